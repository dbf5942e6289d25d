"""Meta-analysis, networks of trials and population-adjusted comparisons."""
