"""Run a job's tasks in order, here or elsewhere. Who runs a task never changes its result."""

from __future__ import annotations

import hashlib
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from itertools import count
from typing import Any, Self

import cloudpickle

from tenbin.errors import InputError, Location, input_error
from tenbin.messages import Message, Text
from tenbin.progress import progress_bar
from tenbin.version import VERSION
from tenbin.workers.backends import Backend, ClusterBackend, ProcessBackend, WorkerLostError
from tenbin.workers.calls import CURRENT, Arrays, Work, perform
from tenbin.workers.checkpoint import Checkpoint

_MOST_WORKERS, _MOST_LOSSES, _AHEAD = 1024, 3, 4
_OWN_AHEAD = 32  # Enough for this process to keep working while the others start.


class WorkerPool:
    """Within a `with` block it is the `current_pool`, and the block's end ends its workers."""

    def __init__(
        self,
        workers: int = 1,
        scheduler: str | None = None,
        progress: bool = False,
        checkpoint: Checkpoint | None = None,
    ) -> None:
        if not (hasattr(workers, "__index__") and 1 <= workers <= _MOST_WORKERS):
            remedy = Message(
                "Give a whole number from 1 to {most_workers:,}.", most_workers=_MOST_WORKERS
            )
            raise input_error(
                Location("workers"),
                Message("{workers} is out of range", workers=repr(workers)),
                remedy,
            )
        if scheduler is not None and workers > 1:
            raise input_error(
                Location("workers"),
                Message("a cluster has its own workers"),
                Message("Give one of the two."),
            )
        self.progress, self.checkpoint, self._workers = progress, checkpoint, int(workers)
        self._pool: Backend | None = None if scheduler is None else ClusterBackend(scheduler)
        self._jobs: Counter[str] = Counter()
        self._confirmed: set[str] = set()
        self._packed: tuple[object, bytes] | None = None

    def __enter__(self) -> Self:
        self._before = CURRENT.set(self)
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        CURRENT.reset(self._before)
        try:
            with suppress(InputError):
                if self.checkpoint:
                    self.checkpoint.stop() if kind else self.checkpoint.discard()
        finally:
            if self._pool:
                self._pool.close()
            self._pool, self._workers, self.checkpoint = None, 1, None

    def each(
        self, work: Work, shared: object, tasks: Sequence[Any], job: str, label: Text | None = None
    ) -> Iterator[Arrays]:
        """A checkpoint knows a block by its `job`, by how many such came before, and by its number.

        Only a job with a `label` shows its progress.
        """
        self._jobs[job] += 1
        keys = [f"{job}/{self._jobs[job]}/{i}" for i in range(len(tasks))]
        store = self.checkpoint
        kept = {key for key in keys if store and key in store.keys}
        if store and kept and job not in self._confirmed:
            first = next(i for i, key in enumerate(keys) if key in kept)
            store.confirm(keys[first], perform(work, shared, tasks[first]))
            self._confirmed.add(job)
        fresh = self._results(
            work, shared, [t for t, k in zip(tasks, keys, strict=True) if k not in kept]
        )
        sizes = [len(task) if isinstance(task, range) else 1 for task in tasks]
        with progress_bar(label, sum(sizes), self.progress) as advance:
            for key, size in zip(keys, sizes, strict=True):
                block = store.get(key) if store and key in kept else next(fresh)
                if store and key not in kept:
                    store.put(key, block)
                advance(size)
                yield block

    def _results(self, work: Work, shared: object, tasks: Sequence[Any]) -> Iterator[Arrays]:
        here = partial(perform, work, shared)
        if len(tasks) > 1 and self._pool is None and self._workers > 1:
            self._pool = ProcessBackend(self._workers - 1)
        if len(tasks) > 1 and self._pool:
            if self._packed is None or self._packed[0] is not shared:
                self._packed = shared, cloudpickle.dumps(shared)
            helping = here if self._workers > 1 else None
            return _spread(self._pool, work, self._packed[1], tasks, helping)
        return map(here, tasks)


def current_pool() -> WorkerPool:
    """Engines and analyses ask for it, so that the many calls above them need not pass it on."""
    worker_pool: WorkerPool | None = CURRENT.get()
    return worker_pool or WorkerPool()


def _spread(
    pool: Backend,
    work: Work,
    packed: bytes,
    tasks: Sequence[Any],
    here: Callable[[Any], Arrays] | None,
) -> Iterator[Arrays]:
    """Few tasks are out at once, so finished blocks do not pile up behind a slow one.

    With `here`, this process takes the next task itself whenever it would have to wait.
    """
    key, left, sends = hashlib.sha256(packed).hexdigest(), deque(tasks), count()
    begun: deque[tuple[Any, Any]] = deque()
    most = _AHEAD * pool.size + (_OWN_AHEAD if here else 0)

    def send(task: object, is_whole: bool) -> Any:
        return pool.submit(VERSION, work, key, packed if is_whole else None, task)

    def has_room() -> bool:
        """Near the end, no worker is given a queue while this process could do the task."""
        depth = 2 if len(left) > 2 * pool.size else 1
        return not here or sum(not own.done() for _, own in begun) < depth * pool.size

    while left or begun:
        while left and len(begun) < most and has_room():
            begun.append((left[0], send(left.popleft(), next(sends) < _AHEAD * pool.size)))
        if here and left and len(begun) < most and not begun[0][1].done():
            begun.append((left[0], _done(here, left.popleft())))
            continue
        (task, ticket), losses, found = begun.popleft(), 0, None
        while found is None:
            try:
                found = pool.result(ticket)
            except WorkerLostError:
                if (losses := losses + 1) > _MOST_LOSSES:
                    message = Message("workers keep dying, as they do when memory runs out")
                    raise input_error(
                        Location("workers"),
                        message,
                        Message("Use fewer, and add --resume."),
                    ) from None
            ticket = send(task, True) if found is None else None
        yield found


def _done(here: Callable[[Any], Arrays], task: object) -> Future[Arrays]:
    """An error waits its turn, so that the first one raised is that of the first task."""
    ticket: Future[Arrays] = Future()
    try:
        ticket.set_result(here(task))
    except InputError as error:
        ticket.set_exception(error)
    return ticket
