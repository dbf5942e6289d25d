"""Runs what a model file asks for and gathers the results."""
