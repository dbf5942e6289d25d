"""The reports of meta-analyses, indirect comparisons and adjustments for switching."""
