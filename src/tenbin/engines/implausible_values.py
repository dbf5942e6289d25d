"""Values that a model can run with but that cannot be meant, such as a utility of 70.

Engines note them by draw, as they note errors. `analysis/checks` words the warnings.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from tenbin.arrays import Array
from tenbin.errors import Path


@dataclass(frozen=True)
class ImplausibleValue:
    """A value at `path` in the model file that passes `limit`: upwards if `sign` is 1, or else
    downwards. `code` is the warning's, and `subject` names the state or the path of a tree."""

    code: str
    path: Path
    subject: str
    limit: float = 0.0
    sign: int = 1


Doubts = Mapping[ImplausibleValue, Array]
"""By draw, the most by which each limit is passed; 0 in a draw that keeps within it."""


def note_doubt(
    doubts: dict[ImplausibleValue, Array],
    doubt: ImplausibleValue,
    draws: int,
    excess: Array,
    some: slice = slice(None),
) -> None:
    """Keep the larger of `excess` and what is known, for `some` of the draws."""
    if doubt not in doubts:
        doubts[doubt] = np.zeros(draws)
    doubts[doubt][some] = np.fmax(doubts[doubt][some], excess)


def joined_doubts(parts: Sequence[Doubts], sizes: Sequence[int]) -> Doubts:
    """The doubts of blocks of draws, end to end."""
    return {
        doubt: np.concatenate(
            [part.get(doubt, np.zeros(size)) for part, size in zip(parts, sizes, strict=True)]
        )
        for doubt in dict.fromkeys(doubt for part in parts for doubt in part)
    }
