"""Parameters: their base values, ranges and distributions, and how they are drawn."""
