"""Fit a model's parameters to what was observed."""
