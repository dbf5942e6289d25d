"""Find the costs, effects and parameters in a PSA sample that another program saved."""
