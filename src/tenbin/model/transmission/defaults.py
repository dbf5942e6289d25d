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


def _protected(doses: Sequence[Vaccination]) -> set[int]:
    return {target for dose in doses for source, target in dose.moves.items() if source != target}


def _infectious(strains: Sequence[Strain]) -> set[int]:
    return {state for strain in strains for state in strain.infectious}


def _can_be_infected(state: State) -> bool:
    return any(reads(move.value, FOI_LEVEL) for move in state.moves)


def _is_plain_force(rate: Node) -> bool:
    """Whether a rate is `foi` itself, with nothing to scale it."""
    return rate.name == "*" and rate.arguments[1].name == FOI_LEVEL


def usual_susceptible(
    builder: StrategyBuilder,
    states: Sequence[State],
    strains: Sequence[Strain],
    doses: Sequence[Vaccination],
) -> int:
    """The first state with a `foi` move that is not vaccinated, infectious or partly immune."""
    exposed = [i for i, state in enumerate(states) if _can_be_infected(state)]
    fully = [i for i in exposed if any(_is_plain_force(move.value) for move in states[i].moves)]
    recovered = {move.target for i in _infectious(strains) for move in states[i].moves}
    for unlikely in (_protected(doses), _infectious(strains), recovered - set(fully)):
        exposed = [i for i in exposed if i not in unlikely] or exposed
    first, other = next(iter(exposed), 0), next((i for i in exposed if i in fully), None)
    if other not in (None, first) and any(strain.is_r0 for strain in strains):
        chosen, plain = states[first].name, states[other or 0].name
        text = Message(
            "R0 is taken to be that of a population in '{chosen}', the first state that can be "
            "infected, although it is '{plain}' that meets the whole force of infection. Say "
            "which is meant with 'susceptible' in 'transmission'.",
            chosen=chosen,
            plain=plain,
        )
        builder.shared.warnings[ModelWarning("susceptible_unclear", text, strains[0].place)] = None
    return first


def usual_newborn(
    states: Sequence[State],
    strains: Sequence[Strain],
    doses: Sequence[Vaccination],
    susceptible: int,
) -> int:
    """The first state, as of maternal antibodies; but the susceptible one if the first is where
    infection, vaccination or death leads."""
    is_entered = any(move.target == 0 for state in states for move in state.moves)
    is_vaccinated = any(dose.moves.get(0, 0) != 0 for dose in doses) and 0 not in _protected(doses)
    is_later = states[0].dead or is_entered or 0 in _protected(doses) | _infectious(strains)
    return susceptible if is_later and not is_vaccinated else 0
