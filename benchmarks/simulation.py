"""Patients who differ, beside heormodel and beside kernels written by hand."""

from __future__ import annotations

import time
from collections.abc import Callable
from pathlib import Path

import kernels
import numpy as np
import pandas as pd
from heormodel.models import MicrosimModel
from heormodel.run import run_psa
from timing import alternating, command

import tenbin

MEMORY = Path(__file__).with_name("memory.yaml")
OURS, THEIRS, BY_HAND = 4_000_000, 50_000, 1_000_000


def write_frail(cohort: Path) -> Path:
    """The cohort's model, with a multiple of its mortality for each patient."""
    text = cohort.read_text().replace("mortality(age)", "frailty * mortality(age)")
    path = cohort.with_name("frail.yaml")
    path.write_text(text + "attributes: {frailty: {dist: lognormal, value: 1, sd_log: 0.3}}\n")
    return path


def peer_with_memory() -> MicrosimModel:
    rate = -np.log1p(-0.005) * np.array([0, 3, 10, 0])
    rows = np.array([[0.845, 0.15, 0, 0.005], [0.5, 0.395, 0.105, 0], [0, 0, 1, 0], [0, 0, 0, 1]])

    def moves(_, strategy, state, attributes, generator):
        found, ill = rows[state], np.flatnonzero(rate[state])
        dying = -np.expm1(-rate[state[ill]] * (1.2 + 0.2 * attributes["ill"].to_numpy()[ill]))
        found[ill, state[ill]] -= dying
        found[ill, 3] = dying
        return found

    def rewards(_, strategy, state, attributes):
        cost, utility = np.array([2000.0, 4000, 15000, 0]), np.array([1, 0.75, 0.5, 0])[state]
        if strategy == "treatment":
            cost[1:3] += 12000
            treated = attributes["x"].to_numpy() * (0.95 - 0.03 * attributes["ill"].to_numpy())
            utility = np.where(state == 1, treated, utility)
        return cost[state], utility

    return MicrosimModel.discrete(
        states=("H", "S1", "S2", "D"),
        transition_probabilities=moves,
        state_rewards=rewards,
        interventions=("no_treatment", "treatment"),
        n_cycles=30,
        cycle_correction="none",
        population=lambda generator, n: pd.DataFrame({"x": generator.uniform(0.95, 1.05, n)}),
        n_individuals=THEIRS,
        duration_groups={"ill": ("S1", "S2")},
    )


def peer_with_frailty(p: np.ndarray, mortality: np.ndarray) -> MicrosimModel:
    ratios = np.array([1, p[3], p[4], 0])

    def moves(_, strategy, state, attributes, generator):
        onset, recover, worsen = -np.expm1(-p[:3] * [1, 1, p[5] if "B" in strategy else 1])
        rows = [
            [1 - onset, onset, 0, 0],
            [recover, 1 - recover - worsen, worsen, 0],
            *np.eye(4)[2:],
        ]
        rate = mortality[attributes["cycle"].iloc[0]]
        alive = np.exp(-rate * attributes["frailty"].to_numpy() * ratios[state])
        found = np.array(rows)[state] * alive[:, None]
        found[:, 3] += 1 - alive
        return found

    def rewards(_, strategy, state, attributes):
        drugs = p[9] * ("A" in strategy) + p[10] * ("B" in strategy)
        utility = np.array([p[11], p[14 if "A" in strategy else 12], p[13], 0])
        return np.array([p[6], p[7] + drugs, p[8] + drugs, 0])[state], utility[state]

    return MicrosimModel.discrete(
        states=("healthy", "sick", "sicker", "dead"),
        transition_probabilities=moves,
        state_rewards=rewards,
        interventions=("SoC", "A", "B", "AB"),
        n_cycles=len(mortality),
        population=lambda generator, n: pd.DataFrame({"frailty": generator.lognormal(0, 0.3, n)}),
        n_individuals=THEIRS,
    )


def beside(
    name: str, model: tenbin.Model, peer: MicrosimModel, kernel: Callable, cycles: int
) -> None:
    """The time is that of the whole base case, with its traces, errors and checks."""

    def theirs() -> np.ndarray:
        found = run_psa(
            peer, pd.DataFrame({"unused": [0.0]}), seed=1, sequential=True, progress=False
        )
        return found.outcomes.data.loc[list(model.strategies)][["cost", "qaly"]].to_numpy().T

    errors = model.run(["base"], patients=OURS).simulation.table
    means, sds = (
        errors.pivot(index="quantity", columns="strategy", values=own) for own in ("mean", "sd")
    )
    means, sds = (
        own.loc[["cost", "qaly"], list(model.strategies)].to_numpy() for own in (means, sds)
    )
    for found, size in ((theirs(), THEIRS), (kernel(), BY_HAND)):
        np.testing.assert_array_less(abs(found - means), 4 * sds * np.sqrt(1 / size + 1 / OURS))
    times = alternating(lambda: model.base_case(patients=OURS).table, theirs, kernel)
    work = np.array([OURS, THEIRS, BY_HAND]) * cycles * len(model.strategies)
    own, other, by_hand = work / times / 1e6
    print(
        f"{name}, million patient-cycles per second: tenbin {own:.0f}, heormodel {other:.1f}: "
        f"{own / other:.1f} times; by hand {by_hand:.0f}: {own / by_hand:.0%}"
    )


def measure(cohort: Path, mortality: np.ndarray) -> None:
    generator, frail = np.random.default_rng(1), tenbin.load(write_frail(cohort))
    p = frail.parameters["value"].to_numpy()
    peer = peer_with_frailty(p, mortality)
    beside("Frailty", frail, peer, lambda: kernels.frail(generator, BY_HAND, p, mortality), 75)
    beside(
        "Memory",
        tenbin.load(MEMORY),
        peer_with_memory(),
        lambda: kernels.memory(generator, BY_HAND),
        31,
    )


def workers(cohort: Path) -> None:
    """By the clock, with the start of the workers included."""
    model, frail = tenbin.load(cohort), tenbin.load(write_frail(cohort))
    finer = model.vary(set={"settings.cycle": "3 months"})
    runs = {
        "10,000,000 draws of 300 cycles": lambda n: finer.psa(10_000_000, workers=n),
        "3,000 draws of 20,000 patients": lambda n: frail.psa(3000, patients=20_000, workers=n),
    }
    for name, run in runs.items():
        took = []
        for count in (1, 2):
            start = time.perf_counter()
            run(count)
            took.append(time.perf_counter() - start)
        print(
            f"{name}: {took[0]:.0f} s, and on two workers {took[1]:.0f} s: "
            f"{took[0] / took[1]:.2f} times"
        )


def commands(cohort: Path) -> None:
    took, peak = command("run", write_frail(cohort), "--only", "base", "--patients", 10_000_000)
    print(f"Ten million patients, report included: {took:.0f} s, peak {peak:,.0f} MB")
