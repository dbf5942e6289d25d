"""Share work among cores and machines, and keep what is finished."""
