"""Figures, tables and reports on time-to-event data."""
