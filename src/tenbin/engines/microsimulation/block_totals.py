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
    inputs: Mapping[str, Array]
    draws: int
    patients: range
    seed: int
    detailed: bool


def seed_of(case: Case, cohort: int) -> int:
    """Cohorts of different years are different people."""
    return int(stream(case.settings.seed, "patients", cohort).integers(2**63))


def first_patients(layout: SimulationLayout, count: int) -> PatientBlock:
    """Those of the base case."""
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


def walked(
    layout: SimulationLayout,
    group: CohortGroup,
    patient_block: PatientBlock,
    detailed: bool,
    log: list[PatientEvent] | None = None,
) -> PatientSimulation:
    kind = (
        ContinuousTimeSimulation if layout.case.settings.is_continuous else DiscreteTimeSimulation
    )
    walk = kind(layout, group, patient_block, detailed, log)
    walk.run()
    return walk


def simulate(
    layout: SimulationLayout, block: BlockTask, patients: range, faults: InvalidDraws
) -> dict[str, Array]:
    """Every array has the draws on its last axis, and any cycles or marks on the one before."""
    case = layout.case
    patient_block = PatientBlock(case, layout.constant, block.inputs, faults, patients, block.seed)
    totals = {m: np.zeros((len(case.strategies), len(patient_block.lanes))) for m in case.measures}

    def add(strategy: int, amount: Reward, weights: Array, values: Array) -> None:
        for measure in {amount.measure, QALY if amount.measure == CARER_QALY else None} & {*totals}:
            totals[measure or ""][strategy] += (
                weights[-1 - (measure == COST and len(weights) > 1)] * values
            )

    found, once = {}, []
    for i, strategy in enumerate(case.strategies):
        with patient_block.inspecting(strategy.name) as inspect:
            for node in strategy.attributes.values():
                inspect.value(node, node.place)
            check_tree(case, strategy, inspect)
            for own in one_offs_of(i, strategy):
                weights = own.weights(case, strategy, patient_block.each)
                for amount in own.amounts:
                    values = inspect.value(amount.value, amount.place)
                    add(i, amount, weights[:, 0], values[0, 0])
                    once.append(patient_block.sum_by_draw(weights * values))
    found["once"] = np.reshape(once, (len(once), 3, 1, patient_block.draws))
    for g, group in enumerate(layout.groups):
        walk = walked(layout, group, patient_block, block.detailed)
        for t, tally in enumerate(group.tallies):
            sums = walk.sums.pop(tally) * walk.scale
            for claim in (claim for claim in group.claims if claim.tally == tally):
                values = np.ones(1) if tally.value else patient_block.each(claim.amount.value)[0, 0]
                add(claim.origin.strategy, claim.amount, sums, values)
            earned = walk.earned[tally].transpose(2, 0, 1)
            found[f"tally {g} {t}"] = earned[:, 1:-1] if block.detailed else earned
        found |= {f"flow {g} {a} {b}": flow[:-1] for (a, b), flow in walk.flows.items()}
        found[f"cycles {g}"] = np.ones((walk.last, patient_block.draws))[
            : block.detailed * walk.last
        ]
    return found | _moments(case, patient_block, totals, block.detailed)


def _moments(
    case: Case, patient_block: PatientBlock, totals: dict[str, Array], detailed: bool
) -> dict[str, Array]:
    """Of the quantities of `Noise`: sums, sums of products, and sums between the marks."""
    compared = [totals[COST], totals[case.settings.outcome]]
    cost, effect = (own - own[case.comparator] for own in compared)
    rows = [*totals.values(), cost, effect]
    products = [*(own * own for own in rows), cost * effect]
    found = {
        "sums": np.array([patient_block.sum_by_draw(own) for own in rows]),
        "products": np.array([patient_block.sum_by_draw(own) for own in products]),
    }
    if detailed:
        count = len(patient_block.patients)
        ends = np.clip(
            marks_of(case.settings.patients or 0) - patient_block.patients.start, 0, count
        )
        each = np.reshape(compared, (2, -1, patient_block.draws, count))
        running = {end: each[..., :end].sum(axis=3) for end in set(ends.tolist())}
        found["running"] = np.stack([running[end] for end in ends.tolist()], axis=2)
    return found
