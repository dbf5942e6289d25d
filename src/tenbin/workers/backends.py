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

_CONNECT_SECONDS, _WAIT_SECONDS = 5, 30
_CLUSTER = Location("--scheduler")


class WorkerLostError(Exception):
    """The task's worker died. The task may be sent again."""


class Backend(Protocol):
    size: int

    def submit(self, *arguments: object) -> Any: ...

    def result(self, ticket: Any) -> Arrays | None: ...

    def close(self) -> None: ...


def _serve(parent: int) -> None:
    """Ctrl-C is for the parent to act on. A worker ends with it, even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


class ProcessBackend:
    """loky's, which unlike the standard library's do not run the user's script again."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._executor = self._started()

    def _started(self) -> Any:
        from loky import ProcessPoolExecutor

        watch = {"initializer": _serve, "initargs": (os.getpid(),)} if os.name == "posix" else {}
        return ProcessPoolExecutor(self.size, env={"OPENBLAS_NUM_THREADS": "1"}, **watch)

    def submit(self, *arguments: object) -> Future[Arrays | None]:
        try:
            ticket: Future[Arrays | None] = self._executor.submit(call, *arguments)
        except BrokenExecutor:
            self.close()
            self._executor = self._started()
            ticket = self._executor.submit(call, *arguments)
        return ticket

    def result(self, ticket: Future[Arrays | None]) -> Arrays | None:
        try:
            return ticket.result()
        except (BrokenExecutor, CancelledError):
            raise WorkerLostError from None

    def close(self) -> None:
        self._executor.shutdown(kill_workers=True)


class ClusterBackend:
    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            remedy = Message('Install tenbin with its extra: pip install ".[cluster]".')
            raise input_error(
                _CLUSTER,
                Message("a cluster needs the package distributed"),
                remedy,
            ) from None
        self._address, self._dask = address, distributed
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
                _CLUSTER,
                Message("no scheduler answers at '{address}'", address=address),
                remedy,
            ) from None
        try:
            self.size = self._threads()
        except BaseException:
            self.close()
            raise

    def _threads(self) -> int:
        """Once there are any: workers may be starting, or starting again."""
        for _ in range(5 * _WAIT_SECONDS):
            if self._client.status != "running":
                raise self._gone()
            try:
                if count := sum(self._client.nthreads().values()):
                    return int(count)
            except (OSError, AttributeError, RuntimeError):
                raise self._gone() from None
            time.sleep(0.2)
        message = Message("the scheduler at '{address}' has no workers", address=self._address)
        raise input_error(
            _CLUSTER,
            message,
            Message("Start some with 'dask worker ADDRESS'."),
        )

    def _gone(self) -> InputError:
        message = Message(
            "the scheduler at '{address}' has stopped answering", address=self._address
        )
        return input_error(
            _CLUSTER,
            message,
            Message("Start it again, and run with --resume."),
        )

    def submit(self, *arguments: object) -> Any:
        try:
            return self._client.submit(call, *arguments, pure=False)
        except Exception:
            self._threads()
            raise

    def result(self, ticket: Any) -> Arrays | None:
        while True:
            try:
                found: Arrays | None = ticket.result(timeout=2)
                return found
            except TimeoutError:
                self._threads()
            except (self._dask.KilledWorker, CancelledError, OSError):
                self._threads()
                raise WorkerLostError from None
            except (ImportError, RuntimeError) as error:
                self._threads()
                message = Message("the cluster cannot run tenbin: {error}", error=error)
                raise input_error(
                    _CLUSTER,
                    message,
                    Message("Install the same release everywhere."),
                ) from None

    def close(self) -> None:
        self._client.close(timeout=_CONNECT_SECONDS)
