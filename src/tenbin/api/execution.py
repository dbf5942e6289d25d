"""Who does a run's work, and where it is kept while the run lasts."""

from __future__ import annotations

import hashlib
import os
from dataclasses import dataclass
from pathlib import Path

from tenbin.errors import Location, input_error
from tenbin.messages import Message
from tenbin.pipeline.loading import LoadedModel
from tenbin.workers.checkpoint import Checkpoint
from tenbin.workers.worker_pool import WorkerPool


@dataclass(frozen=True)
class Execution:
    """Where a run's work is done and kept, as `Model.run` describes its arguments."""

    workers: int = 1
    scheduler: str | None = None
    checkpoint: str | os.PathLike[str] | None = None
    resume: bool = False

    def worker_pool(self, loaded: LoadedModel, progress: bool, *asked: object) -> WorkerPool:
        """The workers. A checkpoint is keyed by the inputs, the variant and what is `asked`."""
        if self.checkpoint is None:
            if self.resume:
                raise input_error(
                    Location("--resume"),
                    Message("there is no checkpoint to resume"),
                    Message("Name it as 'checkpoint', or with --checkpoint."),
                )
            return WorkerPool(self.workers, self.scheduler, progress)
        source, given = (
            loaded.source,
            sorted((name, str(value)) for name, value in loaded.given.items()),
        )
        facts = sorted(source.folder.hashes.values()), loaded.scenario, given, asked
        identity = hashlib.sha256(repr(facts).encode()).hexdigest()
        kept = Checkpoint(Path(self.checkpoint), identity, self.resume)
        return WorkerPool(self.workers, self.scheduler, progress, kept)
