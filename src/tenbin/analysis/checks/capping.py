"""Report the curves that an engine capped: one warning for each, over strategies and draws."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from tenbin.engines.caps import Caps, CurveCap
from tenbin.errors import ModelWarning
from tenbin.messages import Message, Text, comma_list, sentences
from tenbin.model.case import Case


def cap_table(base: Caps, psa: Caps | None) -> pd.DataFrame:
    """A row for each capped curve. `time` and `largest` are the base case's, or else NaN."""
    rows = []
    for cap in dict.fromkeys(cap for cap in [*base, *(psa or ())] if cap.kind != "inexact"):
        time, largest = base[cap][:, 0] if cap in base else (np.nan, np.nan)
        drawn: tuple[float, ...] = (np.nan,) * 3 if psa is None else (0, 0.0, np.nan)
        if psa and cap in psa:
            is_hit = ~np.isnan(psa[cap][0])
            drawn = int(is_hit.sum()), is_hit.mean(), np.nanmin(psa[cap][0])
        rows.append((cap.strategy, cap.state, cap.kind, cap.under, time, largest, *drawn))
    columns = ["strategy", "state", "kind", "under", "time", "largest"]
    return pd.DataFrame(rows, columns=[*columns, "draws", "share_of_draws", "earliest_in_psa"])


def cap_warnings(case: Case, base: Caps, psa: Caps | None = None) -> Iterator[ModelWarning]:
    alike: dict[object, list[CurveCap]] = {}
    for cap in dict.fromkeys([*base, *(psa or ())]):
        alike.setdefault((cap.kind, cap.place), []).append(cap)
    for caps in alike.values():
        parts = [cap_text(caps[0]), _in_base(case, caps, base)]
        if psa is not None:
            parts.append(_in_psa(caps, psa))
        yield ModelWarning(caps[0].code, sentences(*parts), caps[0].place)


def cap_text(cap: CurveCap) -> Text:
    if cap.kind == "inexact":
        return Message(
            "A formula of '{state}' changes too fast to be integrated to the stated error in "
            "continuous time. Check whether it grows without bound or jumps very often, and "
            "whether a shorter 'cycle' changes the results.",
            state=cap.state,
        )
    if cap.kind == "rising":
        return Message(
            "A spline of '{state}' has a negative hazard, so its survival would rise; it is held "
            "level instead.",
            state=cap.state,
        )
    return Message(
        "The curve of '{state}' crosses that of '{under}', and is capped at it.",
        state=cap.state,
        under=cap.under,
    )


def sized_cap_text(cap: CurveCap, share: float) -> Text:
    """A cap's warning, with the largest share of the cohort that it moves, if that is known."""
    text = cap_text(cap)
    if not share > 0:
        return text
    return Message("{text} That moves up to {size} of the cohort.", text=text, size=_percent(share))


def _percent(share: float) -> str:
    return "<0.01%" if share < 1e-4 else f"{share:.2%}"


def _in_base(case: Case, caps: list[CurveCap], base: Caps) -> Text:
    in_base = [cap for cap in caps if cap in base]
    if not in_base:
        return Message("The base case is not affected.")
    labels = {strategy.name: strategy.label for strategy in case.strategies}
    starts = []
    for cap in in_base:
        time, largest = base[cap][:, 0]
        strategy = labels[cap.strategy]
        if np.isnan(largest):
            start = Message("{time:.3g} years in {strategy}", time=time, strategy=strategy)
        else:
            start = Message(
                "{time:.3g} years in {strategy} (by up to {share} of the cohort)",
                time=time,
                strategy=strategy,
                share=_percent(largest),
            )
        starts.append(start)
    return Message("In the base case this starts at {times}.", times=comma_list(starts))


def _in_psa(caps: list[CurveCap], psa: Caps) -> Text:
    times = [psa[cap][0] for cap in caps if cap in psa]
    if not times:
        return Message("No PSA draw is affected.")
    is_hit, first = ~np.isnan(times).all(axis=0), np.nanmin(times)
    count, draws, share = int(is_hit.sum()), len(times[0]), f"{is_hit.mean():.1%}"
    return Message(
        "It affects {count:,} of {draws:,} PSA draws ({share}), from {first:.3g} years at the "
        "earliest.",
        count=count,
        draws=draws,
        share=share,
        first=first,
    )
