"""The bootstrap of a whole analysis, resampling patients within their arms."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from tenbin import limits
from tenbin.arrays import Array
from tenbin.errors import Location, ModelWarning, input_error
from tenbin.evidence.survival.sample import Positions
from tenbin.messages import Message
from tenbin.workers.calls import Arrays
from tenbin.workers.worker_pool import WorkerPool

Statistic = Callable[[Positions], Array | None]
"""From the rows of a resample. It is sent to workers, so it is a method or a module's function."""
_RESAMPLES_PER_TASK = 25
FEWEST = 20


@dataclass(frozen=True, eq=False)
class Replicates:
    """The estimates as (resample, statistic), without those of the `asked` that failed."""

    values: Array
    asked: int

    @property
    def errors(self) -> Array:
        """Each statistic's standard error; NaN if over half of the resamples failed."""
        if len(self.values) < max(self.asked / 2, 2):
            return np.full(self.values.shape[1], np.nan)
        return np.asarray(self.values.std(axis=0, ddof=1))

    def warnings(self, place: Location, name: str = "") -> Iterator[ModelWarning]:
        if lost := self.asked - len(self.values):
            text = Message(
                "{prefix}{lost:,} of {asked:,} resamples gave no estimate, so the bootstrap "
                "understates the uncertainty. With over half, it gives no interval.",
                prefix=name,
                lost=lost,
                asked=self.asked,
            )
            yield ModelWarning("resamples_lost", text, place)


def _run_resamples(shared: tuple[Statistic, Positions, int], numbers: range) -> Arrays:
    statistic, strata, seed = shared
    arms = [np.flatnonzero(strata == arm) for arm in np.unique(strata)]
    estimates = []
    for number in numbers:
        generator = np.random.default_rng([seed, number])
        rows = [
            arm_rows[generator.integers(len(arm_rows), size=len(arm_rows))] for arm_rows in arms
        ]
        estimates.append(statistic(np.concatenate(rows)))
    return {"values": np.array([row for row in estimates if row is not None]).ravel()}


def bootstrap(
    statistic: Statistic,
    size: int,
    strata: Positions,
    count: int,
    seed: int,
    worker_pool: WorkerPool,
) -> Replicates:
    """Evaluate a statistic that has `size` values on `count` resamples, drawn within `strata`.

    Each resample has its own random stream, so the result does not depend on the workers.
    """
    if not FEWEST <= count <= limits.RESAMPLES or seed < 0:
        remedy = Message(
            "Give 0, or from {fewest} to {most:,}, and a seed from 0 on.",
            fewest=FEWEST,
            most=limits.RESAMPLES,
        )
        raise input_error(
            Location("bootstrap"),
            Message("{count:,} resamples are out of range", count=count),
            remedy,
        )
    starts = range(0, count, _RESAMPLES_PER_TASK)
    tasks = [range(start, min(start + _RESAMPLES_PER_TASK, count)) for start in starts]
    batches = worker_pool.each(
        _run_resamples,
        (statistic, strata, seed),
        tasks,
        "bootstrap",
        Message("Bootstrap", context="progress"),
    )
    return Replicates(
        np.concatenate([batch["values"] for batch in batches]).reshape(-1, size), count
    )
