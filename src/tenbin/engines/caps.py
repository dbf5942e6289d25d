"""Where an engine had to hold a curve down, which is no error but must be reported.

Unlike an `ImplausibleValue`, a cap changes the result. So it belongs to a strategy, has the time at
which it first binds, and is reported however small it is.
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
    """One place at which an engine may have to hold a curve down.

    The `kind` is `crossing` for a curve that crosses the one of the state `under`, and `rising` for
    a spline whose survival rises. In continuous time, it is `inexact` for a formula whose integral
    misses the stated error.
    """

    kind: Literal["crossing", "rising", "inexact"]
    strategy: str
    state: str
    under: str | None
    place: Location

    @property
    def code(self) -> str:
        """The code of its warning."""
        return "inexact_integral" if self.kind == "inexact" else f"{self.kind}_curve"


Caps = Mapping[CurveCap, Array]
"""By draw, the first time in years at which each cap binds, and the largest share of the cohort
that it takes away. The time is NaN in a draw where it does not bind."""


def record_cap(
    caps: dict[CurveCap, Array],
    cap: CurveCap,
    draws: int,
    times: Array,
    shares: Array,
    *,
    some: slice = _ALL,
) -> None:
    """Keep the earliest time and largest share at which a cap binds, for `some` of the draws."""
    if cap not in caps:
        caps[cap] = np.full((2, draws), np.nan)
    known = caps[cap][:, some]
    known[0], known[1] = np.fmin(known[0], times), np.fmax(known[1], shares)


def concatenate_caps(blocks: Sequence[Caps], sizes: Sequence[int]) -> Caps:
    """The caps of blocks of draws, end to end. `sizes` has the number of draws in each."""
    never_binding = [np.full((2, size), np.nan) for size in sizes]
    return {
        cap: np.hstack(
            [block.get(cap, none) for block, none in zip(blocks, never_binding, strict=True)]
        )
        for cap in dict.fromkeys(cap for block in blocks for cap in block)
    }
