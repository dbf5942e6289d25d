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

CURRENT_POOL: ContextVar[Any] = ContextVar("worker pool", default=None)
"""The `WorkerPool` that work is given to. Within a task there is none."""
_MOST_JOBS_KEPT = 4
_shared_by_hash: dict[str, object] = {}
"""What the tasks of a worker's latest jobs share, by its hash, with the most recently used last."""
_lock = threading.Lock()


@cache
def _thread_controller() -> Any:
    return ThreadpoolController()


def one_thread() -> Any:
    """A context in which linear algebra uses one thread: more would change how sums are rounded."""
    return _thread_controller().limit(limits=1)


def perform(work: Work, shared: object, task: object) -> Arrays:
    """Run one task in this process, on one thread and with no pool to pass work on to."""
    token = CURRENT_POOL.set(None)
    try:
        with one_thread():
            return work(shared, task)
    finally:
        CURRENT_POOL.reset(token)


def call(
    version: str, work: Work, shared_hash: str, pickled: bytes | None, task: object
) -> Arrays | None:
    """Run one task on a worker. `version` is that of the tenbin that sent it.

    What a job's tasks share is sent `pickled` with only some of them. The result is None if this
    worker has yet to be sent it, and the task must then be sent again with it.
    """
    if version != VERSION:
        message = Message(
            "a worker has tenbin {worker_version}, and this machine {local_version}",
            worker_version=VERSION,
            local_version=version,
        )
        raise input_error(
            Location("--scheduler"), message, Message("Install the same release everywhere.")
        )
    with _lock:
        if shared_hash not in _shared_by_hash:
            if pickled is None:
                return None
            _shared_by_hash[shared_hash] = pickle.loads(pickled)
        shared = _shared_by_hash[shared_hash] = _shared_by_hash.pop(shared_hash)
        for stale in list(_shared_by_hash)[:-_MOST_JOBS_KEPT]:
            del _shared_by_hash[stale]
    return perform(work, shared, task)
