"""Progress bars on standard error, shown only to a person and only once work takes a while."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic

_QUIET_SECONDS = 0.4


@contextmanager
def progress_bar(
    label: str, total: int | None, wanted: bool = True
) -> Iterator[Callable[[int], None]]:
    """Gives a function to call with each number of steps done."""
    if not wanted or not ((sys.stderr and sys.stderr.isatty()) or "ipykernel" in sys.modules):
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
    task, started = bar.add_task(label, total=total), monotonic()

    def advance(steps: int) -> None:
        bar.advance(task, steps)
        if monotonic() - started > _QUIET_SECONDS:
            bar.start()

    try:
        yield advance
    finally:
        if bar.live.is_started:
            bar.stop()
