"""The susceptible state and that of the newborn, where the file does not name them.

Each is the first state that could be meant, so that listing the vaccinated, the infected or the
dead first changes nothing.
"""

from __future__ import annotations

from collections.abc import Sequence

from tenbin.errors import ModelWarning
from tenbin.formula.graph import Node
from tenbin.messages import Message
from tenbin.model.parameters.supplied import FOI_LEVEL
from tenbin.model.structure.builder import StrategyBuilder
from tenbin.model.structure.elements import State, Strain, Vaccination
from tenbin.model.transmission.groups import reads


def _vaccinated_states(vaccinations: Sequence[Vaccination]) -> set[int]:
    return {
        target
        for vaccination in vaccinations
        for source, target in vaccination.moves.items()
        if source != target
    }


def _infectious_states(strains: Sequence[Strain]) -> set[int]:
    return {state for strain in strains for state in strain.infectious}


def _can_be_infected(state: State) -> bool:
    return any(reads(move.value, FOI_LEVEL) for move in state.moves)


def _is_unscaled_foi(rate: Node) -> bool:
    """Whether a rate is `foi` itself, with nothing to scale it."""
    return rate.name == "*" and rate.arguments[1].name == FOI_LEVEL


def default_susceptible(
    builder: StrategyBuilder,
    states: Sequence[State],
    strains: Sequence[Strain],
    vaccinations: Sequence[Vaccination],
) -> int:
    """The first state that can be infected and is not vaccinated, infectious or partly immune.

    Warns if R0 rests on that choice, while another such state meets the whole force of infection.
    """
    exposed = [i for i, state in enumerate(states) if _can_be_infected(state)]
    fully = [i for i in exposed if any(_is_unscaled_foi(move.value) for move in states[i].moves)]
    recovered = {move.target for i in _infectious_states(strains) for move in states[i].moves}
    for unlikely in (
        _vaccinated_states(vaccinations),
        _infectious_states(strains),
        recovered - set(fully),
    ):
        exposed = [i for i in exposed if i not in unlikely] or exposed
    first, other = next(iter(exposed), 0), next((i for i in exposed if i in fully), None)
    if other not in (None, first) and any(strain.is_r0 for strain in strains):
        chosen, plain = states[first].name, states[other or 0].name
        text = Message(
            "R0 is taken to be that of a population in '{chosen}', the first state that can be "
            "infected, although it is '{fully_susceptible}' that meets the whole force of "
            "infection. Say "
            "which is meant with 'susceptible' in 'transmission'.",
            chosen=chosen,
            fully_susceptible=plain,
        )
        builder.shared.warnings[ModelWarning("susceptible_unclear", text, strains[0].place)] = None
    return first


def default_newborn(
    states: Sequence[State],
    strains: Sequence[Strain],
    vaccinations: Sequence[Vaccination],
    susceptible: int,
) -> int:
    """The position of the state that people are born into.

    That is the first state, as of maternal antibodies. But if infection, vaccination or death leads
    to the first state, it is the susceptible one.
    """
    is_entered = any(move.target == 0 for state in states for move in state.moves)
    is_vaccinated = any(
        vaccination.moves.get(0, 0) != 0 for vaccination in vaccinations
    ) and 0 not in _vaccinated_states(vaccinations)
    is_later = (
        states[0].dead
        or is_entered
        or 0 in _vaccinated_states(vaccinations) | _infectious_states(strains)
    )
    return susceptible if is_later and not is_vaccinated else 0
