"""Inputs that are no parameters, which an engine or an analysis supplies.

Each has a space in its name, so no formula can have it, and a value that holds otherwise.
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
"""After an attribute's name, its input; after a memory's, its meaning before any `set`."""
