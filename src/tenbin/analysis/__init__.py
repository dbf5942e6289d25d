"""Decision analysis, uncertainty and verification, for any type of model."""
