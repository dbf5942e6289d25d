"""The model file: its schema, loading, checking and sampling."""
