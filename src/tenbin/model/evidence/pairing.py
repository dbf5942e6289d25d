"""Which evidence rests on the same patients, so that one resample must serve all of it."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from tenbin.arrays import Array, Mask
from tenbin.evidence.linkage import Link, Selection, link_of
from tenbin.evidence.survival.sample import Positions

_FEWEST_PAIRS = 30


@dataclass(frozen=True, eq=False)
class ResampledPatients:
    """The patients behind some evidence.

    Attributes:
        identity: Its file as the model spells it, which keys the random streams.
        file: Equal for every spelling of that file.
        numbers: The patient of each of the file's rows.
        frequencies: How many people each patient stands for; 0 for one who is left out.
        selection: The rows that the evidence takes.
        subjects: The patients' USUBJIDs, which hold across files.
        endpoints: The endpoints that it takes, from a file with a row for each but no ids.
        follow_up: The number, and the time in years, of each patient whom it takes, by their id.
    """

    identity: str
    file: Hashable
    numbers: Positions
    frequencies: Array
    selection: Selection
    subjects: tuple[str, ...] = ()
    endpoints: frozenset[str] = frozenset()
    follow_up: Mapping[Hashable, tuple[int, float]] = field(default_factory=dict)

    @property
    def _rows(self) -> Mask:
        return self.frequencies[self.numbers] > 0

    @property
    def _used_subjects(self) -> set[str]:
        return {name for name, used in zip(self.subjects, self.frequencies, strict=False) if used}

    def partners_in(self, other: ResampledPatients) -> dict[int, int]:
        """Each patient's number in another file, if that has another endpoint of the same people.

        Ids such as 1, 2, 3 say nothing by themselves. But PFS is never longer than OS and is often
        equal to it, which two trials match only if both are sorted by time.
        """
        shared = [name for name in self.follow_up if name in other.follow_up]
        if len(shared) < _FEWEST_PAIRS:
            return {}
        (ours, first), (theirs, second) = (
            np.array([patients.follow_up[name] for name in shared]).T for patients in (self, other)
        )
        signs = np.where(np.isclose(first, second, 1e-6, 0), 0, np.sign(first - second))
        steps = np.sign(np.diff(first))
        is_sorted = abs(steps.sum()) > 0.6 * np.abs(steps).sum()
        if is_sorted or np.ptp(signs) != 1 or (signs == 0).mean() < 0.05:
            return {}
        return dict(zip(ours.astype(int).tolist(), theirs.astype(int).tolist(), strict=True))

    def is_numbered_as(self, other: ResampledPatients) -> bool:
        """Whether a number stands for one patient in both, or at least may."""
        if self.file != other.file or not np.array_equal(self.numbers, other.numbers):
            return False
        link = self.link_with(other)
        return link.is_same or link.doubted is not None

    def numbers_beside(self, other: ResampledPatients) -> Positions:
        """Of two numberings of one file, the one by ids that tells more patients apart."""
        return self._finer(other)[0].numbers

    def link_with(self, other: ResampledPatients) -> Link:
        """Whether the same id is the same patient in other evidence on this file."""
        finer, coarser = self._finer(other)
        return link_of(finer.selection, coarser.selection, finer.numbers)

    def _finer(self, other: ResampledPatients) -> list[ResampledPatients]:
        """The two, first the one whose ids tell more patients apart."""
        return sorted(
            (self, other), key=lambda one: (one.selection.ids is None, -one.numbers.max())
        )

    def shares_patients(self, other: ResampledPatients) -> bool:
        if self.file == other.file:
            return bool((self._rows & other._rows).any()) and self.link_with(other).is_same
        return bool(self._used_subjects & other._used_subjects or self.partners_in(other))


@dataclass(eq=False)
class ResamplingGroup:
    """Patients who are resampled together. `positions` has, for each of its members, where each of
    that member's patients stands in the pool."""

    identity: str
    frequencies: Array = field(default_factory=lambda: np.zeros(0))
    positions: dict[ResampledPatients, Positions] = field(default_factory=dict)

    def _positions_of(self, new: ResampledPatients) -> Positions | None:
        """Where each new patient would stand in the pool, or None if they are other people.

        They are known by their rows in the same file, or else by USUBJID, or else by their
        follow-up.
        """
        if not self.positions:
            return np.arange(len(new.frequencies))
        subjects: dict[str, int] = {}
        for member, member_positions in self.positions.items():
            if member.file == new.file:
                by_row = member_positions[member.numbers]
                positions = np.zeros(len(new.frequencies), dtype=np.intp)
                positions[new.numbers] = by_row
                return positions if np.array_equal(positions[new.numbers], by_row) else None
            subjects.update(zip(member.subjects, member_positions.tolist(), strict=False))
        positions = np.array([subjects.get(name, -1) for name in new.subjects], dtype=np.intp)
        if not (positions >= 0).any():
            positions = np.full(len(new.frequencies), -1, dtype=np.intp)
            for member, member_positions in self.positions.items():
                partners = new.partners_in(member)
                positions[list(partners)] = member_positions[list(partners.values())]
        is_new = positions < 0
        if is_new.all():
            return None
        positions[is_new] = len(self.frequencies) + np.arange(is_new.sum())
        return positions

    def admit(self, new: ResampledPatients) -> bool:
        """Add the evidence if its patients are these, and it counts them as the others do."""
        if (positions := self._positions_of(new)) is None:
            return False
        more = max(int(positions.max()) + 1 - len(self.frequencies), 0)
        before, used = np.append(self.frequencies, np.zeros(more)), new.frequencies > 0
        after = before.copy()
        after[positions[used]] = new.frequencies[used]
        is_kept = (before == after) | (before == 0)
        if not (is_kept.all() and (after[positions] == new.frequencies)[used].all()):
            return False
        self.frequencies, self.positions[new] = after, positions
        return True


def pools_of(members: Sequence[ResampledPatients]) -> list[ResamplingGroup]:
    """Sort evidence into groups that are resampled together, whatever the order of its entries."""

    def precedence(member: ResampledPatients) -> tuple[bool, int, str]:
        """First the file with most subjects, and within a file the numbering with most rows to a
        patient: the others then fit into it."""
        size = len(member.frequencies)
        return not member.subjects, -size if member.subjects else size, member.identity

    pools: list[ResamplingGroup] = []
    for member in sorted(members, key=precedence):
        if not any(pool.admit(member) for pool in pools):
            is_taken = any(pool.identity == member.identity for pool in pools)
            identity = f"{member.identity} {len(pools)}" if is_taken else member.identity
            pools.append(ResamplingGroup(identity))
            pools[-1].admit(member)
    return pools
