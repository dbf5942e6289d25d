"""Survival curves, each given by its cumulative hazard."""
