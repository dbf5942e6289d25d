"""Where an engine had to hold a curve down, which is no error but must be reported.

Unlike a `Doubt`, a cap changes the result. So it belongs to a strategy, has the time at which it
first binds, and is reported however small it is.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from tenbin.arrays import Array
from tenbin.errors import Location

_ALL = slice(None)


@dataclass(frozen=True)
class CurveCap:
    """A curve that is `crossing` the one of the state `under`, or a spline's that is `rising`.

    In continuous time, a formula whose integral misses the stated error is `inexact`.
    """

    kind: Literal["crossing", "rising", "inexact"]
    strategy: str
    state: str
    under: str | None
    place: Location

    @property
    def code(self) -> str:
        """Of its warning."""
        return "inexact_integral" if self.kind == "inexact" else f"{self.kind}_curve"


Caps = Mapping[CurveCap, Array]
"""By draw, the first time in years at which each cap binds, and the largest share of the cohort
that it takes away. The time is NaN in a draw where it does not bind."""


def note(
    caps: dict[CurveCap, Array],
    cap: CurveCap,
    draws: int,
    times: Array,
    shares: Array,
    *,
    some: slice = _ALL,
) -> None:
    if cap not in caps:
        caps[cap] = np.full((2, draws), np.nan)
    known = caps[cap][:, some]
    known[0], known[1] = np.fmin(known[0], times), np.fmax(known[1], shares)


def joined(parts: Sequence[Caps], sizes: Sequence[int]) -> Caps:
    """The caps of blocks of draws, end to end."""
    return {
        cap: np.hstack(
            [part.get(cap, np.full((2, n), np.nan)) for part, n in zip(parts, sizes, strict=True)]
        )
        for cap in dict.fromkeys(cap for part in parts for cap in part)
    }
