"""The formula language: parser, function library, name resolution and evaluation."""
