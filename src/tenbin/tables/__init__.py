"""The only place that reads users' CSV and Excel files, and the shipped life tables."""
