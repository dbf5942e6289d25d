"""The public `compare`, and its result."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from tenbin.analysis.model_comparison import ModelComparison
from tenbin.api.compare_steps import walk
from tenbin.api.data_files import DataFiles
from tenbin.api.model import Model, load
from tenbin.api.reported import Reported
from tenbin.errors import Location, ModelWarning, input_error
from tenbin.messages import Language, Message
from tenbin.pipeline.loading import LoadedModel, ModelLike

if TYPE_CHECKING:
    from tenbin.report.render import Rendering


def compare(
    a: ModelLike | Model,
    b: ModelLike | Model,
    *,
    allow_paths: Iterable[str | os.PathLike[str]] = (),
    progress: bool = True,
) -> Comparison:
    """Every difference between two model files, and its effect alone and with those before it.

    One of them may be an edited workbook that was exported from the other.
    """
    allowed = [allow_paths] if isinstance(allow_paths, str | os.PathLike) else list(allow_paths)
    first, second = (_opened(own, other, allowed) for own, other in ((a, b), (b, a)))
    inputs, names = DataFiles(), []
    for side, loaded in (("A", first), ("B", second)):
        if loaded.scenario or loaded.given:
            raise input_error(
                Location(side),
                Message("this model has been varied, and files are compared"),
                Message("Pass it as loaded."),
            )
        source = loaded.source
        inputs.hashes.update(
            {f"{side}: {name}": digest for name, digest in source.folder.hashes.items()}
        )
        inputs.paths.extend([*source.folder.paths, *filter(None, [source.path])])
        name = "/".join(source.path.parts[-2:]) if source.path else side
        names.append(f"{name} + {Path(source.edits[0].place.file).name}" if source.edits else name)
    found, warnings = walk(first, second, progress)
    return Comparison(
        found, (names[0], names[1]), tuple(dict.fromkeys(warnings)), first.language, inputs
    )


def _workbook(model: ModelLike | Model) -> Path | None:
    path = Path(model) if isinstance(model, str | os.PathLike) else None
    return path if path and path.suffix.lower() in (".xlsx", ".xlsm") else None


def _opened(
    model: ModelLike | Model, other: ModelLike | Model, allowed: Sequence[str | os.PathLike[str]]
) -> LoadedModel:
    if isinstance(model, Model):
        return model._loaded
    if (workbook := _workbook(model)) is None:
        return load(model, allow_paths=allowed)._loaded
    if isinstance(other, Model) or _workbook(other):
        message = Message("a workbook is compared with the model file that it was exported from")
        raise input_error(
            Location(str(workbook)),
            message,
            Message("Give that file as the other side."),
        )
    return load(other, inputs=workbook, allow_paths=allowed)._loaded


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(Reported):
    """The way from one model's result to another's."""

    _walk: ModelComparison
    _names: tuple[str, str]
    _load_warnings: tuple[ModelWarning, ...]
    _language: Language
    _inputs: DataFiles

    @property
    def table(self) -> pd.DataFrame:
        """A row for each step, population and strategy."""
        return self._walk.table

    @property
    def differences(self) -> pd.DataFrame:
        """Every difference, with the step that holds it, if it can move the base case."""
        from tenbin.report.compare import sides

        steps = [
            (i, change) for i, step in enumerate(self._walk.steps, 1) for change in step.changes
        ]
        rows = [
            (i, c.key, c.kind, *sides(c))
            for i, c in (*steps, *((None, c) for c in self._walk.idle))
        ]
        return pd.DataFrame(rows, columns=["step", "change", "kind", "a", "b"]).astype(
            {"step": "Int64"}
        )

    def _tables(self) -> Mapping[str, pd.DataFrame]:
        return {"steps": self.table, "differences": self.differences, "models": self._walk.ends}

    def _warnings(self) -> Sequence[ModelWarning]:
        return self._load_warnings

    def _rendering(self, language: Language) -> Rendering:
        from tenbin.report.compare import rendering_of

        return rendering_of(self._walk, language, self._names, self._inputs.hashes)

    def _shown(self) -> tuple[pd.DataFrame, Sequence[str]]:
        return self.table, self.warnings
