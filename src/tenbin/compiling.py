"""Compile a hot loop. Importing numba is slow, so modules of kernels are imported late."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar, cast

import numba

_F = TypeVar("_F", bound=Callable[..., object])


def compiled(function: _F) -> _F:
    try:
        return cast(_F, numba.njit(cache=True, nogil=True)(function))
    except RuntimeError:  # There is no folder to cache in.
        return cast(_F, numba.njit(nogil=True)(function))
