"""The inputs of formulas that an engine or an analysis supplies, and that are not parameters.

Each name has a space in it, so no user's formula can refer to it. `SUPPLIED` has the values that
hold while nothing supplies them.
"""

from __future__ import annotations

PRICE_MULTIPLE = "price multiple"
"""1, except while the price at a threshold is sought."""
ENTRY_YEAR, COST_RATE = "entry year", "cost rate"
GROUP, MOMENT = "group number", "model time"
FOI_STRAIN, FOI_LEVEL = "foi strain", "foi level"
"""A rate is split by reading it with one strain's force of infection at a level."""
STUDY_TIME = "study time"
PATIENT_SET = "set of patients"
"""0, except that each PSA draw has patients of its own."""
SUPPLIED = {PRICE_MULTIPLE: 1.0, GROUP: 1.0} | dict.fromkeys(
    (ENTRY_YEAR, COST_RATE, MOMENT, FOI_STRAIN, FOI_LEVEL, PATIENT_SET, STUDY_TIME), 0.0
)
OF_PATIENT, REMEMBERED = " of a patient", " as remembered"
"""Suffixes: of an attribute's name for its input, and of a memory's for it before any `set`."""
