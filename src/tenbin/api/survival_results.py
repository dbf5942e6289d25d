"""What the functions of `tenbin.survival` return. Every table is a fresh DataFrame."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from tenbin.api.data_files import DataFiles
from tenbin.api.reported import Reported
from tenbin.api.shown import Shown, language_of
from tenbin.errors import Location, ModelWarning, input_error, suggest
from tenbin.evidence.survival.comparison import FitComparison, ratio_table
from tenbin.evidence.survival.cox import CoxFit, Transform
from tenbin.evidence.survival.reconstruction import Reconstruction
from tenbin.messages import Language, Message
from tenbin.report.survival import advice
from tenbin.report.survival.wording import TimeFormatter, TrialFormatter

if TYPE_CHECKING:
    from tenbin.report.render import Rendering

_TRANSFORMS = ("km", "identity", "log", "rank")


@dataclass(frozen=True, repr=False, eq=False)
class Fits(Reported):
    """A trial's description, and several distributions fitted to it."""

    _trial: FitComparison
    _inputs: DataFiles

    @property
    def table(self) -> pd.DataFrame:
        """A row for each arm and distribution."""
        table = self._trial.table
        mutable = ("parameters", "knots_or_cuts")
        return table.assign(**{name: table[name].map(copy.copy) for name in mutable})

    @property
    def groups(self) -> pd.DataFrame:
        """Each arm's patients, events, median and restricted mean."""
        return self._trial.description.copy()

    @property
    def kaplan_meier(self) -> pd.DataFrame:
        return self._trial.steps.copy()

    @property
    def tests(self) -> pd.DataFrame:
        """The log-rank test, and the test of proportional hazards."""
        return self._trial.tests.copy()

    @property
    def hazard_ratios(self) -> pd.DataFrame:
        """Cox's, of each arm against the first."""
        return self._trial.hazard_ratios.copy()

    @property
    def estimates(self) -> pd.DataFrame:
        return self._trial.estimates.copy()

    @property
    def covariances(self) -> pd.DataFrame:
        """Of the estimates on their transformed scales."""
        return self._trial.covariances.copy()

    @property
    def external(self) -> pd.DataFrame:
        """Each fit against the external data."""
        return self._trial.against_external.copy()

    def survival(self, times: Sequence[float] | None = None) -> pd.DataFrame:
        """Survival under each fit and as observed; by default at the landmarks."""
        if times is None:
            return self._trial.landmarks.copy()
        return self._trial.survival_at(np.array(times, dtype=float, ndmin=1))

    def advice(self, language: str = "en") -> tuple[str, ...]:
        words = TrialFormatter.of(self._trial, language_of(language, "en"))
        return tuple(sentence for step in advice.STEPS for sentence in step(words))

    def _tables(self) -> Mapping[str, pd.DataFrame]:
        names = ("groups", "tests", "hazard_ratios", "estimates", "covariances", "external")
        tables = {name: getattr(self, name) for name in names}
        return {"fits": self.table, **tables, "landmarks": self.survival()}

    def _long_tables(self) -> Mapping[str, pd.DataFrame]:
        return {"kaplan_meier": self.kaplan_meier}

    def _facts(self, language: Language) -> dict[str, Any]:
        trial, advised = self._trial, list(self.advice(language))
        stated = {"unit": trial.arms.patients.layout.unit, "horizon": trial.horizon}
        return stated | {"at": dict(trial.arms.at), "seed": trial.seed, "advice": advised}

    def _warnings(self) -> Sequence[ModelWarning]:
        return list(self._trial.warnings())

    def _rendering(self, language: Language) -> Rendering:
        from tenbin.report.survival.fit_report import rendering_of

        words = TrialFormatter.of(self._trial, language)
        return rendering_of(words, self._all_warnings(), self._inputs.hashes)

    def _shown(self) -> tuple[pd.DataFrame, Sequence[str]]:
        columns = ["group", "distribution", "status", "aic", "bic", "median", "rmst", "mean"]
        return self._trial.table[columns], self.warnings


@dataclass(frozen=True, repr=False, eq=False)
class CoxModel(Shown):
    """Hazard ratios from a Cox model."""

    _fit: CoxFit
    _terms: tuple[str, ...]
    _robust: bool
    _warnings: tuple[ModelWarning, ...]

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(warning.say() for warning in self._warnings)

    @property
    def table(self) -> pd.DataFrame:
        return ratio_table(self._fit, self._terms, self._robust)

    @property
    def loglik(self) -> float:
        return self._fit.loglik

    @property
    def null_loglik(self) -> float:
        return self._fit.null_loglik

    def proportionality(self, transform: Transform = "km") -> pd.DataFrame:
        """The test of proportional hazards for each term, and last for all."""
        if transform not in _TRANSFORMS:
            message = Message("there is no transform '{transform}'", transform=transform)
            raise input_error(Location("transform"), message, suggest(transform, _TRANSFORMS))
        tests = zip((*self._terms, None), self._fit.proportionality(transform), strict=True)
        rows = [(term, test.statistic, test.degrees, test.p) for term, test in tests]
        return pd.DataFrame(rows, columns=["term", "chisq", "df", "p"])

    def _shown(self) -> tuple[pd.DataFrame, Sequence[str]]:
        return self.table, self.warnings


@dataclass(frozen=True, repr=False, eq=False)
class Reconstructed(Reported):
    """Patient data rebuilt from a published curve."""

    _found: Reconstruction
    _unit: str | None
    _inputs: DataFiles

    @property
    def patients(self) -> pd.DataFrame:
        """The columns time, event and, if there are arms, theirs."""
        table = self._found.table
        frame = pd.DataFrame(dict(zip(table.columns, table.cells, strict=True)))
        return frame.astype({"event": int})

    @property
    def table(self) -> pd.DataFrame:
        """A row for each arm."""
        rows = [
            (
                *(arm.name, arm.curve.sample.size, arm.curve.sample.events, arm.curve.median[0]),
                *(arm.largest_gap, " ".join(note.english for note in arm.notes) or None),
            )
            for arm in self._found.arms
        ]
        return pd.DataFrame(
            rows, columns=["group", "n", "events", "median", "largest_gap", "notes"]
        )

    def _tables(self) -> Mapping[str, pd.DataFrame]:
        return {"groups": self.table, "patients": self.patients}

    def _warnings(self) -> Sequence[ModelWarning]:
        return self._found.warnings

    def _rendering(self, language: Language) -> Rendering:
        from tenbin.report.survival.reconstruction import rendering_of

        words = TimeFormatter(language, self._unit, self._found.column)
        found = replace(self._found, warnings=tuple(self._all_warnings()))
        return rendering_of(found, words, self._inputs.hashes)

    def _shown(self) -> tuple[pd.DataFrame, Sequence[str]]:
        return self.table, self.warnings
