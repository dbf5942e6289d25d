"""Working models to start from, a folder each."""
