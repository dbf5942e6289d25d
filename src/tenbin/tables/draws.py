"""Warn of a table of draws whose rows are not meant to be equally likely."""

from __future__ import annotations

import re

import numpy as np

from tenbin.errors import ModelWarning
from tenbin.messages import Message
from tenbin.tables.parse_numbers import loose_heading
from tenbin.tables.table import DataTable

_COUNT_HEADING = re.compile(r"counts?|freq(uency)?|度数|頻度")
_WEIGHT_HEADING = re.compile(r"w|(importance|posterior)?(weights?|prob(ability)?)|重み|確率")


def warn_of_weighted_draws(table: DataTable, name: str | None) -> None:
    """Warn of a column of counts, or of weights that add up to 1, other than the column `name`."""
    for column, heading in enumerate(table.columns):
        is_count = _COUNT_HEADING.fullmatch(loose_heading(heading))
        is_share = _WEIGHT_HEADING.fullmatch(loose_heading(heading))
        if (name and column == table.column(name)) or not (is_count or is_share):
            continue
        values = table.numbers_or_missing(column)
        are_weights = (values % 1 == 0).all() if is_count else abs(values.sum() - 1) < 0.01
        if are_weights and np.ptp(values) > 0:
            text = Message(
                "Every row is drawn equally often, whatever its '{heading}'. If that column "
                "weights the rows, repeat or resample them by it first.",
                heading=heading,
            )
            table.warn(ModelWarning("weighted_draws", text, table.place()))
