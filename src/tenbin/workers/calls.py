"""One task as it reaches a worker: its work, and what all tasks of its job share."""

from __future__ import annotations

import pickle
import threading
from collections.abc import Callable
from contextvars import ContextVar
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from tenbin.errors import Location, input_error
from tenbin.messages import Message
from tenbin.version import VERSION

Arrays = dict[str, np.ndarray]
Work = Callable[[Any, Any], Arrays]
"""A module's function of what is shared and one task. It has no other input, and no effect."""

CURRENT: ContextVar[Any] = ContextVar("team", default=None)
"""The team that work is given to. Within a task there is none."""
_KEPT = 4
_shared: dict[str, object] = {}
_lock = threading.Lock()


@cache
def _libraries() -> Any:
    return ThreadpoolController()


def one_thread() -> Any:
    """A context for linear algebra, since the number of threads changes how sums are rounded."""
    return _libraries().limit(limits=1)


def perform(work: Work, shared: object, task: object) -> Arrays:
    before = CURRENT.set(None)
    try:
        with one_thread():
            return work(shared, task)
    finally:
        CURRENT.reset(before)


def call(version: str, work: Work, key: str, packed: bytes | None, task: object) -> Arrays | None:
    """None if this worker has yet to be sent what is shared."""
    if version != VERSION:
        message = Message(
            "a worker has tenbin {worker_version}, and this machine {local_version}",
            worker_version=VERSION,
            local_version=version,
        )
        raise input_error(
            Location("--scheduler"),
            message,
            Message("Install the same release everywhere."),
        )
    with _lock:
        if key not in _shared:
            if packed is None:
                return None
            _shared[key] = pickle.loads(packed)
        shared = _shared[key] = _shared.pop(key)
        for stale in list(_shared)[:-_KEPT]:
            del _shared[stale]
    return perform(work, shared, task)
