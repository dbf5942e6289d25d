"""Numbers of people, births and deaths in a transmission model that seem to be in other units."""

from __future__ import annotations

import math
from collections.abc import Iterator

from tenbin.analysis.checks.transmission_deaths import by_group
from tenbin.analysis.findings import Finding, warning
from tenbin.messages import Message
from tenbin.model.case import Case
from tenbin.model.parameters.supplied import FOI_LEVEL
from tenbin.model.structure.elements import Cohort, TransmissionModel
from tenbin.model.transmission.groups import reads

_COUNTED_IN_PEOPLE = 1000
"""A smaller population may be in shares, in percent or in millions."""
_MOST_DRIFT = 0.1


def people_doubts(case: Case, name: str, cohort: Cohort, at_start: float) -> Iterator[Finding]:
    """Of the strategy in force before time 0. `at_start` are the living at time 0."""
    transmission, model = cohort.transmission_model, case.outline.root(name)
    assert transmission is not None
    size = float(by_group(case, transmission, transmission.size).sum())
    births = float(by_group(case, transmission, transmission.births)[0])
    yield from _death_rates(case, transmission)
    if size >= _COUNTED_IN_PEOPLE and not math.isinf(transmission.burn_in):
        yield from _shares_for_people(case, transmission, cohort, size)
    if size >= _COUNTED_IN_PEOPLE and 0 < births < 1:
        yield warning(
            "people_in_other_units",
            transmission.place,
            Message(
                "'births' is read as {births:.3g} people a year, in a population of {size:,.0f}. "
                "For births per person, use 'birth_rate'.",
                births=births,
                size=size,
            ),
        )
    elif model.transmission and model.transmission.size is not None:
        yield from _drift(transmission, size, at_start)


def _death_rates(case: Case, transmission: TransmissionModel) -> Iterator[Finding]:
    """Groups that nobody ages into may be short-lived, as mosquitoes are."""
    deaths = by_group(case, transmission, transmission.deaths)
    if deaths.min() > 1 or (
        deaths.max() > 1 and by_group(case, transmission, transmission.ageing)[:-1].all()
    ):
        rate = float(deaths.max())
        yield warning(
            "people_in_other_units",
            transmission.place,
            Message(
                "'deaths' reaches {rate:.4g} per person a year, so people live less than a year. "
                "For a rate per 1,000, write {rate:.4g} / 1000.",
                rate=rate,
            ),
        )


def _shares_for_people(
    case: Case, transmission: TransmissionModel, cohort: Cohort, size: float
) -> Iterator[Finding]:
    """Infection may be seeded with part of a person, but nothing else starts so."""
    moves = (move for state in cohort.states for move in state.moves)
    infected = {move.target for move in moves if reads(move.value, FOI_LEVEL)}
    infected.update(i for strain in transmission.strains for i in strain.infectious)
    for i, (state, start) in enumerate(zip(cohort.states, cohort.start, strict=True)):
        people = float(by_group(case, transmission, start).sum())
        if i not in infected and 1e-3 < people < 1:
            yield warning(
                "people_in_other_units",
                state.place,
                Message(
                    "Of {size:,.0f} people, {people:.3g} start in '{name}'. Here 'start' is a "
                    "number of people: for a share, write {people:.3g} * people.",
                    size=size,
                    people=people,
                    name=state.name,
                ),
            )


def _drift(transmission: TransmissionModel, size: float, at_start: float) -> Iterator[Finding]:
    """A burn-in of a stated length may be meant to follow a population's past growth."""
    change = at_start / size - 1
    if change < -_MOST_DRIFT or (change > _MOST_DRIFT and math.isinf(transmission.burn_in)):
        yield warning(
            "size_not_kept",
            transmission.place,
            Message(
                "The 'size' is {size:,.0f}, but births and deaths make it {at_start:,.0f} by the "
                "end of the burn-in, and all totals are for that many. To keep the size, write "
                "'births: replace'; to accept the new one, leave 'size' out.",
                size=size,
                at_start=at_start,
            ),
        )
