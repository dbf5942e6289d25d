"""The paired bootstrap: all evidence on one file is estimated again from the same resamples."""

from __future__ import annotations

import threading
from collections.abc import Sequence

import numpy as np

from tenbin.arrays import Array
from tenbin.errors import Place, refuse
from tenbin.model.evidence.entry import Estimates
from tenbin.model.sampling import Source, TableRows, stream
from tenbin.text import Notice, Text

_MOST_FAILURES = 0.1


class Bootstrap:
    """A source of draws that resamples patients when it is first asked. Draws take whole resamples
    in random order. `normal` has the sources that it replaces."""

    def __init__(
        self, identity: str, patients: int, resamples: int, parts: Sequence[Estimates], place: Place
    ) -> None:
        self.resamples = resamples
        self.normal: dict[str, Source] = {n: s for part in parts for n, s in part.sources.items()}
        self._identity, self._patients, self._parts, self._place = identity, patients, parts, place
        self._tables: dict[int, TableRows] = {}
        self._lock = threading.Lock()

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(parameter.name for part in self._parts for parameter in part.parameters)

    def draw(self, seed: int, block: int) -> dict[str, Array]:
        return self._table(seed).draw(seed, block)

    def _table(self, seed: int) -> TableRows:
        with self._lock:
            if seed not in self._tables:
                rows = [
                    row for i in range(self.resamples) if (row := self._row(seed, i)) is not None
                ]
                if len(rows) < (1 - _MOST_FAILURES) * self.resamples:
                    message = f"only {len(rows):,} of {self.resamples:,} resamples could be fitted"
                    remedy = "There are too few events to resample. Use 'uncertainty: normal'."
                    raise refuse(self._place, message, remedy)
                columns = dict(zip(self.names, np.array(rows).T, strict=True))
                self._tables[seed] = TableRows(f"resamples of {self._identity}", columns)
            return self._tables[seed]

    def _row(self, seed: int, number: int) -> Array | None:
        generator = stream(seed, f"resample of {self._identity}", number)
        chosen = generator.integers(self._patients, size=self._patients)
        counts, row = np.bincount(chosen, minlength=self._patients).astype(float), []
        for part in self._parts:
            found = part.again(counts) if part.again else None
            if found is None:
                return None
            row.append(found)
        return np.concatenate(row)

    def notice(self, seed: int) -> Notice | None:
        lost = self.resamples - len(next(iter(self._table(seed).columns.values())))
        text = Text(
            f"{lost:,} of {self.resamples:,} resamples could not be fitted and are left out of the "
            "PSA, which may understate its uncertainty.",
            f"{self.resamples:,}回の再標本のうち{lost:,}回は当てはめができず、PSAから除外しました。"
            "不確実性を過小評価しているおそれがあります。",
        )
        return Notice("resamples_lost", text, self._place) if lost else None
