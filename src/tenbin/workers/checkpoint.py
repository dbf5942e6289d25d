"""Keep the finished blocks of a long run in one SQLite file, as plain arrays."""

from __future__ import annotations

import io
import os
import sqlite3
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from time import monotonic

import numpy as np

from tenbin.errors import InputError, Location, input_error
from tenbin.messages import Message, Text
from tenbin.workers.calls import Arrays

FORMAT = 1
_APPLICATION = int.from_bytes(b"tenb")
_EVERY_SECONDS = 2.0
_AGREEMENT = 1e-6
"""The relative accuracy of the solvers, within which two releases give the same results."""
_ANEW = Message("Run without --resume to start anew.")


class Checkpoint:
    """`identity` stands for the model and what is asked of it. A short run writes nothing."""

    def __init__(self, path: Path, identity: str, resume: bool) -> None:
        self._path, self._identity = path, identity
        self._waiting: dict[str, Arrays] = {}
        self._written = monotonic()
        self.keys: set[str] = set()
        if not os.path.lexists(path) or (path.is_file() and not path.stat().st_size):
            return
        with self._opened() as file:
            [(application,)] = file.execute("PRAGMA application_id")
            if application != _APPLICATION:
                raise self._refuse(
                    Message("this file is not a checkpoint"),
                    Message("Choose another file."),
                )
            if resume:
                self._read(file)
        if not resume:
            self.discard()

    def _read(self, file: sqlite3.Connection) -> None:
        if file.execute("PRAGMA user_version").fetchone()[0] > FORMAT:
            raise self._refuse(
                Message("a later release wrote this checkpoint"),
                Message("Upgrade tenbin."),
            )
        if file.execute("SELECT identity FROM run").fetchone() != (self._identity,):
            message = Message(
                "the model, its data or the options have changed since this checkpoint"
            )
            raise self._refuse(
                message,
                Message("Put them back. {anew}", anew=_ANEW),
            )
        self.keys = {key for (key,) in file.execute("SELECT key FROM blocks")}

    def _refuse(self, message: Text, remedy: Text) -> InputError:
        return input_error(Location(str(self._path)), message, remedy)

    @contextmanager
    def _opened(self) -> Iterator[sqlite3.Connection]:
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with closing(sqlite3.connect(self._path)) as file, file:
                yield file
        except InputError:
            raise
        except (OSError, ValueError, EOFError, sqlite3.Error, zipfile.BadZipFile) as error:
            remedy = Message(
                "Delete it if it is damaged, or choose another file with --checkpoint."
            )
            raise self._refuse(
                Message("cannot use the checkpoint: {error}", error=error),
                remedy,
            ) from None

    def get(self, key: str) -> Arrays:
        with self._opened() as file:
            [(content,)] = file.execute("SELECT content FROM blocks WHERE key = ?", (key,))
            with np.load(io.BytesIO(content), allow_pickle=False) as stored:
                return {
                    name: stored[f"arr_{i + 1}"] for i, name in enumerate(stored["arr_0"].tolist())
                }

    def confirm(self, key: str, again: Arrays) -> None:
        """Blocks are never mixed with those of a release that calculates them differently."""
        kept = self.get(key)
        for name, own in kept.items():
            is_alike = name in again and again[name].shape == own.shape
            if not (is_alike and np.allclose(again[name], own, _AGREEMENT, 1e-12, equal_nan=True)):
                raise self._refuse(
                    Message("a kept block differs from the same block run now"),
                    _ANEW,
                )

    def put(self, key: str, block: Arrays) -> None:
        self._waiting[key] = block
        if monotonic() - self._written > _EVERY_SECONDS:
            self.flush()

    def stop(self) -> None:
        """The run did not finish."""
        if self._path.is_file():
            self.flush()

    def flush(self) -> None:
        with self._opened() as file:
            file.execute("BEGIN")
            file.execute(f"PRAGMA application_id = {_APPLICATION}")
            file.execute(f"PRAGMA user_version = {FORMAT}")
            file.execute("CREATE TABLE IF NOT EXISTS run (identity TEXT PRIMARY KEY)")
            file.execute("CREATE TABLE IF NOT EXISTS blocks (key TEXT PRIMARY KEY, content BLOB)")
            file.execute("INSERT OR IGNORE INTO run VALUES (?)", (self._identity,))
            for key, block in self._waiting.items():
                content = io.BytesIO()
                np.savez(content, np.array(list(block), dtype=str), *block.values())
                file.execute("REPLACE INTO blocks VALUES (?, ?)", (key, content.getbuffer()))
        self._waiting, self._written = {}, monotonic()

    def discard(self) -> None:
        self._waiting = {}
        try:
            self._path.unlink(missing_ok=True)
        except OSError as error:
            raise self._refuse(
                Message("cannot use the checkpoint: {error}", error=error),
                Message("Delete it."),
            ) from None
