"""Which analyses a run has, in what order, and what each adds to the results and the report."""
