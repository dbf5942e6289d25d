"""Number patients anew where entries take different trials, with the same ids, from one file."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from tenbin.evidence.linkage import Link
from tenbin.evidence.survival.sample import Positions
from tenbin.model.evidence.pairing import ResampledPatients


@dataclass(frozen=True)
class UncertainPairing:
    """Two entries that may or may not have the same patients: their ids agree, and `column`
    differs.

    `is_paired` says whether the bootstrap takes them as the same.
    """

    members: tuple[ResampledPatients, ResampledPatients]
    column: str
    is_paired: bool


@dataclass(frozen=True)
class SeparatedTrials:
    """Each entry's patients, numbered so that no number stands for people of two trials.

    `patients` has them as they are to be resampled, and `numbers` the new number of each.
    """

    patients: dict[ResampledPatients, ResampledPatients]
    numbers: dict[ResampledPatients, Positions]
    doubts: list[UncertainPairing] = field(default_factory=list)


def separated(members: Sequence[ResampledPatients]) -> SeparatedTrials:
    """Number a file's patients anew where some ids stand for several of them."""
    trials = SeparatedTrials(
        {member: member for member in members},
        {member: np.arange(len(member.frequencies)) for member in members},
    )
    files = dict[Hashable, list[ResampledPatients]]()
    for member in trials.patients:
        files.setdefault(member.file, []).append(member)
    for of_file in files.values():
        is_parted = len({member.selection.where for member in of_file}) > 1
        if is_parted and not any(member.subjects for member in of_file):
            _separate(of_file, trials)
    return trials


def _separate(members: list[ResampledPatients], trials: SeparatedTrials) -> None:
    """Rows are one patient's if an entry takes them so, or if two entries are linked by them."""
    joined, doubts = [_joined_rows(member.selection.rows, member.numbers) for member in members], []
    for first, second, link in _links(members):
        numbers = first.numbers_beside(second)
        if link.is_same:
            joined.append(
                _joined_rows(np.union1d(first.selection.rows, second.selection.rows), numbers)
            )
        if link.doubted:
            doubts.append((first, second, link.doubted))
    taken = np.unique(np.concatenate([member.selection.rows for member in members]))
    size = len(members[0].numbers)
    # The rows that no entry takes count as one patient.
    joined.append(_joined_rows(np.setdiff1d(np.arange(size), taken), np.zeros(size, np.intp)))
    rows, others = np.concatenate(joined, axis=1)
    graph = sparse.coo_array((np.ones(len(rows)), (rows, others)), shape=(size, size))
    numbers = connected_components(graph, directed=False)[1].astype(np.intp)
    if len(set(numbers[taken])) > min(len(set(member.numbers[taken])) for member in members):
        for member in members:
            trials.patients[member], trials.numbers[member] = _renumbered(member, numbers)
    for first, second, column in doubts:
        is_paired = np.isin(numbers[first.selection.rows], numbers[second.selection.rows]).any()
        trials.doubts.append(UncertainPairing((first, second), column, bool(is_paired)))


def _links(
    members: list[ResampledPatients],
) -> Iterator[tuple[ResampledPatients, ResampledPatients, Link]]:
    """The link of each pair of entries, where the plainest links decide the others.

    If two trials' OS are of different patients, so are one's PFS and the other's OS.
    """
    links = [(one, other, one.link_with(other)) for one, other in combinations(members, 2)]
    links.sort(key=lambda pair: (pair[2].doubted is not None, pair[2].differences))
    trial = {member: {member} for member in members}
    apart = list[tuple[ResampledPatients, ResampledPatients]]()
    for first, second, link in links:
        ours, theirs = trial[first], trial[second]
        if not link.differences:
            yield first, second, link
        elif ours is theirs:
            yield first, second, Link(True)
        elif not any(one in ours and other in theirs for one, other in apart):
            yield first, second, link
            if link.is_same:
                trial |= dict.fromkeys(ours | theirs, ours | theirs)
            else:
                apart += [(first, second), (second, first)]


def _joined_rows(rows: Positions, numbers: Positions) -> Positions:
    """These rows and, below each, the first of them that has its number."""
    _, first, patient = np.unique(numbers[rows], return_index=True, return_inverse=True)
    return np.array([rows, rows[first][patient]])


def _renumbered(
    member: ResampledPatients, numbers: Positions
) -> tuple[ResampledPatients, Positions]:
    """With the new number of each of its patients."""
    rows, new = member.selection.rows, np.zeros(len(member.frequencies), dtype=np.intp)
    new[member.numbers[rows]] = numbers[rows]
    frequencies = np.zeros(numbers.max() + 1)
    np.maximum.at(frequencies, new, member.frequencies)
    follow_up = {name: (int(new[old]), time) for name, (old, time) in member.follow_up.items()}
    return replace(member, numbers=numbers, frequencies=frequencies, follow_up=follow_up), new
