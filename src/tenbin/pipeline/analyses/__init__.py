"""The analyses, in the order of work. Each is declared as `ANALYSIS` in the module of its name.

Only their names are here, so that `--help` can list them without importing the numerical libraries.
A checkpoint knows a block of work by its position in the run, so keep the order, and put a new
analysis after `information`.
"""

SELECTABLE = (
    "base",
    "one_way",
    "two_way",
    "thresholds",
    "horizons",
    "cross_check",
    "marginal",
    "budget",
    "simulation",
    "psa",
    "information",
    "scenarios",
    "price",
)
"""What `--only` chooses from."""

WITH_THE_BASE_CASE = ("perspectives", "verification", "discountings", "transmission")
"""These follow the base case in every run to which they apply."""

IN_ORDER = (SELECTABLE[0], *WITH_THE_BASE_CASE, *SELECTABLE[1:])
