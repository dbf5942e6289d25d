"""Describe time-to-event data, fit distributions to it, and rebuild it from published curves.

Data are a DataFrame or the path of a CSV or Excel file. `docs/en/survival.md` explains the
methods.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import PurePath

import numpy as np

from tenbin.api.arguments import as_list, reads_arguments
from tenbin.api.data_files import Data, DataFiles, where_of, words_of
from tenbin.api.survival_results import CoxModel, Fits, Reconstructed
from tenbin.curves.units import stated_unit, time_in
from tenbin.errors import Location, ModelWarning, input_error
from tenbin.evidence.selection import groups_of
from tenbin.evidence.survival import reconstruction
from tenbin.evidence.survival.arms import Design, read_arms, regression_sample
from tenbin.evidence.survival.comparison import FitComparison, FitOptions
from tenbin.evidence.survival.cox import Ties, cox_of_patients
from tenbin.evidence.survival.external import read_landmarks
from tenbin.evidence.survival.fits import REASONS
from tenbin.evidence.survival.forms import PIECEWISE, distributions_named
from tenbin.evidence.survival.patients import ExpectedMortality, SurvivalColumns
from tenbin.evidence.survival.reading import read_patients
from tenbin.messages import Message, code_alternatives
from tenbin.tables import life
from tenbin.tables.headings import warn_of_time_unit
from tenbin.tables.reader import parse_table

__all__ = ["CoxModel", "Fits", "Reconstructed", "cox", "fit", "reconstruct"]

_Time = float | str
_Times = _Time | Sequence[_Time]
_HORIZON_IN_FOLLOW_UPS = 5
_MOST_FOLDS = 100


@reads_arguments
def fit(
    data: Data,
    distributions: str | Sequence[str] = "standard",
    *,
    time: str | None = None,
    event: str | None = None,
    event_value: object = None,
    censored_value: object = None,
    unit: str | None = None,
    where: Mapping[str, object] | None = None,
    by: str | None = None,
    covariates: str | Sequence[str] = (),
    at: Mapping[str, object] | None = None,
    reference: Mapping[str, object] | None = None,
    entry: str | None = None,
    weight: str | None = None,
    id: str | None = None,
    robust: bool | None = None,
    background: str | None = None,
    life_table: Data | None = None,
    age: str = "age",
    sex: str | None = "sex",
    knots: _Times = (),
    cuts: _Times = (),
    kaplan_meier_until: _Time | None = None,
    horizon: _Time | None = None,
    landmarks: _Times = (),
    external: Data | None = None,
    folds: int = 10,
    seed: int = 1,
    sheet: str | None = None,
) -> Fits:
    """Describe a trial, and fit survival distributions to it by maximum likelihood.

    Times are numbers in the data's unit or, if `unit` is stated, lengths such as "40 years".

    Args:
        data: A file or DataFrame with a row for each patient.
        distributions: One or more names such as "weibull", or the sets "standard", "splines",
            "cure" and "all".
        time: The column of times. By default `time`, or ADaM's `AVAL`.
        event: The column that tells an event from censoring. By default `event`, or ADaM's `CNSR`.
        event_value: The code or codes of an event, if they are not the usual ones.
        censored_value: The code or codes of censoring, likewise.
        unit: That of the times: "days", "weeks", "months" or "years".
        where: Only the rows that have these values, as `{column: value or values}`.
        by: The column whose groups are each fitted by themselves.
        covariates: The column or columns with which everyone is fitted together.
        at: The covariates' values in the curves, as `{column: value}`. By default their means.
        reference: The level that a categorical covariate is compared with, as `{column: level}`.
        entry: The column of late entry, or of the start of start-stop rows.
        weight: The column of case weights. Whole numbers count as patients.
        id: The column that names the patient, where one has several rows.
        robust: Whether errors are sandwich estimates. By default they are if the weights or
            repeated patients call for it.
        background: The column of the population's hazard per year at each patient's exit. Fits
            are then of relative survival.
        life_table: In place of `background`, a shipped life table's name, or your own table.
        age: The column of age at time 0, for the life table.
        sex: The column of sex, or one sex for all, for the life table.
        knots: The time or times of a spline's inner knots.
        cuts: The time or times at which the piecewise exponential's hazard changes.
        kaplan_meier_until: Follow the Kaplan-Meier curve to this time, and fit only the tail.
        horizon: Where restricted means and figures end. By default five times the follow-up.
        landmarks: The time or times at which survival is compared.
        external: A table of survival that was observed elsewhere, to hold the fits against.
        folds: How many folds the cross-validation has, or 0 for none.
        seed: That of the folds.
        sheet: The sheet of a workbook to read.

    Returns:
        The fits, with the tests and advice that help to choose among them.

    Example:
        >>> fits = tenbin.survival.fit(trial, ["exponential", "weibull"], unit="months")
        >>> list(fits.table["distribution"])
        ['exponential', 'weibull']
    """
    inputs, unit = DataFiles(), stated_unit(unit, Location("unit"))
    table = inputs.table(data, sheet=sheet)
    names = distributions_named(words_of(distributions), Location("distributions"))
    if background and life_table is not None:
        raise input_error(
            Location("life_table"),
            Message("there are two background hazards"),
            Message("Give one of them."),
        )
    expected: str | ExpectedMortality | None = background
    if life_table is not None:
        expected = ExpectedMortality(_life_tables(inputs, life_table, unit), age, sex)
    codes = words_of(event_value), words_of(censored_value)
    layout = SurvivalColumns(
        time, event, *codes, unit, entry, weight, expected, id, where_of(where)
    )
    design = Design(by, words_of(covariates), _texts(at), _texts(reference))
    groups = (*words_of(by), *design.covariates)
    patients = read_patients(table, replace(layout, groups=groups), Location("where"))
    arms = read_arms(patients, design, Location("covariates"), lenient=True)
    after = (
        0.0 if kaplan_meier_until is None else _time(kaplan_meier_until, unit, "kaplan_meier_until")
    )
    method = FitOptions(
        names, _times(knots, unit, "knots"), _times(cuts, unit, "cuts"), robust, after
    )
    _require_use(method, arms.at or expected)
    longest = float(patients.sample.time.max())
    if horizon is None:
        horizon = float(f"{_HORIZON_IN_FOLLOW_UPS * longest:.2g}")
    else:
        horizon = _time(horizon, unit, "horizon")
    known = [arm.name for arm in arms.arms if arm.name is not None]
    observed = (
        ()
        if external is None
        else read_landmarks(inputs.table(external, "external"), arms.column, known)
    )
    if folds == 1 or not 0 <= folds <= _MOST_FOLDS or seed < 0:
        remedy = Message(
            "Give from 2 to {most_folds} folds, or 0 for none, and a seed from 0 on.",
            most_folds=_MOST_FOLDS,
        )
        raise input_error(
            Location("folds"),
            Message("the cross-validation is out of range"),
            remedy,
        )
    stated = tuple(_time(time, unit, "landmarks") for time in as_list(landmarks))
    return Fits(FitComparison(arms, method, horizon, stated, observed, folds, seed), inputs)


@reads_arguments
def cox(
    data: Data,
    covariates: str | Sequence[str],
    *,
    time: str | None = None,
    event: str | None = None,
    event_value: object = None,
    censored_value: object = None,
    where: Mapping[str, object] | None = None,
    reference: Mapping[str, object] | None = None,
    entry: str | None = None,
    weight: str | None = None,
    id: str | None = None,
    strata: str | None = None,
    robust: bool | None = None,
    ties: Ties = "efron",
    sheet: str | None = None,
) -> CoxModel:
    """Fit a Cox proportional hazards model.

    Args:
        data: A file or DataFrame with a row for each patient, or start-stop rows.
        covariates: The column or columns whose hazard ratios are wanted.
        time: The column of times. By default `time`, or ADaM's `AVAL`.
        event: The column that tells an event from censoring. By default `event`, or ADaM's `CNSR`.
        event_value: The code or codes of an event, if they are not the usual ones.
        censored_value: The code or codes of censoring, likewise.
        where: Only the rows that have these values, as `{column: value or values}`.
        reference: The level that a categorical covariate is compared with, as `{column: level}`.
        entry: The column of late entry, or of the start of start-stop rows.
        weight: The column of case weights. Whole numbers count as patients.
        id: The column that names the patient, where one has several rows.
        strata: The column whose groups each have their own baseline hazard.
        robust: Whether errors are sandwich estimates. By default they are if the weights or
            repeated patients call for it.
        ties: How tied times are treated: "efron" or "breslow".
        sheet: The sheet of a workbook to read.

    Returns:
        The hazard ratios.

    Example:
        >>> ratios = tenbin.survival.cox(trial, "arm", reference={"arm": "control"}).table
        >>> bool(ratios["hr"][0] < 1)
        True
    """
    if ties not in ("efron", "breslow"):
        raise input_error(
            Location("ties"),
            Message("there is no method '{ties}'", ties=ties),
            Message("Use efron or breslow."),
        )
    codes = words_of(event_value), words_of(censored_value)
    layout = SurvivalColumns(time, event, *codes, None, entry, weight, None, id, where_of(where))
    inputs = DataFiles()
    data_table = inputs.table(data, sheet=sheet)
    design = Design(None, words_of(covariates), {}, _texts(reference))
    groups = (*words_of(strata), *design.covariates)
    patients = read_patients(data_table, replace(layout, groups=groups), Location("where"))
    sample, _ = regression_sample(patients, design, Location("covariates"))
    table, stratum_of_row = patients.table, None
    if strata is not None:
        stratum_of_row = np.argmax(list(groups_of(table, table.column(strata)).values()), axis=0)
    is_robust = FitOptions((), robust=robust).is_robust(sample)
    cox_fit = cox_of_patients(sample, is_robust, ties, stratum_of_row)
    warnings = [*data_table.warnings, *patients.warnings]
    if cox_fit.status in REASONS:
        text = Message("In the Cox model, {reason}.", reason=REASONS[cox_fit.status])
        warnings.append(ModelWarning("cox_fit", text))
    return CoxModel(
        cox_fit,
        sample.covariates,
        is_robust,
        PurePath(data_table.file).name,
        tuple(warnings),
        inputs,
    )


@reads_arguments
def reconstruct(
    points: Data,
    at_risk: Data | None = None,
    *,
    n: float | Mapping[object, float] | None = None,
    events: float | Mapping[object, float] | None = None,
    by: str | None = None,
    unit: str | None = None,
) -> Reconstructed:
    """Rebuild patient data from a published Kaplan-Meier curve.

    Args:
        points: A file or DataFrame of the curve's points, with the columns `time` and `survival`.
        at_risk: One of the numbers at risk, with the columns `time` and `n_risk`.
        n: The patients at the start, where there is no `at_risk`. For several arms, `{arm: n}`.
        events: The total of events, if it is known. For several arms, `{arm: events}`.
        by: The column of the arms. By default `arm`.
        unit: That of the times: "days", "weeks", "months" or "years".

    Returns:
        The patients, and how closely their curve follows the points.

    Example:
        >>> points = pd.DataFrame({"time": [0, 6, 12], "survival": [1, 0.8, 0.5]})
        >>> list(tenbin.survival.reconstruct(points, n=100).table["events"])
        [50]
    """
    inputs = DataFiles()
    curve = inputs.table(points, "points")
    risks = None if at_risk is None else inputs.table(at_risk, "at_risk")
    rebuilt = reconstruction.reconstruct(
        curve, risks, by, _by_arm(n), _by_arm(events), Location(curve.file)
    )
    if known := stated_unit(unit, Location("unit")):
        warn_of_time_unit(rebuilt.table, 0, known)
    return Reconstructed(rebuilt, known, inputs)


def _by_arm(counts: float | Mapping[object, float] | None) -> dict[str, float]:
    if counts is None:
        return {}
    if isinstance(counts, Mapping):
        return {str(arm): float(count) for arm, count in counts.items()}
    return {"": float(counts)}


def _texts(values: Mapping[str, object] | None) -> dict[str, str]:
    return {name: str(value) for name, value in (values or {}).items()}


def _time(written: _Time, unit: str | None, argument: str) -> float:
    return time_in(written, unit, Location(argument))


def _times(written: _Times, unit: str | None, argument: str) -> tuple[float, ...]:
    times = tuple(_time(time, unit, argument) for time in as_list(written))
    if any(early >= late for early, late in pairwise(times)):
        raise input_error(
            Location(argument),
            Message("the {argument} do not rise", argument=argument),
            Message("List them in order."),
        )
    return times


def _require_use(method: FitOptions, adjustments: object) -> None:
    """Refuse options that none of the chosen distributions could use."""
    names = method.distributions
    if not names:
        raise input_error(
            Location("distributions"),
            Message("no distribution is named"),
            Message("Name one, or 'standard'."),
        )
    if method.knots and not any(name.startswith("spline") for name in names):
        raise input_error(
            Location("knots"),
            Message("knots need a spline"),
            Message("Add one, such as spline_hazard_2."),
        )
    if method.cuts and PIECEWISE not in names:
        raise input_error(
            Location("cuts"),
            Message("cuts need {piecewise}", piecewise=PIECEWISE),
            Message("Add it to the distributions."),
        )
    if method.after and adjustments:
        message = Message(
            "a Kaplan-Meier curve cannot be adjusted for covariates or background mortality"
        )
        raise input_error(
            Location("kaplan_meier_until"),
            message,
            Message("Fit the distributions from time 0."),
        )


def _life_tables(inputs: DataFiles, source: Data, unit: str | None) -> dict[str, life.LifeTable]:
    if unit is None:
        message = Message("a life table needs the unit of the data's times")
        raise input_error(
            Location("life_table"),
            message,
            Message("State the unit: days, weeks, months or years."),
        )
    if isinstance(source, str) and not PurePath(source).suffix:
        if source not in life.SHIPPED:
            remedy = Message(
                "Use {shipped}, or give a file's name.",
                shipped=code_alternatives(life.SHIPPED),
            )
            raise input_error(
                Location("life_table"),
                Message("there is no life table '{source}'", source=source),
                remedy,
            )
        return life.read_life_tables(parse_table(life.shipped_bytes(source), source), False)
    return life.read_life_tables(inputs.table(source, "life_table"), False)
