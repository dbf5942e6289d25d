"""Describe time-to-event data, fit distributions to it, and rebuild it from published curves.

Data are a DataFrame or the path of a CSV or Excel file. `docs/en/survival.md` explains the
arguments.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import PurePath

import numpy as np

from tenbin.api.arguments import reads_numbers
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
from tenbin.evidence.survival.patients import ExpectedMortality, SurvivalColumns, read_patients
from tenbin.messages import Message, joined
from tenbin.tables import life
from tenbin.tables.headings import doubt_time_unit
from tenbin.tables.reader import parse_table

__all__ = ["CoxModel", "Fits", "Reconstructed", "cox", "fit", "reconstruct"]

_Time = float | str
_HORIZON_IN_FOLLOW_UPS = 5
_MOST_FOLDS = 100


@reads_numbers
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
    knots: Sequence[_Time] = (),
    cuts: Sequence[_Time] = (),
    kaplan_meier_until: _Time | None = None,
    horizon: _Time | None = None,
    landmarks: Sequence[_Time] = (),
    external: Data | None = None,
    folds: int = 10,
    seed: int = 1,
    sheet: str | None = None,
) -> Fits:
    """Fit each distribution to each group of `by`, or to everyone together with `covariates`.

    Times are numbers in the data's unit or, if `unit` is stated, lengths such as '40 years'.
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
    expected = (
        background
        if life_table is None
        else ExpectedMortality(_life(inputs, life_table, unit), age, sex)
    )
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
    end = (
        float(f"{_HORIZON_IN_FOLLOW_UPS * longest:.2g}")
        if horizon is None
        else _time(horizon, unit, "horizon")
    )
    known = [arm.name for arm in arms.arms if arm.name is not None]
    marks = (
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
    stated = tuple(_time(time, unit, "landmarks") for time in landmarks)
    return Fits(FitComparison(arms, method, end, stated, marks, folds, seed), inputs)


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
    """Cox regression. For start-stop rows, name the start as `entry` and the patient as `id`."""
    if ties not in ("efron", "breslow"):
        raise input_error(
            Location("ties"),
            Message("there is no method '{ties}'", ties=ties),
            Message("Use efron or breslow."),
        )
    codes = words_of(event_value), words_of(censored_value)
    layout = SurvivalColumns(time, event, *codes, None, entry, weight, None, id, where_of(where))
    source = DataFiles().table(data, sheet=sheet)
    design = Design(None, words_of(covariates), {}, _texts(reference))
    groups = (*words_of(strata), *design.covariates)
    patients = read_patients(source, replace(layout, groups=groups), Location("where"))
    sample, _ = regression_sample(patients, design, Location("covariates"))
    table, layers = patients.table, None
    if strata is not None:
        layers = np.argmax(list(groups_of(table, table.column(strata)).values()), axis=0)
    is_robust = FitOptions((), robust=robust).is_robust(sample)
    found = cox_of_patients(sample, is_robust, ties, layers)
    warnings = [*source.warnings, *patients.warnings]
    if found.status in REASONS:
        text = Message("In the Cox model, {reason}.", reason=REASONS[found.status])
        warnings.append(ModelWarning("cox_fit", text))
    return CoxModel(found, sample.covariates, is_robust, tuple(warnings))


@reads_numbers
def reconstruct(
    points: Data,
    at_risk: Data | None = None,
    *,
    n: float | Mapping[object, float] | None = None,
    events: float | Mapping[object, float] | None = None,
    by: str | None = None,
    unit: str | None = None,
) -> Reconstructed:
    """Patients from a curve's points and its numbers at risk, or else the number `n` at the start.

    `n` and the total of `events` are a number, or for several arms a mapping from each to its own.
    """

    def by_arm(counts: float | Mapping[object, float] | None) -> dict[str, float]:
        named = counts if isinstance(counts, Mapping) else {} if counts is None else {"": counts}
        return {str(arm): float(count) for arm, count in named.items()}

    inputs = DataFiles()
    curve = inputs.table(points, "points")
    risks = None if at_risk is None else inputs.table(at_risk, "at_risk")
    found = reconstruction.reconstruct(
        curve, risks, by, by_arm(n), by_arm(events), Location(curve.file)
    )
    if known := stated_unit(unit, Location("unit")):
        doubt_time_unit(found.table, 0, known)
    return Reconstructed(found, known, inputs)


def _texts(values: Mapping[str, object] | None) -> dict[str, str]:
    return {name: str(value) for name, value in (values or {}).items()}


def _time(written: _Time, unit: str | None, argument: str) -> float:
    return time_in(written, unit, Location(argument))


def _times(written: Sequence[_Time], unit: str | None, argument: str) -> tuple[float, ...]:
    times = tuple(_time(time, unit, argument) for time in written)
    if any(early >= late for early, late in pairwise(times)):
        raise input_error(
            Location(argument),
            Message("the {argument} do not rise", argument=argument),
            Message("List them in order."),
        )
    return times


def _require_use(method: FitOptions, adjustments: object) -> None:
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


def _life(inputs: DataFiles, source: Data, unit: str | None) -> dict[str, life.LifeTable]:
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
                shipped=joined(life.SHIPPED, Message(" or ")),
            )
            raise input_error(
                Location("life_table"),
                Message("there is no life table '{source}'", source=source),
                remedy,
            )
        return life.read_life_tables(parse_table(life.shipped_bytes(source), source), False)
    return life.read_life_tables(inputs.table(source, "life_table"), False)
