"""Ways to time a function and a command."""

from __future__ import annotations

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable

ROUNDS = 5


def seconds(work: Callable[[], object]) -> float:
    """Processor time, which other work on the machine disturbs less than the clock's."""
    start = time.process_time()
    work()
    return time.process_time() - start


def alternating(*works: Callable[[], object]) -> list[float]:
    """The median time of each, taking turns after a round to warm up."""
    rounds = [[seconds(work) for work in works] for _ in range(ROUNDS + 1)]
    return [statistics.median(times) for times in zip(*rounds[1:], strict=True)]


def command(*arguments: object) -> tuple[float, float]:
    """Seconds by the clock, and peak memory in MB where the system reports it."""
    start = time.perf_counter()
    line = [sys.executable, "-m", "tenbin", *map(str, arguments)]
    process = subprocess.Popen(line, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    megabytes = float("nan")
    if sys.platform == "linux":
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode, megabytes = os.waitstatus_to_exitcode(status), usage.ru_maxrss / 1024
    if process.wait():
        raise SystemExit(f"failed: {line}")
    return time.perf_counter() - start, megabytes
