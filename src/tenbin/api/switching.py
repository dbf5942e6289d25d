"""The public `switching`. `docs/en/switching.md` explains its arguments."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

import pandas as pd

from tenbin.api.arguments import reads_numbers
from tenbin.api.data_files import Data, DataFiles, where_of, words_of
from tenbin.api.reported import Reported
from tenbin.api.synthesis import effect_words
from tenbin.curves.units import stated_unit, time_in
from tenbin.errors import Location, ModelWarning, input_error, suggest
from tenbin.evidence.survival.patients import SurvivalColumns, read_patients
from tenbin.evidence.switching.adjustment import AdjustmentOptions
from tenbin.evidence.switching.comparison import SwitchingComparison, compare, resampled
from tenbin.evidence.switching.methods import method_named
from tenbin.evidence.switching.trial import SwitchingColumns, read_trial
from tenbin.messages import Language, Message
from tenbin.report.document import Block
from tenbin.report.formatter import Plain
from tenbin.workers.worker_pool import WorkerPool

if TYPE_CHECKING:
    from tenbin.report.figures.chart import Gallery


@reads_numbers
def switching(
    data: Data,
    methods: str | Sequence[str] = (),
    *,
    time: str | None = None,
    event: str | None = None,
    event_value: object = None,
    censored_value: object = None,
    unit: str | None = None,
    id: str | None = None,
    where: Mapping[str, object] | None = None,
    arm: str = "arm",
    control: object = None,
    switch_time: str = "switch_time",
    censor_time: str = "censor_time",
    progression_time: str = "progression_time",
    time_on_treatment: str = "time_on_treatment",
    intervals: Data | None = None,
    covariates: str | Sequence[str] = (),
    predictors: str | Sequence[str] = (),
    recensor: bool = True,
    exposure: str = "on_treatment",
    test: str = "logrank",
    modifier: float = 1.0,
    psi_range: Sequence[float] = (-3.0, 3.0),
    distribution: str = "weibull",
    arms: str = "control",
    offset: float | None = None,
    spline: int = 3,
    stabilised: bool = True,
    truncate: float = 0.0,
    tails: str = "both",
    after_progression: bool = False,
    horizon: float | str | None = None,
    bootstrap: int = 0,
    seed: int = 1,
    workers: int = 1,
    scheduler: str | None = None,
    sheet: str | None = None,
) -> Switching:
    """Adjust a trial for switching by these methods, or by all that its columns allow."""
    inputs, unit = DataFiles(), stated_unit(unit, Location("unit"))
    names = [method_named(name, Location("method")) for name in words_of(methods) if name != "all"]
    options = AdjustmentOptions(
        covariates=words_of(covariates),
        predictors=words_of(predictors),
        recensor=recensor,
        exposure=exposure.replace("-", "_"),
        test=test,
        modifier=modifier,
        psi_range=tuple(psi_range),
        distribution=distribution,
        arms=arms,
        offset=offset,
        spline=spline,
        stabilised=stabilised,
        truncate=truncate,
        tails=tails,
        after_progression=after_progression,
    ).checked(Location())
    codes = words_of(event_value), words_of(censored_value)
    layout = SurvivalColumns(time, event, *codes, unit, id=id, where=where_of(where))
    layout = replace(layout, groups=(arm,), needs_one_row=True)
    patients = read_patients(inputs.table(data, sheet=sheet), layout, Location("where"))
    first = None if control is None else str(control)
    columns = SwitchingColumns(
        arm, first, switch_time, censor_time, progression_time, time_on_treatment
    )
    spells = None if intervals is None else inputs.table(intervals, "intervals")
    read = read_trial(patients, columns, options.everything, spells, patients.table.place())
    found = compare(patients, read, options, names)
    if bootstrap:
        with WorkerPool(workers, scheduler, True) as worker_pool:
            found = resampled(found, bootstrap, seed, worker_pool)
    until = None if horizon is None else time_in(horizon, unit, Location("horizon"))
    return Switching(replace(found, horizon=until), inputs)


@dataclass(frozen=True, repr=False, eq=False)
class Switching(Reported):
    _found: SwitchingComparison
    _inputs: DataFiles

    @property
    def table(self) -> pd.DataFrame:
        """A row for each method, the intention to treat first."""
        return self._found.table.copy()

    def patients(self, method: str) -> pd.DataFrame:
        """The trial as if nobody had switched: id, arm, entry, time, event and weight."""
        known = {own.name: own for own in self._found.results if own.adjusted}
        if method not in known:
            raise input_error(
                Location("method"),
                Message("there is no result of '{method}'", method=method),
                suggest(method, known),
            )
        return self._found.adjusted_patients(known[method])

    def _tables(self) -> Mapping[str, pd.DataFrame]:
        names = ("switchers", "roots", "z_curves", "sensitivity", "weights")
        return {"methods": self._found.table} | {name: getattr(self._found, name) for name in names}

    def _long_tables(self) -> Mapping[str, pd.DataFrame]:
        names = (own.name for own in self._found.results[1:] if own.adjusted)
        return {f"patients_{name}": self.patients(name) for name in names}

    def _shown(self) -> tuple[pd.DataFrame, Sequence[str]]:
        return self.table[["method", "hr", "hr_lower", "hr_upper", "psi"]], self.warnings

    def _facts(self, language: Language) -> dict[str, Any]:
        own = self._found
        arms = dict(zip(("control", "experimental"), own.arms, strict=True))
        return arms | {"horizon": own.until, "options": asdict(own.options)}

    def _warnings(self) -> Sequence[ModelWarning]:
        return self._found.warnings

    def _heading(self, words: Plain) -> tuple[str, str]:
        return PurePath(self._found.patients.table.file).name, words.translate(
            "Treatment switching"
        )

    def _answer(self, words: Plain) -> list[Block]:
        from tenbin.report.synthesis.switching import answer

        return answer(effect_words(words, "HR"), self._found)

    def _details(self, words: Plain, gallery: Gallery) -> list[Block]:
        from tenbin.report.synthesis.switching import details

        return list(details(effect_words(words, "HR"), self._found, gallery))
