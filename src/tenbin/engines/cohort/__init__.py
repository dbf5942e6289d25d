"""The cohort engine: Markov models followed as shares of a cohort, cycle by cycle."""
