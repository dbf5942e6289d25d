"""Rates of a transmission model that seem to be per day, although rates are per year.

Chronic infections do last for years, so a slow recovery alone is never questioned.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator

import numpy as np

from tenbin.analysis.checks.transmission_deaths import by_group
from tenbin.analysis.findings import Finding, warning
from tenbin.formula.graph import reachable
from tenbin.messages import LANGUAGES, Message, Text
from tenbin.model.case import Case
from tenbin.model.parameters.reading import Parameter
from tenbin.model.parameters.supplied import FOI_LEVEL
from tenbin.model.structure.elements import Cohort, Transition, TransmissionModel
from tenbin.model.transmission.groups import reads

_SHORTEST_STAY, _LONGEST_STAY = 2, 60
"""In years. These are the stays that would be those of an acute infection if they were days."""
_OUTBREAK_SEED = 0.01
"""The largest share of the people who are infectious as an outbreak starts."""
_DAYS = re.compile(r"(?i)(?<![a-z])(?:days?|daily)(?![a-z])|日数|[(（/]日|日あたり|日当たり")
_YEARS = re.compile(r"(?i)(?<![a-z])(?:years?|yearly|annual)(?![a-z])|年")


def daily_rates(case: Case, cohort: Cohort) -> Iterator[Finding]:
    """One warning for each state whose stay lasts years, where days seem to be meant."""
    transmission = cohort.transmission_model
    assert transmission is not None
    infectious = {i for strain in transmission.strains for i in strain.infectious}
    for i, state in enumerate(cohort.states):
        moves = [move for move in state.moves if not reads(move.value, FOI_LEVEL)]
        rates = [by_group(case, transmission, move.value) for move in moves]
        fastest = float(np.max(sum(rates)))
        if not 1 / _LONGEST_STAY <= fastest <= 1 / _SHORTEST_STAY:
            continue
        stay, move = 1 / fastest, moves[int(np.argmax([rate.max() for rate in rates]))]
        parameters = _parameters(case, move)
        # Stated units are followed by the checks of units, and `annual` names its period.
        if move.value.name == "prob_to_rate" or any(map(_has_period, parameters)):
            continue
        is_recovery = i in infectious and not (
            move.target in infectious or cohort.states[move.target].dead
        )
        reason = _named_in_days(parameters, stay)
        if reason is None and is_recovery:
            reason = _sign_of_acute_infection(case, cohort, transmission, infectious, stay)
        if reason:
            yield _finding(state.name, move, stay, reason)


def _parameters(case: Case, move: Transition) -> list[Parameter]:
    names = (node.name for node in reachable([move.value]) if node.kind == "input")
    return [case.parameters.by_name[name] for name in names if name in case.parameters.by_name]


def _in_every_language(text: Text) -> str:
    return " ".join(text.say(language) for language in LANGUAGES)


def _words(parameter: Parameter) -> str:
    return f"{parameter.name} {_in_every_language(parameter.label)}"


def _has_period(parameter: Parameter) -> bool:
    unit = _in_every_language(parameter.unit) if parameter.unit else ""
    return bool(_YEARS.search(f"{_words(parameter)} {unit}") or _DAYS.search(unit) or "日" in unit)


def _named_in_days(parameters: list[Parameter], stay: float) -> Text | None:
    """A number of days that has become as many years, or a daily rate that has become yearly."""
    for parameter in parameters:
        is_unconverted = any(
            math.isclose(parameter.value, x, rel_tol=0.1) for x in (stay, 1 / stay)
        )
        if is_unconverted and _DAYS.search(_words(parameter)):
            name = parameter.name
            return Message("'{name}' seems to be in days", name=name)
    return None


def _sign_of_acute_infection(
    case: Case, cohort: Cohort, transmission: TransmissionModel, infectious: set[int], stay: float
) -> Text | None:
    """What else in the model does not fit an infection that lasts `stay` years."""
    if by_group(case, transmission, transmission.amplitude).any():
        return Message("the infection is seasonal")
    seeds = sum(by_group(case, transmission, cohort.start[i]).sum() for i in infectious)
    if (
        transmission.burn_in
        or seeds > _OUTBREAK_SEED * by_group(case, transmission, transmission.size).sum()
    ):
        return None
    horizon = case.settings.horizon
    if horizon and horizon.years <= stay / 2:
        return Message("the outbreak is followed for a much shorter time")
    turnover = transmission.births, transmission.birth_rate, transmission.deaths
    has_deaths = any(state.dead for state in cohort.states)
    if not has_deaths and not any(by_group(case, transmission, node).any() for node in turnover):
        return Message("nobody is born or dies meanwhile")
    return None


def _finding(state: str, move: Transition, stay: float, reason: Text) -> Finding:
    return warning(
        "rate_per_day",
        move.place,
        Message(
            "Rates are per year, so people stay in '{state}' for {stay:.3g} years, yet {reason}. "
            "For {stay:.3g} days, multiply this rate by 365.25, and any other that is per day. If "
            "years are meant, make the rate a parameter with 'unit: per year'.",
            state=state,
            stay=stay,
            reason=reason,
        ),
    )
