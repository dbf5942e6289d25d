"""What the functions of `tenbin.survival` return."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from tenbin.api.arguments import as_list, language_of, reads_arguments
from tenbin.api.data_files import DataFiles
from tenbin.api.display import for_user
from tenbin.api.result import Result
from tenbin.curves.units import time_in
from tenbin.errors import Location, ModelWarning, input_error, suggest
from tenbin.evidence.survival.comparison import FitComparison, ratio_table
from tenbin.evidence.survival.cox import CoxFit, Transform
from tenbin.evidence.survival.reconstruction import Reconstruction
from tenbin.messages import Language, Message
from tenbin.report.data_files import rows_of
from tenbin.report.document import Block
from tenbin.report.formatter import Formatter
from tenbin.report.survival import advice
from tenbin.report.survival.wording import TimeFormatter, TrialFormatter

if TYPE_CHECKING:
    from tenbin.report.render import Rendering

_TRANSFORMS = ("km", "identity", "log", "rank")


@dataclass(frozen=True, repr=False, eq=False)
class Fits(Result):
    """A trial's description, and several distributions fitted to it.

    Example:
        >>> list(tenbin.survival.fit(trial, "weibull", by="arm").groups["group"])
        ['control', 'drug']
    """

    _trial: FitComparison
    _inputs: DataFiles

    @property
    def table(self) -> pd.DataFrame:
        """A row for each arm and distribution."""
        table = self._trial.table
        mutable = ("parameters", "knots_or_cuts")
        return for_user(table.assign(**{name: table[name].map(copy.copy) for name in mutable}))

    @property
    def groups(self) -> pd.DataFrame:
        """Each arm's patients, events, median and restricted mean."""
        return for_user(self._trial.description)

    @property
    def kaplan_meier(self) -> pd.DataFrame:
        """Each arm's Kaplan-Meier curve, step by step."""
        return for_user(self._trial.steps)

    @property
    def tests(self) -> pd.DataFrame:
        """The log-rank test, and the test of proportional hazards."""
        return for_user(self._trial.tests)

    @property
    def hazard_ratios(self) -> pd.DataFrame:
        """Cox's hazard ratio of each arm against the first."""
        return for_user(self._trial.hazard_ratios)

    @property
    def estimates(self) -> pd.DataFrame:
        """Each coefficient of each fit, with the scale that it is estimated on."""
        return for_user(self._trial.estimates)

    @property
    def covariances(self) -> pd.DataFrame:
        """The covariances of the estimates, on their transformed scales."""
        return for_user(self._trial.covariances)

    @property
    def external(self) -> pd.DataFrame:
        """Each fit against the external data."""
        return for_user(self._trial.against_external)

    @reads_arguments
    def survival(self, times: float | str | Sequence[float | str] | None = None) -> pd.DataFrame:
        """Survival under each fit, and as observed.

        Args:
            times: A time or times in the data's unit or, if `unit` was stated, lengths such as
                "5 years". By default the landmarks.

        Returns:
            A row for each arm, distribution and time.

        Example:
            >>> set(tenbin.survival.fit(trial, "weibull", by="arm").survival(0)["survival"])
            {1.0}
        """
        if times is None:
            return for_user(self._trial.landmarks)
        unit, place = self._trial.arms.patients.layout.unit, Location("times")
        numbers = [0 if time in (0, "0") else time_in(time, unit, place) for time in as_list(times)]
        return for_user(self._trial.survival_at(np.array(numbers, dtype=float)))

    @reads_arguments
    def advice(self, language: str = "en") -> tuple[str, ...]:
        """What the data say about which distribution to choose.

        Args:
            language: "en" or "ja".

        Returns:
            The sentences of the report's steps.

        Example:
            >>> text = " ".join(tenbin.survival.fit(trial, "weibull", by="arm").advice())
            >>> "hazard" in text
            True
        """
        formatter = TrialFormatter.of(self._trial, language_of(language, "en"))
        return tuple(sentence for step in advice.STEPS for sentence in step(formatter))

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

        formatter = TrialFormatter.of(self._trial, language)
        return rendering_of(formatter, self._all_warnings(), self._inputs.hashes)

    def _heading(self, formatter: Formatter) -> tuple[str, str]:
        kind = formatter.translate("Survival fits", context="caption")
        return PurePath(self._trial.arms.patients.table.file).name, kind

    def _preview(self) -> pd.DataFrame:
        columns = ["group", "distribution", "status", "aic", "bic", "median", "rmst", "mean"]
        return self._trial.table[columns]


@dataclass(frozen=True, repr=False, eq=False)
class CoxModel(Result):
    """Hazard ratios from a Cox model. `table` has one for each term, with its 95% interval.

    Example:
        >>> list(tenbin.survival.cox(trial, "arm").tables)
        ['hazard_ratios', 'proportionality']
    """

    _fit: CoxFit
    _terms: tuple[str, ...]
    _robust: bool
    _file_name: str
    _fit_warnings: tuple[ModelWarning, ...]
    _inputs: DataFiles

    @property
    def table(self) -> pd.DataFrame:
        """Each term's hazard ratio, with its 95% interval."""
        return for_user(ratio_table(self._fit, self._terms, self._robust))

    @property
    def loglik(self) -> float:
        """The partial log-likelihood at the estimates."""
        return self._fit.loglik

    @property
    def null_loglik(self) -> float:
        """The partial log-likelihood with every hazard ratio at 1."""
        return self._fit.null_loglik

    @reads_arguments
    def proportionality(self, transform: Transform = "km") -> pd.DataFrame:
        """Test whether the hazards are proportional.

        Args:
            transform: The scale of time along which a ratio may change: "km", "identity", "log"
                or "rank".

        Returns:
            The score test of each term, and last that of all together.

        Example:
            >>> list(tenbin.survival.cox(trial, "arm").proportionality("log"))
            ['term', 'chisq', 'df', 'p']
        """
        if transform not in _TRANSFORMS:
            message = Message("there is no transform '{transform}'", transform=transform)
            raise input_error(Location("transform"), message, suggest(transform, _TRANSFORMS))
        tests = zip((*self._terms, None), self._fit.proportionality(transform), strict=True)
        rows = [(term, test.statistic, test.degrees, test.p) for term, test in tests]
        return for_user(pd.DataFrame(rows, columns=["term", "chisq", "df", "p"]))

    def _tables(self) -> Mapping[str, pd.DataFrame]:
        return {"hazard_ratios": self.table, "proportionality": self.proportionality()}

    def _facts(self, language: Language) -> dict[str, Any]:
        [facts] = rows_of(
            pd.DataFrame([{"loglik": self.loglik, "null_loglik": self.null_loglik}])
        ) or [{}]
        return facts

    def _warnings(self) -> Sequence[ModelWarning]:
        return self._fit_warnings

    def _heading(self, formatter: Formatter) -> tuple[str, str]:
        return self._file_name, formatter.translate("Cox regression", context="caption")

    def _answer(self, formatter: Formatter) -> list[Block]:
        from tenbin.report.survival.cox_model import blocks

        return blocks(formatter, self.table, self.proportionality())


@dataclass(frozen=True, repr=False, eq=False)
class Reconstructed(Result):
    """Patient data rebuilt from a published curve.

    Example:
        >>> points = pd.DataFrame({"time": [0, 6, 12], "survival": [1, 0.8, 0.5]})
        >>> len(tenbin.survival.reconstruct(points, n=100).patients)
        100
    """

    _reconstruction: Reconstruction
    _unit: str | None
    _inputs: DataFiles

    @property
    def patients(self) -> pd.DataFrame:
        """The columns time, event and, if there are arms, theirs."""
        table = self._reconstruction.table
        frame = pd.DataFrame(dict(zip(table.columns, table.cells, strict=True)))
        return for_user(frame.astype({"event": int}))

    @property
    def table(self) -> pd.DataFrame:
        """A row for each arm."""
        rows = [
            (
                *(arm.name, arm.curve.sample.size, arm.curve.sample.events, arm.curve.median[0]),
                *(arm.largest_gap, " ".join(note.english for note in arm.notes) or None),
            )
            for arm in self._reconstruction.arms
        ]
        columns = ["group", "n", "events", "median", "largest_gap", "notes"]
        return for_user(pd.DataFrame(rows, columns=columns))

    def _heading(self, formatter: Formatter) -> tuple[str, str]:
        kind = formatter.translate("Reconstructed patients", context="caption")
        return PurePath(self._reconstruction.table.file).name, kind

    def _tables(self) -> Mapping[str, pd.DataFrame]:
        return {"groups": self.table, "patients": self.patients}

    def _warnings(self) -> Sequence[ModelWarning]:
        return self._reconstruction.warnings

    def _rendering(self, language: Language) -> Rendering:
        from tenbin.report.survival.reconstruction import rendering_of

        formatter = TimeFormatter(language, self._unit, self._reconstruction.column)
        reconstruction = replace(self._reconstruction, warnings=tuple(self._all_warnings()))
        return rendering_of(reconstruction, formatter, self._inputs.hashes)
