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
_MOST_CURVES = 6
_FEWEST = 5


@dataclass(frozen=True)
class Design:
    """`by` fits each group apart; `covariates` fit everyone together.

    `at` gives covariates the values that the curves are for, and `reference` names the level of a
    categorical one that the others are compared with.
    """

    by: str | None = None
    covariates: tuple[str, ...] = ()
    at: Mapping[str, str] = field(default_factory=dict)
    reference: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Covariate:
    """A number, or else a column of 0 and 1 for each of `levels` but the first.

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
        known = [code(level) for level in self.levels]
        if code(value) in known:
            return [float(level == code(value)) for level in known[1:]]
        if value == MEAN:
            return [float(mean) for mean in self.means]
        number = None if self.levels else to_number(value)
        if number is None:
            remedy = (
                suggest(value, self.levels) if self.levels else Message("Give a number, or 'mean'.")
            )
            raise input_error(
                place,
                Message(
                    "the covariate '{name}' has no value '{value}'", name=self.name, value=value
                ),
                remedy,
            )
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
    """`column` tells the arms apart, and `at` has the other covariates' values as used."""

    patients: Patients
    design: Design
    arms: tuple[Arm, ...]
    column: str | None
    is_joint: bool
    at: Mapping[str, str]
    warnings: tuple[ModelWarning, ...]


def read_covariates(patients: Patients, design: Design, place: Location) -> list[Covariate]:
    table, stated = patients.table, {heading(k): v for k, v in design.reference.items()}
    names = [heading(name) for name in design.covariates]
    for name in (*design.at, *design.reference):
        if heading(name) not in names:
            raise input_error(
                place,
                Message("'{name}' is not a covariate", name=name),
                Message("Add it to the covariates."),
            )
    if len(set(names)) < len(names):
        raise input_error(
            place,
            Message("a covariate is named twice"),
            Message("Name each once."),
        )
    first, found = patients.sample.first_rows, []
    weights = patients.sample.weight[first]
    for name in design.covariates:
        column = table.column(name)
        levels, x = _coded(table, column, stated.get(heading(name)), place)
        means = weights @ x[first] / (weights.sum() or 1)
        found.append(Covariate(table.columns[column], levels, x, means))
    return found


def _coded(
    table: DataTable, column: int, reference: str | None, place: Location
) -> tuple[tuple[str, ...], Array]:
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


def require_events(patients: Patients, rows: Mask, what: Text) -> None:
    if not patients.sample.select(rows).events:
        raise input_error(
            patients.table.place(int(np.argmax(rows))),
            Message(
                "{group}, whose first row this is, has no events among its {count} rows",
                group=what,
                count=rows.sum(),
            ),
            Message(
                "Check the event codes. No curve or hazard ratio can be estimated without an event."
            ),
        )


def require_varied(sample: SurvivalSample, place: Location) -> None:
    for name, values in zip(sample.covariates, sample.x.T, strict=True):
        if values.min() == values.max():
            message = Message(
                "the covariate '{name}' is the same for everyone who is fitted together", name=name
            )
            raise input_error(
                place,
                message,
                Message("Remove it from the covariates."),
            )


def read_arms(patients: Patients, design: Design, place: Location, lenient: bool = False) -> Arms:
    """Without `by`, the first covariate that has few values and no `at` names the arms.

    Any other covariate needs a value in `at`; if `lenient`, it takes its mean.
    """
    table, covariates = patients.table, read_covariates(patients, design, place)
    patients = with_covariates(patients, covariates)
    at = {heading(name): value for name, value in design.at.items()}
    column = None if design.by is None else table.columns[table.column(design.by)]
    candidates = (
        c.name
        for c in covariates
        if heading(c.name) not in at and (c.levels or len(np.unique(c.x)) <= _MOST_CURVES)
    )
    column = column or next(candidates, None)
    values = {c.name: at.get(heading(c.name), MEAN) for c in covariates if c.name != column}
    for open_ in (name for name in values if heading(name) not in at and not lenient):
        remedy = Message(
            "Add at: {{{covariate}: VALUE}}, where the value may be 'mean'.",
            covariate=open_,
        )
        raise input_error(
            place,
            Message("it is not stated which '{covariate}' the curve is for", covariate=open_),
            remedy,
        )
    is_joint, groups = len(values) < len(covariates), dict[str | None, Mask]()
    groups.update(groups_of(table, table.column(column)).items() if column else ())
    arms = []
    for name, rows in (groups or {None: np.ones(len(table), dtype=bool)}).items():
        require_events(
            patients,
            rows,
            Message("the group {column} = {name}", column=column, name=name)
            if column
            else Message("the data"),
        )
        own = patients if rows.all() else patients.select(np.flatnonzero(rows))
        fitted = patients.sample if is_joint else own.sample
        require_varied(fitted, place)
        x = [v for c in covariates for v in c.coded(values.get(c.name, str(name)), place)]
        arms.append(Arm(name, own, fitted, tuple(x)))
    is_number = any(c.name == column and not c.levels for c in covariates) and len(arms) > 2
    warnings = [_as_number(str(column), place)] * is_number
    warnings += [
        _stray(arm) for arm in arms if len(arms) > 1 and arm.patients.sample.size < _FEWEST
    ]
    return Arms(patients, design, tuple(arms), column, is_joint, values, tuple(warnings))


def _stray(arm: Arm) -> ModelWarning:
    count = len(arm.patients.table)
    text = Message(
        "The group '{name}' has only {count} rows. Check that its name is not a slip.",
        name=arm.name,
        count=count,
    )
    return ModelWarning("small_group", text, arm.patients.table.place(0))


def _as_number(name: str, place: Location) -> ModelWarning:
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
            place,
            Message("a Cox model needs a covariate"),
            Message("Name one, such as the arm."),
        )
    require_events(patients, np.ones(len(patients.sample), dtype=bool), Message("the data"))
    table, sample = patients.table, with_covariates(patients, covariates).sample
    require_varied(sample, place)
    for covariate in (c for c in covariates if c.levels or len(np.unique(c.x)) == 2):
        for level, rows in groups_of(table, table.column(covariate.name)).items():
            require_events(
                patients,
                rows,
                Message("the group {column} = {name}", column=covariate.name, name=level),
            )
    return sample, tuple("".join(c.levels[:1]) for c in covariates for _ in c.terms)
