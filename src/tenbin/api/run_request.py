"""What a caller asked of a model. A result keeps it, to ask the same for its public version."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from tenbin.pipeline import run as analyses
from tenbin.pipeline.loading import LoadedModel
from tenbin.run import Run


@dataclass(frozen=True)
class RunRequest:
    """The analyses to run, and how.

    `only` names analyses of the file, or is None for all. `asked` is an analysis with the caller's
    own inputs, written as under `analyses` in a file. `scenarios` names some of the file's
    scenarios, or is None for all.
    """

    only: frozenset[str] | None
    options: analyses.PsaOptions = field(default_factory=analyses.PsaOptions)
    asked: Mapping[str, object] | None = None
    scenarios: tuple[str, ...] | None = None

    def narrowed(self, loaded: LoadedModel) -> LoadedModel:
        """The model with only the scenarios that were asked for."""
        if self.scenarios is None:
            return loaded
        chosen = {name: loaded.scenario_cases[name] for name in self.scenarios}
        return replace(loaded, scenario_cases=chosen)

    def run(self, loaded: LoadedModel) -> Run:
        return analyses.run(self.narrowed(loaded), self.only, self.options, self.asked)
