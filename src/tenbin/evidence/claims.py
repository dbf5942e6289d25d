"""The yearly cost of each health state, from an extract of insurance claims."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from tenbin.arrays import Array
from tenbin.errors import Location, input_error
from tenbin.evidence.claim_columns import periods_in
from tenbin.evidence.means import Means
from tenbin.evidence.selection import SelectedRows
from tenbin.messages import Message, Text
from tenbin.tables.table import DataTable


@dataclass(frozen=True)
class OutlierRule:
    """What is done with outliers: nothing, capping them at the limit, or dropping them.

    A period's cost per year is an outlier `above` an amount, or above its state's `quantile`.
    """

    rule: Literal["none", "cap", "drop"]
    quantile: float | None = None
    above: float | None = None


@dataclass(frozen=True, eq=False)
class ClaimCosts:
    """Each state's mean cost per year.

    `raw` is before the outlier rule, and `means` after it. `limits` has each state's highest yearly
    cost that is no outlier, and `outliers` how many periods are above it.
    """

    means: Means
    raw: Means
    rule: OutlierRule
    limits: Array
    outliers: np.ndarray


def amounts_of(
    table: DataTable, name: str, is_allowed: Callable[[Array], np.ndarray], quantity: Text
) -> Array:
    """The numbers in a column, refusing any row that is not allowed as this quantity."""
    values = table.numbers(table.column(name))
    table.require(
        is_allowed(values),
        lambda row: Message(
            "column '{name}' holds {number:g}, which is not {quantity}",
            name=name,
            number=values[row],
            quantity=quantity,
        ),
        Message("Mend it, or remove the row."),
    )
    return values


def state_costs(
    rows: SelectedRows,
    costs: Array,
    years: Array,
    period: str | None,
    rule: OutlierRule,
    place: Location,
) -> ClaimCosts:
    """Each state's total cost over its total time, in `years`.

    Rows of one patient, state and `period` are claims for the same time, and are added up.
    """
    raw = Means.of(rows.groups, rows.patient, costs, np.ones(len(costs), dtype=bool), years)
    if period is not None:
        periods = periods_in(rows, rows.table.column(period))
        keys = (raw.patient * (periods.max() + 1) + periods) * len(raw.names) + raw.group
        _, first_rows, period_of_row = np.unique(keys, return_index=True, return_inverse=True)
        rows.table.require(
            years == years[first_rows][period_of_row],
            lambda _: Message("another claim for this patient and period has another length"),
            Message("Give every claim of a period that period's length."),
        )
        raw = Means(
            raw.names,
            raw.group[first_rows],
            raw.patient[first_rows],
            np.bincount(period_of_row, costs).astype(float),
            years[first_rows],
        )
    yearly_costs = raw.values / raw.sizes
    limits = np.full(len(raw.names), rule.above or np.inf)
    if rule.quantile is not None:
        limits = np.array(
            [np.quantile(yearly_costs[raw.group == i], rule.quantile) for i in range(len(limits))]
        )
    is_outlier = yearly_costs > limits[raw.group]
    means = replace(raw, values=np.minimum(raw.values, limits[raw.group] * raw.sizes))
    if rule.rule == "drop":
        kept = ~is_outlier
        means = Means(
            raw.names, raw.group[kept], raw.patient[kept], raw.values[kept], raw.sizes[kept]
        )
    for name, mean in zip(means.names, means.means, strict=True):
        if not mean >= 0:
            of_group = Message(" of {name}", name=repr(name)) if name else ""
            message = Message(
                "the mean cost{of_group} is negative, or no claim is left", of_group=of_group
            )
            raise input_error(place, message, Message("Check the costs and the outlier rule."))
    outliers = np.bincount(raw.group[is_outlier], minlength=len(limits))
    return ClaimCosts(means, raw, rule, limits, outliers)
