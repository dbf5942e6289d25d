"""Detect a time of switching that was counted from the switch onwards, not from entry to it."""

from __future__ import annotations

import re

import numpy as np

from tenbin.arrays import Array, Mask
from tenbin.messages import Message, Text

_FEWEST = 10
_SAYS_SINCE = re.compile(
    r"(?i)(since|after|post|from)[ _.-]*(the[ _]|treatment[ _])?(switch|cross[ _-]?over|xo)"
    r"|(time|days|weeks|months|years|duration)[ _.-]*(on|of)[ _.-]*(the[ _])?"
    r"(new|experimental|subsequent|switched)"
    r"|(切り?替え?|クロスオーバー)(後|以降|から)"
)


def doubt_direction(
    heading: str,
    treated: Mask,
    time: Array,
    switch: Array,
    progression: Array,
    time_on_treatment: Array,
) -> list[Text]:
    """A warning, if the column with this `heading` seems to hold the time since the switch.

    `time_on_treatment` is the stated time on the experimental treatment. A time that does not exist
    is NaN.
    """
    if _SAYS_SINCE.search(heading):
        reason = Message("its heading")
    elif _repeats_exposure(
        switch, time, np.where(treated, time - time_on_treatment, time_on_treatment)
    ):
        reason = Message("the time on treatment")
    elif _follows_survival_after_progression(switch, time, progression):
        reason = Message("the times of progression")
    else:
        return []
    text = Message(
        "'{heading}' is read as the time from entry to the switch, but by {reason} it seems to be "
        "the time since the switch, or on the new treatment. Give the time from entry: follow-up "
        "minus the time since the switch.",
        heading=heading,
        reason=reason,
    )
    return [text]


def _repeats_exposure(switch: Array, time: Array, on_other_arm: Array) -> bool:
    """Whether most values are the time on the other arm's treatment. A switch in the middle of
    follow-up reads the same both ways, and so tells nothing."""
    margin = 0.01 * time
    tells = (np.abs(time - 2 * switch) > 2 * margin) & ~np.isnan(on_other_arm)
    is_same = (np.abs(switch - on_other_arm) <= margin)[tells]
    return bool(len(is_same) >= _FEWEST / 2 and is_same.mean() > 0.6)


def _follows_survival_after_progression(switch: Array, time: Array, progression: Array) -> bool:
    """Whether the switches follow progression if they are counted back from the end of follow-up,
    but not as they are stated."""
    known = ~np.isnan(switch + progression)
    switch, time, progression = switch[known], time[known], progression[known]
    if len(switch) < _FEWEST:
        return False
    afterwards = time - progression
    delays, delays_counted_back = switch - progression, afterwards - switch
    exceptions = (delays_counted_back < -0.01 * time).sum()
    if exceptions > 0.05 * len(switch):
        return False
    if 3 * _spread(delays_counted_back) < min(_spread(delays), _spread(afterwards)):
        return True
    # A long delay or an early stop loosens that tie, but the value still never exceeds survival
    # after progression. Chance is judged by the other patients' values that fit each follow-up.
    ordered = np.sort(switch)
    possible = np.searchsorted(ordered, time, side="right")
    fitting = np.searchsorted(ordered, np.minimum(afterwards + 0.01 * time, time), side="right")
    by_chance = (1 - fitting / possible).sum()
    return bool(0.15 < (delays < 0).mean() < 0.9 and by_chance >= 7 + 5 * exceptions)


def _spread(values: Array) -> float:
    """The interquartile range."""
    low, high = np.quantile(values, [0.25, 0.75])
    return float(high - low)
