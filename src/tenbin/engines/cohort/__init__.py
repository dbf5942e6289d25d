"""The cohort engine: state-transition models followed as shares of a cohort, cycle by cycle."""
