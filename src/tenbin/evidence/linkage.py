"""Whether the same ids in two parts of one file are the same patients.

A column that `where` chooses by may tell endpoints or visits apart, so that an id is one patient
throughout. Or it may tell trials apart, each of which numbers its patients from 1.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tenbin.arrays import Array
from tenbin.evidence.identity import is_series
from tenbin.evidence.selection import Where, among, codes
from tenbin.evidence.survival.sample import Positions
from tenbin.tables.parse_numbers import loose_heading
from tenbin.tables.table import DataTable

_TRIAL_HEADING = re.compile(
    r"(study|trial|protocol|rct)(id|no|num|number|name|code)?|(試験|研究|治験)(名|id|番号|コード)?"
)
_TRIAL_NAME = re.compile(
    r"(trial|study|rct|試験|研究|治験)[\W_]*\w{1,3}|.+(試験|研究|\btrial|\bstudy)"
    r"|(nct|jrct|umin)\w*[0-9]{6}"
)
_AGE_HEADING = re.compile(r"(baseline)?age(years|atbaseline)?|(登録時)?年齢|birthyear|生年")
_SEX_HEADING = re.compile(r"sex|gender|male|female|性別?")
_ARM_HEADING = re.compile(r"(treatment|study|trial|trt)?arm|trt01[pa]n?|(治療|割付|投与)?群")
_FEWEST_PAIRS = 10
# The one-sided 0.05% point of the standard normal.
_BEYOND_CHANCE = 3.29


@dataclass(frozen=True, eq=False)
class Selection:
    """The rows of a whole `table` that `where` chooses.

    `ids` is the position of the patients' ids, and `time` that of their follow-up, if they have
    one.
    """

    table: DataTable
    where: Where
    ids: int | None
    time: int | None = None

    @cached_property
    def rows(self) -> Positions:
        kept = np.ones(len(self.table), dtype=bool)
        for name, values in self.where:
            kept &= among(codes(self.table, self.table.column(name)), values)
        return np.flatnonzero(kept)

    def last_rows(self, numbers: Positions) -> dict[int, int]:
        """Each patient's last row, given the patient of each of the table's rows."""
        return dict(zip(numbers[self.rows].tolist(), self.rows.tolist(), strict=True))


@dataclass(frozen=True)
class Link:
    """Whether the same ids in two selections are the same patients.

    `doubted` names the column that separates the rows, if the file leaves `is_same` a guess.
    `differences` counts the columns that separate them. It is 0 where there was nothing to decide.
    """

    is_same: bool
    doubted: str | None = None
    differences: int = 0


def link_of(first: Selection, second: Selection, numbers: Positions) -> Link:
    """Whether rows of the two selections that have the same of these `numbers` are one patient's.

    Headings and the patients' traits decide if they can, and otherwise their times.
    """
    first_rows = first.last_rows(numbers)
    second_rows = second.last_rows(numbers)
    shared = sorted(first_rows.keys() & second_rows.keys())
    if not shared or first.ids is None or first.ids == first.table.find("usubjid"):
        return Link(True)
    separating = list(_separating_columns(first, second))
    pairs = np.array([[rows[patient] for patient in shared] for rows in (first_rows, second_rows)])
    link = _judge_link(first, second, pairs, separating, first_rows.keys() == second_rows.keys())
    return replace(link, differences=len(separating))


def _judge_link(
    first: Selection, second: Selection, pairs: Positions, separating: list[int], has_same_ids: bool
) -> Link:
    """Decide by headings, then traits, then the names of trials, and last by ids or times.

    `pairs` has, for each id that the two share, its row in each, as (2, id).
    """
    table = first.table
    unknown = [column for column in separating if not is_series(table, column)]
    if not unknown:
        return Link(True)
    if (is_same := _by_traits(table, pairs, separating)) is not None:
        return Link(is_same)
    if any(_names_trials(table, column, pairs) for column in unknown):
        return Link(False)
    heading = table.columns[unknown[0]]
    if first.time is None or second.time is None:
        assert first.ids is not None
        ids = table.numbers_or_missing(first.ids)
        if _count_up_to_different_ends(ids[first.rows], ids[second.rows]):
            return Link(False, heading)
        return Link(True)
    first_times = table.numbers_or_missing(first.time)[pairs[0]]
    second_times = table.numbers_or_missing(second.time)[pairs[1]]
    return _by_times(first_times, second_times, has_same_ids, heading)


def _separating_columns(first: Selection, second: Selection) -> Iterator[int]:
    """The columns of either `where` in which the two selections have no value in common."""
    table = first.table
    for column in sorted({table.column(name) for name, _ in (*first.where, *second.where)}):
        values = codes(table, column)
        if set(values[first.rows]).isdisjoint(values[second.rows]):
            yield column


def _by_traits(table: DataTable, pairs: Positions, separating: list[int]) -> bool | None:
    """Whether sex, arm and age show the pairs to be the same patients; None if they cannot tell.

    One patient has one sex and one arm, and ages no faster than the others. Two trials may well
    list sexes and arms in the same order, so only ages can show that patients are the same.
    """
    has_same_ages = None
    for column, heading in enumerate(map(loose_heading, table.columns)):
        if column in separating or pairs.shape[1] < _FEWEST_PAIRS:
            continue
        if _SEX_HEADING.fullmatch(heading) or _ARM_HEADING.fullmatch(heading):
            first, second = codes(table, column)[pairs]
            if np.mean((first != second) & (first != "") & (second != "")) > 0.2:
                return False
        elif _AGE_HEADING.fullmatch(heading):
            ages = table.numbers_or_missing(column)[pairs]
            ages = ages[:, np.isfinite(ages).all(axis=0)]
            if min(len(np.unique(side)) for side in ages) >= 5 and not _is_sorted(ages[0]):
                has_same_ages = bool(np.corrcoef(ages[0], ages[1])[0, 1] > 0.8)
    return has_same_ages


def _names_trials(table: DataTable, column: int, pairs: Positions) -> bool:
    values = set(codes(table, column)[pairs].ravel())
    is_headed = _TRIAL_HEADING.fullmatch(loose_heading(table.columns[column]))
    return bool(is_headed) or all(map(_TRIAL_NAME.fullmatch, values))


def _count_up_to_different_ends(first: Array, second: Array) -> bool:
    """Whether the shorter list of ids is the start of the longer, as 1 to 80 is of 1 to 120.

    Some of the same patients would be scattered among the rest.
    """
    fewer, more = sorted((np.unique(first), np.unique(second)), key=len)
    is_shorter = _FEWEST_PAIRS <= len(fewer) < 0.9 * len(more)
    return is_shorter and np.array_equal(fewer, more[: len(fewer)])


def _is_sorted(values: Array) -> bool:
    """Whether values mostly rise or mostly fall, as when each arm is sorted by itself."""
    steps = np.sign(np.diff(values))
    return len(values) >= _FEWEST_PAIRS and bool(abs(steps.sum()) > 0.6 * np.abs(steps).sum())


def _is_bounded(early: Array, late: Array) -> bool:
    """Whether `early` passes `late` far more seldom than if patients were paired at random."""
    by_chance = np.searchsorted(np.sort(late), early).sum() / len(late)
    return bool(by_chance >= 5 and (early > late).sum() <= 0.15 * by_chance)


def _are_associated(first: Array, second: Array) -> bool:
    """Whether Spearman's correlation is positive beyond chance, by its error 1 / √(n − 1)."""
    if np.ptp(first) == 0 or np.ptp(second) == 0:
        return False
    ranks = [
        np.searchsorted(np.sort(times), times) + np.searchsorted(np.sort(times), times, "right")
        for times in (first, second)
    ]
    return bool(np.corrcoef(ranks)[0, 1] * np.sqrt(len(first) - 1) > _BEYOND_CHANCE)


def _by_times(first: Array, second: Array, has_same_ids: bool, heading: str) -> Link:
    """Decide by paired times: a patient's PFS never passes their OS, but two strangers' times
    cross.
    """
    is_bounded = _is_bounded(first, second) or _is_bounded(second, first)
    if _is_sorted(first) and _is_sorted(second):
        # Ids were given in order of time, and two endpoints do not come in the same order.
        is_copied = len(set(first[first == second])) > 0.5 * len(set(first))
        return Link(is_bounded and is_copied)
    if is_bounded:
        return Link(True)
    never_cross = (first <= second).all() or (first >= second).all()
    if never_cross or _are_associated(first, second):
        return Link(True, heading)
    return Link(False, heading if has_same_ids else None)
