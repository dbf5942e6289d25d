"""Costs built from their parts: resources, doses, listed prices and lost work."""
