"""What to tell the user of a case whose calibrated sample no longer fits it."""

from __future__ import annotations

from tenbin.messages import Text
from tenbin.model.case import Case
from tenbin.model.parameters.calibration import how_to_calibrate, population_flag, shares_sample


def recalibration_remedy(case: Case) -> Text:
    return how_to_calibrate(case.file, _population_name(case))


def population_option(case: Case) -> str:
    """The `--population` that `tenbin calibrate` needs for this case, if any, after a space."""
    return population_flag(case.file, _population_name(case))


def is_sample_shared(case: Case) -> bool:
    """Whether other populations read the same sample, although it can fit only one of them."""
    return shares_sample(case.file)


def _population_name(case: Case) -> str | None:
    return case.population.name if case.population else None
