"""The public `compare`, and its result."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from tenbin.analysis.model_comparison import ModelComparison
from tenbin.api.arguments import reads_arguments
from tenbin.api.compare_steps import compare_models
from tenbin.api.data_files import DataFiles
from tenbin.api.display import for_user
from tenbin.api.model import Model, Paths, load
from tenbin.api.result import Result
from tenbin.errors import Location, ModelWarning, input_error
from tenbin.messages import Language, Message
from tenbin.pipeline.loading import LoadedModel, ModelLike
from tenbin.report.formatter import Formatter

if TYPE_CHECKING:
    from tenbin.report.render import Rendering


@reads_arguments
def compare(
    a: ModelLike | Model,
    b: ModelLike | Model,
    *,
    allow_paths: Paths = (),
    progress: bool = True,
) -> Comparison:
    """Find every difference between two models, and its effect alone and with those before it.

    Args:
        a: The first model: a file's path, a mapping, or a `Model` as it was loaded.
        b: The second. Either may be an edited workbook that was exported from the other.
        allow_paths: A folder or folders outside their own that the models may read.
        progress: Whether to show a progress bar.

    Returns:
        The steps from the first model's result to the second's.

    Example:
        >>> text = Path("starter/model.yaml").read_text("utf-8")
        >>> _ = Path("starter/older.yaml").write_text(text.replace("age: 65", "age: 70"), "utf-8")
        >>> list(tenbin.compare("starter/model.yaml", "starter/older.yaml").differences["change"])
        ['settings.age']
    """
    first, second = _opened(a, b, allow_paths), _opened(b, a, allow_paths)
    inputs, names = DataFiles(), []
    for side, loaded in (("A", first), ("B", second)):
        if loaded.scenario or loaded.given:
            message = Message("this model has been varied, and files are compared")
            raise input_error(Location(side), message, Message("Pass it as loaded."))
        source, files = loaded.source, DataFiles.of_model(loaded.source)
        inputs.hashes.update({f"{side}: {name}": digest for name, digest in files.hashes.items()})
        inputs.paths.extend(files.paths)
        name = "/".join(source.path.parts[-2:]) if source.path else side
        names.append(f"{name} + {Path(source.edits[0].place.file).name}" if source.edits else name)
    comparison, warnings = compare_models(first, second, progress)
    return Comparison(comparison, (names[0], names[1]), tuple(warnings), first.language, inputs)


def _workbook(model: ModelLike | Model) -> Path | None:
    path = Path(model) if isinstance(model, str | os.PathLike) else None
    return path if path and path.suffix.lower() in (".xlsx", ".xlsm") else None


def _opened(model: ModelLike | Model, other: ModelLike | Model, allow_paths: Paths) -> LoadedModel:
    if isinstance(model, Model):
        return model._loaded
    if (workbook := _workbook(model)) is None:
        return load(model, allow_paths=allow_paths)._loaded
    if isinstance(other, Model) or _workbook(other):
        message = Message("a workbook is compared with the model file that it was exported from")
        raise input_error(
            Location(str(workbook)),
            message,
            Message("Give that file as the other side."),
        )
    return load(other, inputs=workbook, allow_paths=allow_paths)._loaded


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(Result):
    """The steps from one model's result to another's.

    Example:
        >>> list(tenbin.compare(model, model).tables)
        ['steps', 'differences', 'models']
    """

    _comparison: ModelComparison
    _names: tuple[str, str]
    _model_warnings: tuple[ModelWarning, ...]
    _model_language: Language
    _inputs: DataFiles

    @property
    def table(self) -> pd.DataFrame:
        """A row for each step, population and strategy."""
        return for_user(self._comparison.table)

    @property
    def differences(self) -> pd.DataFrame:
        """Every difference, with the step that holds it, if it can move the base case."""
        from tenbin.report.compare import sides

        rows: list[tuple[object, ...]] = []
        for number, step in enumerate(self._comparison.steps, 1):
            rows += [(number, change.key, change.kind, *sides(change)) for change in step.changes]
        rows += [
            (None, change.key, change.kind, *sides(change)) for change in self._comparison.idle
        ]
        table = pd.DataFrame(rows, columns=["step", "change", "kind", "a", "b"])
        return for_user(table.astype({"step": "Int64"}))

    @property
    def _language(self) -> Language:
        return self._model_language

    def _heading(self, formatter: Formatter) -> tuple[str, str]:
        return formatter.translate("Comparison of models", context="caption"), " → ".join(
            self._names
        )

    def _tables(self) -> Mapping[str, pd.DataFrame]:
        return {
            "steps": self.table,
            "differences": self.differences,
            "models": self._comparison.ends,
        }

    def _warnings(self) -> Sequence[ModelWarning]:
        return self._model_warnings

    def _rendering(self, language: Language) -> Rendering:
        from tenbin.report.compare import rendering_of

        return rendering_of(self._comparison, language, self._names, self._inputs.hashes)
