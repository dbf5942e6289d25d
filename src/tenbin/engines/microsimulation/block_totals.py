"""Simulate some patients under some draws, and return sums that add up over such blocks."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tenbin.arrays import Array
from tenbin.engines.cohort.groups import CohortGroup
from tenbin.engines.microsimulation.continuous_time import ContinuousTimeSimulation
from tenbin.engines.microsimulation.discrete_time import DiscreteTimeSimulation
from tenbin.engines.microsimulation.layout import SimulationLayout
from tenbin.engines.microsimulation.patient_block import PatientBlock
from tenbin.engines.microsimulation.simulation import PatientEvent, PatientSimulation
from tenbin.engines.tree import check_tree, one_offs_of
from tenbin.engines.value_checks import InvalidDraws
from tenbin.model.case import Case
from tenbin.model.parameters.sampling import stream
from tenbin.model.structure.elements import CARER_QALY, COST, QALY, Reward

_MARKS = 60


@dataclass(frozen=True)
class BlockTask:
    """One worker's task: these `patients` under each of so many `draws` of the `inputs`."""

    inputs: Mapping[str, Array]
    draws: int
    patients: range
    seed: int
    detailed: bool


def seed_of(case: Case, cohort: int) -> int:
    """The seed of one cohort's patients. Cohorts of different years are different people."""
    return int(stream(case.settings.seed, "patients", cohort).integers(2**63))


def first_patients(layout: SimulationLayout, count: int) -> PatientBlock:
    """The first `count` patients of the base case."""
    case, faults = layout.case, InvalidDraws(1)
    patients = range(min(count, case.settings.patients or 0))
    return PatientBlock(
        case, layout.constant, case.parameters.base, faults, patients, seed_of(case, 0)
    )


def marks_of(patients: int) -> NDArray[np.int64]:
    """The numbers of patients at which running means are taken."""
    return np.unique(
        np.geomspace(max(patients / 1000, 1), patients, _MARKS).round().astype(np.int64)
    )


def simulate_group(
    layout: SimulationLayout,
    group: CohortGroup,
    patient_block: PatientBlock,
    detailed: bool,
    log: list[PatientEvent] | None = None,
) -> PatientSimulation:
    """Follow a block's patients through one group's model. Their events are added to any `log`."""
    kind = (
        ContinuousTimeSimulation if layout.case.settings.is_continuous else DiscreteTimeSimulation
    )
    simulation = kind(layout, group, patient_block, detailed, log)
    simulation.run()
    return simulation


def simulate(
    layout: SimulationLayout, block: BlockTask, patients: range, faults: InvalidDraws
) -> dict[str, Array]:
    """The sums over some of a block's patients, by name.

    Every array has the draws on its last axis, and any cycles or marks on the one before. The names
    are stored in checkpoints.
    """
    case = layout.case
    patient_block = PatientBlock(case, layout.constant, block.inputs, faults, patients, block.seed)
    shape = len(case.strategies), len(patient_block.individuals)
    totals = {measure: np.zeros(shape) for measure in case.measures}
    arrays = {"once": _one_off_sums(patient_block, totals)}
    for g, group in enumerate(layout.groups):
        simulation = simulate_group(layout, group, patient_block, block.detailed)
        for i, occupancy_sum in enumerate(group.occupancy_sums):
            sums = simulation.sums.pop(occupancy_sum) * simulation.entering
            for term in group.reward_terms:
                if term.occupancy_sum != occupancy_sum:
                    continue
                values = (
                    np.ones(1)
                    if occupancy_sum.value
                    else patient_block.each(term.reward.value)[0, 0]
                )
                _add_to_totals(totals, term.origin.strategy, term.reward, sums, values)
            earned = simulation.earned[occupancy_sum].transpose(2, 0, 1)
            arrays[f"tally {g} {i}"] = earned[:, 1:-1] if block.detailed else earned
        for (origin, target), flow in simulation.flows.items():
            arrays[f"flow {g} {origin} {target}"] = flow[:-1]
        cycles = simulation.last if block.detailed else 0
        arrays[f"cycles {g}"] = np.ones((cycles, patient_block.draws))
    return arrays | _moments(case, patient_block, totals, block.detailed)


def _one_off_sums(patient_block: PatientBlock, totals: dict[str, Array]) -> Array:
    """Check each strategy's tree, and add its one-off rewards to each individual's `totals`.

    Returns their sums over patients as (reward, rate, 1, draw).
    """
    case, sums = patient_block.case, []
    for i, strategy in enumerate(case.strategies):
        with patient_block.checking(strategy.name) as checker:
            for node in strategy.attributes.values():
                checker.value(node, node.place)
            check_tree(case, strategy, checker)
            for one_off in one_offs_of(i, strategy):
                weights = one_off.weights(case, strategy, patient_block.each)
                for reward in one_off.amounts:
                    values = checker.value(reward.value, reward.place)
                    _add_to_totals(totals, i, reward, weights[:, 0], values[0, 0])
                    sums.append(patient_block.sum_by_draw(weights * values))
    return np.reshape(sums, (len(sums), 3, 1, patient_block.draws))


def _add_to_totals(
    totals: dict[str, Array], strategy: int, reward: Reward, weights: Array, values: Array
) -> None:
    """Add a discounted reward to each individual's totals.

    The last row of `weights` is for effects, and the one before it, if any, for costs.
    """
    rate = -2 if reward.measure == COST and len(weights) > 1 else -1
    measures = (CARER_QALY, QALY) if reward.measure == CARER_QALY else (reward.measure,)
    for measure in measures:
        if measure in totals:
            totals[measure][strategy] += weights[rate] * values


def _moments(
    case: Case, patient_block: PatientBlock, totals: dict[str, Array], detailed: bool
) -> dict[str, Array]:
    """The sums and sums of products behind `MonteCarloError`, and if detailed the running sums."""
    compared = [totals[COST], totals[case.settings.outcome]]
    cost, effect = (by_strategy - by_strategy[case.comparator] for by_strategy in compared)
    quantities = [*totals.values(), cost, effect]
    products = [*(quantity * quantity for quantity in quantities), cost * effect]
    moments = {
        "sums": np.array([patient_block.sum_by_draw(quantity) for quantity in quantities]),
        "products": np.array([patient_block.sum_by_draw(product) for product in products]),
    }
    if detailed:
        count = len(patient_block.patients)
        ends = np.clip(
            marks_of(case.settings.patients or 0) - patient_block.patients.start, 0, count
        )
        each = np.reshape(compared, (2, -1, patient_block.draws, count))
        running = {end: each[..., :end].sum(axis=3) for end in set(ends.tolist())}
        moments["running"] = np.stack([running[end] for end in ends.tolist()], axis=2)
    return moments
