"""Columns of a trial that hold something else than their name says, most often the follow-up."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from tenbin.arrays import Array, Mask
from tenbin.evidence.selection import among, codes
from tenbin.messages import Message, Text
from tenbin.tables.parse_numbers import loose_heading
from tenbin.tables.table import DataTable

_FEWEST = 5
_SWITCHED = re.compile(
    r"(switch(ed)?|xo|cross(ed)?over)(fl|flag|yn)?|(切り?替え?|クロスオーバー)(有無)?"
)


def censoring_copied(time: Array, event: Mask, treated: Mask, censor: Array) -> int:
    """How many deaths have their own time as the trial's end, if that is too many for chance.

    Either most of an arm's deaths come just before their censoring time, as when it is the next
    day or is rounded up, or over a tenth fall exactly on it, at many different times.
    """
    gaps = censor - time
    is_exact = event & (gaps <= 1e-6 * time)
    is_close = event & (gaps <= 0.1 * np.median(time[event]))
    is_fine = len(np.unique(time)) > len(time) / 4
    for arm in (treated, ~treated):
        deaths = (arm & event).sum()
        if (arm & is_close).sum() >= max(_FEWEST, 0.6 * deaths):
            return int(is_close.sum())
        if is_fine and len(np.unique(time[arm & is_exact])) >= max(_FEWEST, 0.1 * deaths):
            return int(is_exact.sum())
    return 0


def filled_with_the_end(times: Array, time: Array) -> Mask:
    """The patients whose switch or progression is the end of their follow-up, if they are so many
    that it must stand for none."""
    is_end = times >= time * (1 - 1e-6)
    is_many = is_end.sum() >= max(_FEWEST, 0.2 * (~np.isnan(times)).sum())
    # Times in a coarse unit do coincide, but then some cells are also left empty.
    is_fine = len(np.unique(time)) > len(time) / 4
    is_whole = np.isnan(times).mean() < 0.02
    return np.asarray(is_end & is_many & (is_fine or is_whole))


def is_in_another_unit(time: Array, event: Mask, censor: Array) -> bool:
    """Whether the potential censoring times seem to be in another unit than follow-up.

    Those followed to the trial's end have it as their time, unless the units differ.
    """
    ratios = (censor / np.where(time > 0, time, np.nan))[~event]
    ratios = ratios[np.isfinite(ratios)]
    if len(ratios) < _FEWEST or (usual := np.median(ratios)) < 4:
        return False
    return bool((np.abs(ratios / usual - 1) < 0.02).mean() >= 0.5)


def is_a_share(time: Array, time_on_treatment: Array) -> bool:
    """Whether the exposure runs up to exactly 1, though most are followed for longer."""
    return bool(
        time_on_treatment.max() == 1
        and (time > 1).mean() > 0.5
        and (time_on_treatment == 1).sum() >= _FEWEST
    )


def are_arms_reversed(treated: Mask, switch: Array, share_treated: Array) -> bool:
    """Whether the supposed controls take more of the experimental treatment or, where that is not
    given, whether far fewer of them switch."""
    if not np.isnan(share_treated).any():
        return bool(share_treated[~treated].mean() > share_treated[treated].mean())
    switched = ~np.isnan(switch)
    return bool(switched[treated].mean() > 2 * switched[~treated].mean())


def doubt_switches(table: DataTable, name: str, switch: Array, time: Array) -> Iterator[Text]:
    """Warnings where the times of switching contradict follow-up, or a column of who switched."""
    switched = ~np.isnan(switch)
    if switched.sum() >= 20 and (switch[switched] <= time[switched] / 11.9).all():
        yield Message(
            "Every '{name}' is in the first twelfth of that patient's follow-up, so it seems to "
            "be in another unit. Give it in the unit of the other times.",
            name=name,
        )
    for column, flag in enumerate(table.columns):
        if not _SWITCHED.fullmatch(loose_heading(flag)) or column == table.find(name):
            continue
        answers = codes(table, column)
        yes = among(answers, ("1", "yes", "y", "あり"))
        no = among(answers, ("0", "no", "n", "なし"))
        if (yes | no).all() and (count := int((yes != switched).sum())):
            yield Message(
                "For {count:,} patients, '{flag}' contradicts '{name}', which is used. Give a "
                "time for each who switched, and leave it empty for the others.",
                count=count,
                flag=flag,
                name=name,
            )


def arms_reversed_warning(control: str, experimental: str) -> Text:
    return Message(
        "The arm '{control}' is taken as the control, but by who switched or was treated, "
        "'{experimental}' seems to be. Name the control arm as 'control', or with --control.",
        control=control,
        experimental=experimental,
    )


def no_recensoring_warning(name: str, deaths: int) -> Text:
    return Message(
        "For {deaths:,} deaths, '{name}' is at or just after the time of death, so it is not the "
        "time to the trial's end. Nobody is re-censored, which may bias the result. Give as "
        "censor_time how long each patient would have been followed, had they lived.",
        deaths=deaths,
        name=name,
    )


def read_as_none_warning(name: str, count: int) -> Text:
    return Message(
        "For {count:,} patients, '{name}' is the end of follow-up, and is read as none. Leave it "
        "empty where there was none.",
        count=count,
        name=name,
    )


def another_unit_warning(name: str) -> Text:
    return Message(
        "For the censored patients, '{name}' is several times their follow-up, so it seems to be "
        "in another unit. Give censor_time in the unit of the other times.",
        name=name,
    )


def share_warning(name: str) -> Text:
    return Message(
        "'{name}' runs from 0 to 1, so it seems to be a share of follow-up, but it is read as a "
        "time. Multiply it by each patient's follow-up.",
        name=name,
    )
