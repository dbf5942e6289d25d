"""Where tasks run: in processes on this machine, or on a Dask cluster."""

from __future__ import annotations

import logging
import os
import signal
import threading
import time
from concurrent.futures import BrokenExecutor, CancelledError, Future
from typing import Any, Protocol

from tenbin.errors import InputError, Location, input_error
from tenbin.messages import Message
from tenbin.workers.calls import Arrays, call

_CONNECT_SECONDS = 5
_WAIT_SECONDS = 30
_SCHEDULER_OPTION = Location("--scheduler")


class WorkerLostError(Exception):
    """The task's worker died. The task may be sent again."""


class Backend(Protocol):
    """A set of workers to which tasks are sent."""

    size: int
    """How many tasks can run at once."""

    def submit(self, *arguments: object) -> Any:
        """Start `call` with these arguments on a worker, and give the future of its result."""

    def result(self, future: Any) -> Arrays | None:
        """Wait for what `call` returns. Raises `WorkerLostError` if its worker died."""

    def close(self) -> None: ...


def _set_up_worker(parent: int) -> None:
    """Make a worker ignore Ctrl-C, which is for its parent, and end even if that is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


class ProcessBackend:
    """Worker processes on this machine.

    They are loky's, which unlike the standard library's do not run the user's script again.
    """

    def __init__(self, size: int) -> None:
        self.size = size
        self._executor = self._new_executor()

    def _new_executor(self) -> Any:
        from loky import ProcessPoolExecutor

        set_up = (
            {"initializer": _set_up_worker, "initargs": (os.getpid(),)}
            if os.name == "posix"
            else {}
        )
        return ProcessPoolExecutor(self.size, env={"OPENBLAS_NUM_THREADS": "1"}, **set_up)

    def submit(self, *arguments: object) -> Future[Arrays | None]:
        try:
            future: Future[Arrays | None] = self._executor.submit(call, *arguments)
        except BrokenExecutor:
            self.close()
            self._executor = self._new_executor()
            future = self._executor.submit(call, *arguments)
        return future

    def result(self, future: Future[Arrays | None]) -> Arrays | None:
        try:
            return future.result()
        except (BrokenExecutor, CancelledError):
            raise WorkerLostError from None

    def close(self) -> None:
        self._executor.shutdown(kill_workers=True)


class ClusterBackend:
    """The workers of the Dask scheduler at an address."""

    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            remedy = Message('Install tenbin with its extra: pip install ".[cluster]".')
            raise input_error(
                _SCHEDULER_OPTION, Message("a cluster needs the package distributed"), remedy
            ) from None
        self._address = address
        self._dask = distributed
        logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
        try:
            self._client: Any = distributed.Client(  # type: ignore[no-untyped-call]
                address, timeout=_CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError, TypeError, RuntimeError, AssertionError):
            remedy = Message(
                "Start one with 'dask scheduler', and give its address as tcp://HOST:PORT."
            )
            raise input_error(
                _SCHEDULER_OPTION,
                Message("no scheduler answers at '{address}'", address=address),
                remedy,
            ) from None
        try:
            self.size = self._wait_for_threads()
        except BaseException:
            self.close()
            raise

    def _wait_for_threads(self) -> int:
        """The number of the workers' threads, once there are any: they may still be starting.

        Raises an input error if the scheduler is gone, or if no worker comes.
        """
        for _ in range(5 * _WAIT_SECONDS):
            if self._client.status != "running":
                raise self._scheduler_lost()
            try:
                if count := sum(self._client.nthreads().values()):
                    return int(count)
            except (OSError, AttributeError, RuntimeError):
                raise self._scheduler_lost() from None
            time.sleep(0.2)
        message = Message("the scheduler at '{address}' has no workers", address=self._address)
        raise input_error(
            _SCHEDULER_OPTION, message, Message("Start some with 'dask worker ADDRESS'.")
        )

    def _scheduler_lost(self) -> InputError:
        message = Message(
            "the scheduler at '{address}' has stopped answering", address=self._address
        )
        return input_error(
            _SCHEDULER_OPTION, message, Message("Start it again, and run with --resume.")
        )

    def submit(self, *arguments: object) -> Any:
        try:
            return self._client.submit(call, *arguments, pure=False)
        except Exception:
            self._wait_for_threads()
            raise

    def result(self, future: Any) -> Arrays | None:
        while True:
            try:
                block: Arrays | None = future.result(timeout=2)
                return block
            except TimeoutError:
                self._wait_for_threads()
            except (self._dask.KilledWorker, CancelledError, OSError):
                self._wait_for_threads()
                raise WorkerLostError from None
            except (ImportError, RuntimeError) as error:
                self._wait_for_threads()
                message = Message("the cluster cannot run tenbin: {error}", error=error)
                raise input_error(
                    _SCHEDULER_OPTION, message, Message("Install the same release everywhere.")
                ) from None

    def close(self) -> None:
        self._client.close(timeout=_CONNECT_SECONDS)
