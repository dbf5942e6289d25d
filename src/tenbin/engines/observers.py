"""Let the checks see every run of a model, without each analysis having to pass its runs on."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar

from tenbin.arrays import Array
from tenbin.engines.outcomes import Outcomes
from tenbin.model.case import Case

Observer = Callable[[Case, Mapping[str, Array], Outcomes], None]
"""Is given the case, the values that differ from its base case, and what came of them."""
_OBSERVER: ContextVar[Observer | None] = ContextVar("observer", default=None)


@contextmanager
def observed_by(observer: Observer | None) -> Iterator[Observer | None]:
    """Show the runs in this block to `observer` alone. Gives the observer outside the block."""
    outer = _OBSERVER.get()
    token = _OBSERVER.set(observer)
    try:
        yield outer
    finally:
        _OBSERVER.reset(token)
