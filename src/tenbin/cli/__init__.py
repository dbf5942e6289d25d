"""Arguments in, one library call, printing."""
