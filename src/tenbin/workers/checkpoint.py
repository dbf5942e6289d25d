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
_APPLICATION_ID = int.from_bytes(b"tenb")
_EVERY_SECONDS = 2.0
_TOLERANCE = 1e-6
"""The relative accuracy of the solvers, within which two releases give the same results."""
_START_ANEW = Message("Run without --resume to start anew.")


class Checkpoint:
    """The finished blocks of one run, saved every few seconds. A short run writes nothing.

    `identity` stands for the model and what is asked of it. With `resume`, `keys` are those of the
    blocks that an earlier run of the same identity left; without it, that run's file is deleted.
    """

    def __init__(self, path: Path, identity: str, resume: bool) -> None:
        self._path = path
        self._identity = identity
        self._unsaved: dict[str, Arrays] = {}
        self._last_saved = monotonic()
        self.keys: set[str] = set()
        if not os.path.lexists(path) or (path.is_file() and not path.stat().st_size):
            return
        with self._opened() as database:
            [(application,)] = database.execute("PRAGMA application_id")
            if application != _APPLICATION_ID:
                raise self._error(
                    Message("this file is not a checkpoint"), Message("Choose another file.")
                )
            if resume:
                self._read(database)
        if not resume:
            self.discard()

    def _read(self, database: sqlite3.Connection) -> None:
        if database.execute("PRAGMA user_version").fetchone()[0] > FORMAT:
            raise self._error(
                Message("a later release wrote this checkpoint"), Message("Upgrade tenbin.")
            )
        if database.execute("SELECT identity FROM run").fetchone() != (self._identity,):
            message = Message(
                "the model, its data or the options have changed since this checkpoint"
            )
            raise self._error(
                message, Message("Put them back. {start_anew}", start_anew=_START_ANEW)
            )
        self.keys = {key for (key,) in database.execute("SELECT key FROM blocks")}

    def _error(self, message: Text, remedy: Text) -> InputError:
        return input_error(Location(str(self._path)), message, remedy)

    @contextmanager
    def _opened(self) -> Iterator[sqlite3.Connection]:
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with closing(sqlite3.connect(self._path)) as database, database:
                yield database
        except InputError:
            raise
        except (OSError, ValueError, EOFError, sqlite3.Error, zipfile.BadZipFile) as error:
            remedy = Message(
                "Delete it if it is damaged, or choose another file with --checkpoint."
            )
            raise self._error(
                Message("cannot use the checkpoint: {error}", error=error), remedy
            ) from None

    def get(self, key: str) -> Arrays:
        with self._opened() as database:
            [(content,)] = database.execute("SELECT content FROM blocks WHERE key = ?", (key,))
            with np.load(io.BytesIO(content), allow_pickle=False) as stored:
                return {
                    name: stored[f"arr_{i + 1}"] for i, name in enumerate(stored["arr_0"].tolist())
                }

    def confirm(self, key: str, rerun: Arrays) -> None:
        """Refuse the checkpoint if a kept block differs from its `rerun`.

        So blocks are never mixed with those of a release that calculates them differently.
        """
        kept = self.get(key)
        for name, values in kept.items():
            is_alike = name in rerun and rerun[name].shape == values.shape
            if not (
                is_alike and np.allclose(rerun[name], values, _TOLERANCE, 1e-12, equal_nan=True)
            ):
                raise self._error(
                    Message("a kept block differs from the same block run now"), _START_ANEW
                )

    def put(self, key: str, block: Arrays) -> None:
        self._unsaved[key] = block
        if monotonic() - self._last_saved > _EVERY_SECONDS:
            self.flush()

    def stop(self) -> None:
        """Save the last blocks of an unfinished run, if it ran long enough to have a file."""
        if self._path.is_file():
            self.flush()

    def flush(self) -> None:
        """Write the unsaved blocks in one transaction."""
        with self._opened() as database:
            database.execute("BEGIN")
            database.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
            database.execute(f"PRAGMA user_version = {FORMAT}")
            database.execute("CREATE TABLE IF NOT EXISTS run (identity TEXT PRIMARY KEY)")
            database.execute(
                "CREATE TABLE IF NOT EXISTS blocks (key TEXT PRIMARY KEY, content BLOB)"
            )
            database.execute("INSERT OR IGNORE INTO run VALUES (?)", (self._identity,))
            for key, block in self._unsaved.items():
                content = io.BytesIO()
                np.savez(content, np.array(list(block), dtype=str), *block.values())
                database.execute("REPLACE INTO blocks VALUES (?, ?)", (key, content.getbuffer()))
        self._unsaved = {}
        self._last_saved = monotonic()

    def discard(self) -> None:
        self._unsaved = {}
        try:
            self._path.unlink(missing_ok=True)
        except OSError as error:
            raise self._error(
                Message("cannot use the checkpoint: {error}", error=error), Message("Delete it.")
            ) from None
