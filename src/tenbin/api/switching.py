"""The public `switching`. `docs/en/switching.md` explains the methods."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

import pandas as pd

from tenbin.api.arguments import reads_arguments
from tenbin.api.data_files import Data, DataFiles, where_of, words_of
from tenbin.api.display import for_user
from tenbin.api.result import Result
from tenbin.api.synthesis import effect_formatter
from tenbin.curves.units import stated_unit, time_in
from tenbin.errors import Location, ModelWarning, input_error, suggest
from tenbin.evidence.survival.patients import SurvivalColumns
from tenbin.evidence.survival.reading import read_patients
from tenbin.evidence.switching.adjustment import AdjustmentOptions
from tenbin.evidence.switching.comparison import SwitchingComparison, compare, resampled
from tenbin.evidence.switching.methods import method_named
from tenbin.evidence.switching.trial import SwitchingColumns, read_trial
from tenbin.messages import Language, Message
from tenbin.report.document import Block
from tenbin.report.formatter import Formatter
from tenbin.workers.worker_pool import WorkerPool

if TYPE_CHECKING:
    from tenbin.report.figures.chart import Gallery


@reads_arguments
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
    """Estimate what a trial would have shown had nobody switched treatment.

    Args:
        data: A file or DataFrame with a row for each patient.
        methods: One or more of "exclude", "censor", "rpsftm", "ipe", "two-stage", "two-stage-g",
            "ipcw" and "ipcw-logistic". By default all that the columns allow.
        time: The column of times. By default `time`, or ADaM's `AVAL`.
        event: The column that tells an event from censoring. By default `event`, or ADaM's `CNSR`.
        event_value: The code or codes of an event, if they are not the usual ones.
        censored_value: The code or codes of censoring, likewise.
        unit: That of the times: "days", "weeks", "months" or "years".
        id: The column that names the patient.
        where: Only the rows that have these values, as `{column: value or values}`.
        arm: The column of the two arms.
        control: The control arm, if it is not the lower number or a word such as placebo.
        switch_time: The column of the time from entry to the switch, empty where there was none.
        censor_time: The column of the time from entry to the end of the trial, for re-censoring.
        progression_time: The column of the time from entry to progression.
        time_on_treatment: The column of the time on the experimental treatment.
        intervals: A table of predictors that change over time, by `id`, `start` and `stop`.
        covariates: The column or columns that the hazard ratio is adjusted for.
        predictors: Further columns, which predict switching or survival after it.
        recensor: Whether the adjusted arms are re-censored.
        exposure: For RPSFTM and IPE, "on_treatment" or "treatment_group".
        test: RPSFTM's test: "logrank", "cox" or "weibull".
        modifier: In RPSFTM, the effect in the control arm is this many times psi.
        psi_range: The two values between which psi is sought.
        distribution: For IPE and the two-stage method, "weibull", "loglogistic" or "lognormal".
        arms: Whether the two-stage methods and IPCW adjust the "control" arm or "both".
        offset: What the two-stage methods add to the time after the secondary baseline. By
            default 1 if all times are whole numbers, and else 0.
        spline: The degrees of freedom for time in the logistic models of switching.
        stabilised: Whether IPCW's weights are stabilised.
        truncate: The quantile at which the weights are capped, or 0 for none.
        tails: Whether "both" ends of the weights are capped, or the "upper".
        after_progression: Whether switching is modelled only after progression.
        horizon: Where the restricted means end.
        bootstrap: How many resamples give the intervals, or 0 for none.
        seed: That of the resamples.
        workers: How many processes share the resamples.
        scheduler: The address of a Dask cluster to run them on.
        sheet: The sheet of a workbook to read.

    Returns:
        Each method's hazard ratio and adjusted patients, beside the intention to treat.

    Example:
        >>> list(tenbin.switching(trial, ["censor", "rpsftm"]).table["method"])
        ['itt', 'censor', 'rpsftm']
    """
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
    control_arm = None if control is None else str(control)
    columns = SwitchingColumns(
        arm, control_arm, switch_time, censor_time, progression_time, time_on_treatment
    )
    spells = None if intervals is None else inputs.table(intervals, "intervals")
    trial = read_trial(patients, columns, options.all_covariates, spells, patients.table.place())
    comparison = compare(patients, trial, options, names)
    if bootstrap:
        with WorkerPool(workers, scheduler, True) as worker_pool:
            comparison = resampled(comparison, bootstrap, seed, worker_pool)
    until = None if horizon is None else time_in(horizon, unit, Location("horizon"))
    return Switching(replace(comparison, horizon=until), inputs)


@dataclass(frozen=True, repr=False, eq=False)
class Switching(Result):
    """A trial adjusted for treatment switching, by several methods.

    Example:
        >>> "patients_censor" in tenbin.switching(trial, "censor").tables
        True
    """

    _comparison: SwitchingComparison
    _inputs: DataFiles

    @property
    def table(self) -> pd.DataFrame:
        """A row for each method, the intention to treat first."""
        return for_user(self._comparison.table)

    @reads_arguments
    def patients(self, method: str) -> pd.DataFrame:
        """The trial as if nobody had switched.

        Args:
            method: One of the methods in `table`.

        Returns:
            The adjusted patients, ready for `tenbin.survival.fit`.

        Example:
            >>> list(tenbin.switching(trial, "censor").patients("censor"))
            ['id', 'arm', 'entry', 'time', 'event', 'weight']
        """
        known = {result.name: result for result in self._comparison.results if result.adjusted}
        if method not in known:
            raise input_error(
                Location("method"),
                Message("there is no result of '{method}'", method=method),
                suggest(method, known),
            )
        return for_user(self._comparison.adjusted_patients(known[method]))

    def _tables(self) -> Mapping[str, pd.DataFrame]:
        names = ("switchers", "roots", "z_curves", "sensitivity", "weights")
        return {"methods": self._comparison.table} | {
            name: getattr(self._comparison, name) for name in names
        }

    def _long_tables(self) -> Mapping[str, pd.DataFrame]:
        names = (result.name for result in self._comparison.results[1:] if result.adjusted)
        return {f"patients_{name}": self.patients(name) for name in names}

    def _preview(self) -> pd.DataFrame:
        return self.table[["method", "hr", "hr_lower", "hr_upper", "psi"]]

    def _facts(self, language: Language) -> dict[str, Any]:
        comparison = self._comparison
        arms = dict(zip(("control", "experimental"), comparison.arms, strict=True))
        return arms | {"horizon": comparison.until, "options": asdict(comparison.options)}

    def _warnings(self) -> Sequence[ModelWarning]:
        return self._comparison.warnings

    def _heading(self, formatter: Formatter) -> tuple[str, str]:
        kind = formatter.translate("Treatment switching")
        return PurePath(self._comparison.patients.table.file).name, kind

    def _answer(self, formatter: Formatter) -> list[Block]:
        from tenbin.report.synthesis.switching import answer

        return answer(effect_formatter(formatter, "HR"), self._comparison)

    def _details(self, formatter: Formatter, gallery: Gallery) -> list[Block]:
        from tenbin.report.synthesis.switching import details

        return list(details(effect_formatter(formatter, "HR"), self._comparison, gallery))
