"""Amounts of money whose size suggests another unit: 万円, thousands, or another currency."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from tenbin.analysis.base_case import BaseCaseResult
from tenbin.analysis.decision import increments
from tenbin.arrays import Array
from tenbin.errors import Location, ModelWarning
from tenbin.messages import Message
from tenbin.model.structure.elements import COST, DALY, LY, QALY

LEAST_YEN_PER_QALY = 100_000
"""Published Japanese ICERs go as low as 190,503 yen. One in 万円 is far below this."""
_LEAST_PRICED_TOTAL = 1_000_000
"""A low ICER between totals above this comes from costs that offset each other."""


def _icers(base: BaseCaseResult) -> Array:
    """The ICERs of the strategies that pay for a gain."""
    costs, gains = increments(base.case, base.totals)
    pays_for_gain = (costs > 0) & (gains > 0)
    return np.asarray(costs[pays_for_gain] / gains[pays_for_gain])


def unlikely_threshold(
    base: BaseCaseResult, threshold: float | None, place: Location
) -> Iterator[ModelWarning]:
    """Warn of a threshold too small to be in yen.

    Without a currency, the costs are taken for yen if they dwarf the threshold.
    """
    settings = base.case.settings
    if not threshold or threshold >= LEAST_YEN_PER_QALY or settings.outcome not in (QALY, LY, DALY):
        return
    icers = _icers(base)
    is_dwarfed = len(icers) > 0 and icers.min() > max(1000 * threshold, _LEAST_PRICED_TOTAL)
    if settings.currency == "JPY" or (is_dwarfed and not settings.currency):
        amount = f"{threshold:,.10g}"
        text = Message(
            "The threshold is read as {amount}, which is implausible. If it is in units of 10,000 "
            "yen, write it as 500万 or 5,000,000, and give the costs in yen too.",
            amount=amount,
        )
        yield ModelWarning("implausible_threshold", text, place)


def unlikely_money(base: BaseCaseResult) -> Iterator[ModelWarning]:
    """Warn of such a threshold, and of small costs where the ICER is held against Japan's bands."""
    case = base.case
    yield from unlikely_threshold(
        base, case.settings.threshold, case.place("settings", "threshold")
    )
    is_priced = case.requests.pricing is not None
    is_appraised = is_priced or case.settings.guideline.appraises_one_technology
    if not (is_appraised and case.settings.currency == "JPY" and case.settings.outcome == QALY):
        return
    icers = _icers(base)
    largest = float(np.abs(base.totals[COST][0]).max())
    least_total = _LEAST_PRICED_TOTAL if is_priced else LEAST_YEN_PER_QALY
    if len(icers) and icers.max() < LEAST_YEN_PER_QALY and largest < least_total:
        icer, total = f"{icers.max():,.0f}", f"{largest:,.0f}"
        text = Message(
            "The ICER is {icer} yen per QALY and no strategy costs more than {total} yen, which "
            "is implausible. If the costs are in thousands, in 万円 or in another currency, give "
            "them in yen.",
            icer=icer,
            total=total,
        )
        yield ModelWarning(
            "implausible_icer", text, case.place("pricing" if is_priced else "model")
        )
