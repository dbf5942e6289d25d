"""Progress bars on standard error, shown only to a person and only once work takes a while."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from time import monotonic

from tenbin.messages import Language, Text

_QUIET_SECONDS = 0.4
_has_open_bar = ContextVar("bar", default=False)
_language: ContextVar[Language] = ContextVar("language of bars", default="en")


@contextmanager
def bars_in(language: Language) -> Iterator[None]:
    """Label the progress bars of a block in this language."""
    token = _language.set(language)
    try:
        yield
    finally:
        _language.reset(token)


@contextmanager
def progress_bar(
    label: Text | None, total: int | None, wanted: bool = True
) -> Iterator[Callable[[int], None]]:
    """Show a bar for a block, which gets a function to call with each number of steps done.

    A bar without a label, or within another bar, is not shown.
    """
    is_watched = (sys.stderr and sys.stderr.isatty()) or "ipykernel" in sys.modules
    if label is None or not (wanted and is_watched) or _has_open_bar.get():
        yield lambda _: None
        return
    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
    )
    task = bar.add_task(label.say(_language.get()), total=total)
    start_time = monotonic()

    def advance(steps: int) -> None:
        bar.advance(task, steps)
        if monotonic() - start_time > _QUIET_SECONDS:
            bar.start()

    _has_open_bar.set(True)
    try:
        yield advance
    finally:
        _has_open_bar.set(False)
        if bar.live.is_started:
            bar.stop()
