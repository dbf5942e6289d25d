"""The paired bootstrap: the same resamples serve all evidence on the same patients."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from tenbin.arrays import Array
from tenbin.errors import Location, ModelWarning, input_error
from tenbin.evidence.survival.sample import Positions
from tenbin.messages import Message
from tenbin.model.evidence.estimates import (
    Estimates,
    Refit,
)
from tenbin.model.parameters.sampling import DrawSource, TableRows, stream
from tenbin.workers.calls import Arrays
from tenbin.workers.worker_pool import current_pool

# The share of resamples that may fail before the bootstrap is refused.
_MOST_FAILURES = 0.1
_RESAMPLES_PER_TASK = 20


class Bootstrap:
    """A source of draws that resamples patients when it is first asked.

    Draws take whole resamples in random order. `frequencies` says how many people each patient
    stands for. `parts` has, for each set of estimates, where its own patients stand among those.
    `normal` has the sources that the bootstrap replaces.
    """

    def __init__(
        self,
        identity: str,
        frequencies: Array,
        resamples: int,
        parts: Mapping[Estimates, Positions],
        place: Location,
    ) -> None:
        self.resamples = resamples
        self.normal: dict[str, DrawSource] = {
            name: source for part in parts for name, source in part.sources.items()
        }
        self._identity, self._frequencies, self._parts = identity, frequencies, parts
        self._place = place
        self._tables: dict[int, TableRows] = {}

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(parameter.name for part in self._parts for parameter in part.parameters)

    def draw(self, seed: int, block: int) -> dict[str, Array]:
        return self.table(seed).draw(seed, block)

    def table(self, seed: int) -> TableRows:
        """The estimates of every resample that could be fitted, made once for each seed."""
        if seed not in self._tables:
            parts = [(part.refit, positions) for part, positions in self._parts.items()]
            shared = self._identity, self._frequencies, parts, seed
            numbers = range(self.resamples)
            tasks = [
                numbers[first : first + _RESAMPLES_PER_TASK]
                for first in numbers[::_RESAMPLES_PER_TASK]
            ]
            batches = current_pool().each(
                _rows,
                shared,
                tasks,
                "resamples",
                Message("Bootstrap", context="progress"),
            )
            rows = np.concatenate([batch["rows"] for batch in batches]).reshape(-1, len(self.names))
            if len(rows) < (1 - _MOST_FAILURES) * self.resamples:
                message = Message(
                    "only {count:,} of {resamples:,} resamples could be fitted",
                    count=len(rows),
                    resamples=self.resamples,
                )
                remedy = Message("There are too few events to resample. Use 'uncertainty: normal'.")
                raise input_error(self._place, message, remedy)
            columns = dict(zip(self.names, rows.T, strict=True))
            self._tables[seed] = TableRows(f"resamples of {self._identity}", columns)
        return self._tables[seed]

    def warning(self, seed: int) -> ModelWarning | None:
        lost = self.resamples - len(next(iter(self.table(seed).columns.values())))
        text = Message(
            "{lost:,} of {resamples:,} resamples could not be fitted and are left out of the PSA, "
            "which may understate its uncertainty.",
            lost=lost,
            resamples=self.resamples,
        )
        return ModelWarning("resamples_lost", text, self._place) if lost else None


def _counts(generator: np.random.Generator, frequencies: Array) -> Array:
    """The factor on each patient's weight in one resample. Counted rows are resampled as the
    people whom they stand for."""
    size, people = len(frequencies), frequencies.sum()
    if people == size:
        return np.bincount(generator.integers(size, size=size), minlength=size).astype(float)
    return np.asarray(generator.multinomial(int(people), frequencies / people) / frequencies)


def _rows(
    shared: tuple[str, Array, list[tuple[Refit | None, Positions]], int], numbers: range
) -> Arrays:
    """The estimates of each resample that all parts can be fitted to, end to end."""
    identity, frequencies, parts, seed = shared
    rows = [np.empty(0)]
    for number in numbers:
        counts = _counts(stream(seed, f"resample of {identity}", number), frequencies)
        refitted = [refit(counts[positions]) if refit else None for refit, positions in parts]
        fitted = [estimates for estimates in refitted if estimates is not None]
        if len(fitted) == len(parts):
            rows += fitted
    return {"rows": np.concatenate(rows)}
