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
    """A limit that the value at `path` in the model file should not pass.

    It is an upper `limit` if `sign` is 1, and else a lower one. `code` is the warning's, and
    `subject` names the state or the path of a tree.
    """

    code: str
    path: Path
    subject: str
    limit: float = 0.0
    sign: int = 1


ImplausibleValues = Mapping[ImplausibleValue, Array]
"""By draw, the most by which each limit is passed; 0 in a draw that keeps within it."""


def record_implausible(
    implausible_values: dict[ImplausibleValue, Array],
    implausible: ImplausibleValue,
    draws: int,
    excess: Array,
    some: slice = slice(None),
) -> None:
    """Keep the larger of `excess` and what is known, for `some` of the draws."""
    if implausible not in implausible_values:
        implausible_values[implausible] = np.zeros(draws)
    implausible_values[implausible][some] = np.fmax(implausible_values[implausible][some], excess)


def concatenate_implausible(
    parts: Sequence[ImplausibleValues], sizes: Sequence[int]
) -> ImplausibleValues:
    """The implausible values of blocks of draws, end to end."""
    return {
        implausible: np.concatenate(
            [part.get(implausible, np.zeros(size)) for part, size in zip(parts, sizes, strict=True)]
        )
        for implausible in dict.fromkeys(implausible for part in parts for implausible in part)
    }
