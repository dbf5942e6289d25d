"""The sections of the report, a topic to a file."""
