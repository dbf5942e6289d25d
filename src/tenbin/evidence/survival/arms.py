"""Divide patients into arms, each with the sample that its curve is fitted to."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from tenbin.arrays import Array, Mask
from tenbin.errors import Location, ModelWarning, input_error, suggest
from tenbin.evidence.selection import code, groups_of
from tenbin.evidence.survival.patients import Patients
from tenbin.evidence.survival.sample import SurvivalSample
from tenbin.messages import Message, Text
from tenbin.tables.parse_numbers import heading, to_number
from tenbin.tables.table import DataTable

MEAN = "mean"
# A numeric covariate with at most this many values may name the arms.
_MOST_CURVES = 6
# An arm with fewer patients may be a misspelling of another.
_FEWEST_PATIENTS = 5


@dataclass(frozen=True)
class Design:
    """How patients are divided into arms, and which covariates are fitted.

    `by` names a column whose groups are each fitted apart; `covariates` are fitted to everyone
    together. `at` gives covariates the values that the curves are for, and `reference` names the
    level of a categorical one that the others are compared with.
    """

    by: str | None = None
    covariates: tuple[str, ...] = ()
    at: Mapping[str, str] = field(default_factory=dict)
    reference: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Covariate:
    """One covariate's columns of the design matrix.

    `x` has one column for a number, or else a column of 0 and 1 for each of `levels` but the first.
    `means` are over patients as they enter, by their weights.
    """

    name: str
    levels: tuple[str, ...]
    x: Array
    means: Array

    @property
    def terms(self) -> tuple[str, ...]:
        return tuple(f"{self.name}_{level}" for level in self.levels[1:]) or (self.name,)

    def coded(self, value: str, place: Location) -> list[float]:
        """The entries of `x` that stand for a level, a number or 'mean'."""
        level_codes = [code(level) for level in self.levels]
        if code(value) in level_codes:
            return [float(level == code(value)) for level in level_codes[1:]]
        if value == MEAN:
            return [float(mean) for mean in self.means]
        number = None if self.levels else to_number(value)
        if number is None:
            message = Message(
                "the covariate '{name}' has no value '{level}'", name=self.name, level=value
            )
            if self.levels:
                raise input_error(place, message, suggest(value, self.levels))
            raise input_error(place, message, Message("Give a number, or 'mean'."))
        return [number]


@dataclass(frozen=True, eq=False)
class Arm:
    """One curve: that of `fitted` at the covariates `x`. Arms of a joint fit share `fitted`."""

    name: str | None
    patients: Patients
    fitted: SurvivalSample
    x: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class Arms:
    """A trial's patients, divided into arms.

    `column` tells the arms apart. The fit `is_joint` if that column is a covariate, and `at` has
    the other covariates' values as used.
    """

    patients: Patients
    design: Design
    arms: tuple[Arm, ...]
    column: str | None
    is_joint: bool
    at: Mapping[str, str]
    warnings: tuple[ModelWarning, ...]


def read_covariates(patients: Patients, design: Design, place: Location) -> list[Covariate]:
    table = patients.table
    references = {heading(name): level for name, level in design.reference.items()}
    names = [heading(name) for name in design.covariates]
    for name in (*design.at, *design.reference):
        if heading(name) not in names:
            raise input_error(
                place,
                Message("'{name}' is not a covariate", name=name),
                Message("Add it to the covariates."),
            )
    if len(set(names)) < len(names):
        raise input_error(place, Message("a covariate is named twice"), Message("Name each once."))
    first_rows = patients.sample.first_rows
    weights = patients.sample.weight[first_rows]
    covariates = []
    for name in design.covariates:
        column = table.column(name)
        levels, x = _design_columns(table, column, references.get(heading(name)), place)
        means = weights @ x[first_rows] / (weights.sum() or 1)
        covariates.append(Covariate(table.columns[column], levels, x, means))
    return covariates


def _design_columns(
    table: DataTable, column: int, reference: str | None, place: Location
) -> tuple[tuple[str, ...], Array]:
    """A column's levels, the reference first, and its columns of the design matrix.

    It is a number, and has no levels, if most of its cells are numbers and no reference is named.
    """
    name = table.columns[column]
    if reference is None and np.isnan(table.numbers_or_missing(column)).mean() < 0.5:
        return (), table.numbers(column)[:, None]
    groups = groups_of(table, column)
    if reference is not None and code(reference) not in map(code, groups):
        raise input_error(
            place,
            Message("'{name}' has no level '{reference}'", name=name, reference=reference),
            suggest(reference, groups),
        )
    levels = sorted(groups, key=lambda level: code(level) != code(reference or ""))
    columns = [groups[level] for level in levels[1:] or levels]
    return tuple(levels), np.column_stack(columns).astype(float)


def with_covariates(patients: Patients, covariates: list[Covariate]) -> Patients:
    x = np.hstack([patients.sample.x[:, :0], *(covariate.x for covariate in covariates)])
    terms = tuple(term for covariate in covariates for term in covariate.terms)
    return replace(patients, sample=replace(patients.sample, x=x, covariates=terms))


def require_events(patients: Patients, rows: Mask, group: Text) -> None:
    """Refuse a group of rows that has no event."""
    if not patients.sample.select(rows).events:
        raise input_error(
            patients.table.place(int(np.argmax(rows))),
            Message(
                "{group}, whose first row this is, has no events among its {count} rows",
                group=group,
                count=rows.sum(),
            ),
            Message(
                "Check the event codes. No curve or hazard ratio can be estimated without an event."
            ),
        )


def require_varied(sample: SurvivalSample, place: Location) -> None:
    """Refuse a covariate that is constant, whose effect cannot be estimated."""
    for name, values in zip(sample.covariates, sample.x.T, strict=True):
        if values.min() == values.max():
            message = Message(
                "the covariate '{name}' is the same for everyone who is fitted together", name=name
            )
            raise input_error(place, message, Message("Remove it from the covariates."))


def read_arms(patients: Patients, design: Design, place: Location, lenient: bool = False) -> Arms:
    """Divide the patients into arms.

    Without `by`, the first covariate that has few values and no `at` names the arms. Any other
    covariate needs a value in `at`; if `lenient`, it takes its mean.
    """
    table = patients.table
    covariates = read_covariates(patients, design, place)
    patients = with_covariates(patients, covariates)
    stated_at = {heading(name): value for name, value in design.at.items()}
    column = _arm_column(table, design, covariates, stated_at)
    held_at = {
        covariate.name: stated_at.get(heading(covariate.name), MEAN)
        for covariate in covariates
        if covariate.name != column
    }
    unstated = [name for name in held_at if heading(name) not in stated_at]
    if unstated and not lenient:
        raise input_error(
            place,
            Message("it is not stated which '{covariate}' the curve is for", covariate=unstated[0]),
            Message(
                "Add at: {{{covariate}: VALUE}}, where the value may be 'mean'.",
                covariate=unstated[0],
            ),
        )
    is_joint = len(held_at) < len(covariates)
    groups: dict[str | None, Mask] = {}
    if column:
        groups.update(groups_of(table, table.column(column)).items())
    if not groups:
        groups[None] = np.ones(len(table), dtype=bool)
    arms = []
    for name, rows in groups.items():
        if column:
            group = Message("the group {column} = {name}", column=column, name=name)
        else:
            group = Message("the data")
        require_events(patients, rows, group)
        arm_patients = patients if rows.all() else patients.select(np.flatnonzero(rows))
        fitted = patients.sample if is_joint else arm_patients.sample
        require_varied(fitted, place)
        x: list[float] = []
        for covariate in covariates:
            x += covariate.coded(held_at.get(covariate.name, str(name)), place)
        arms.append(Arm(name, arm_patients, fitted, tuple(x)))
    warnings = []
    numeric = [covariate.name for covariate in covariates if not covariate.levels]
    if column in numeric and len(arms) > 2:
        warnings.append(_numeric_arms_warning(str(column), place))
    if len(arms) > 1:
        small_arms = [arm for arm in arms if arm.patients.sample.size < _FEWEST_PATIENTS]
        warnings += [_small_group_warning(arm) for arm in small_arms]
    return Arms(patients, design, tuple(arms), column, is_joint, held_at, tuple(warnings))


def _arm_column(
    table: DataTable, design: Design, covariates: list[Covariate], stated_at: Mapping[str, str]
) -> str | None:
    """The heading of the column that tells the arms apart, or None for a single curve."""
    by = None if design.by is None else table.columns[table.column(design.by)]
    candidates = (
        covariate.name
        for covariate in covariates
        if heading(covariate.name) not in stated_at
        and (covariate.levels or len(np.unique(covariate.x)) <= _MOST_CURVES)
    )
    return by or next(candidates, None)


def _small_group_warning(arm: Arm) -> ModelWarning:
    count = len(arm.patients.table)
    text = Message(
        "The group '{name}' has only {count} rows. Check that its name is not a slip.",
        name=arm.name,
        count=count,
    )
    return ModelWarning("small_group", text, arm.patients.table.place(0))


def _numeric_arms_warning(name: str, place: Location) -> ModelWarning:
    text = Message(
        "The covariate '{name}' is fitted as a number, with one effect for each step. If its "
        "values are separate groups, name the one to compare with in 'reference'.",
        name=name,
    )
    return ModelWarning("numeric_arms", text, place)


def regression_sample(
    patients: Patients, design: Design, place: Location
) -> tuple[SurvivalSample, tuple[str, ...]]:
    """The sample with its covariates, and the level that each term is compared with, if any."""
    covariates = read_covariates(patients, design, place)
    if not covariates:
        raise input_error(
            place, Message("a Cox model needs a covariate"), Message("Name one, such as the arm.")
        )
    require_events(patients, np.ones(len(patients.sample), dtype=bool), Message("the data"))
    table = patients.table
    sample = with_covariates(patients, covariates).sample
    require_varied(sample, place)
    reference_levels: list[str] = []
    for covariate in covariates:
        if covariate.levels or len(np.unique(covariate.x)) == 2:
            for level, rows in groups_of(table, table.column(covariate.name)).items():
                group = Message("the group {column} = {name}", column=covariate.name, name=level)
                require_events(patients, rows, group)
        reference = covariate.levels[0] if covariate.levels else ""
        reference_levels += [reference] * len(covariate.terms)
    return sample, tuple(reference_levels)
