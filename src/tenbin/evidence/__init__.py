"""Statistics on users' data. Nothing here knows of models."""
