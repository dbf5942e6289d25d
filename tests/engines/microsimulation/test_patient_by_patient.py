"""Simulated patients against a plain implementation that is given the same random numbers."""

from collections import Counter
from math import floor, log

import numpy as np
import pytest
from building import DEAD, case_of, markov
from plain_kernels import uniform
from scipy.optimize import brentq

from tenbin.analysis.base_case import run_base
from tenbin.analysis.simulation import run_simulation
from tenbin.engines.microsimulation.block_totals import first_patients
from tenbin.engines.microsimulation.layout import SimulationLayout

PATIENTS, REACH = 30, 0.7
ENTRY, DT, HORIZON, AGE = 0.3, 0.4, 2.4, 60.45
WELL, SICK, OFF, CURED, DIED = range(5)
NAMES = ["well", "sick", "off", "cured", "dead"]
POINTS, WEIGHTS = np.polynomial.legendre.leggauss(6)
STATES = {
    "well": {
        "start": 1,
        "cost": "100 + 7 * cycle + 3 * state_cycle + 11 * floor(age)",
        "cycle_cost": "5 + 13 * time + 20 * state_time + state_cycle",
        "update": {"visits": "visits + time"},
    },
    "sick": {
        "cost": "40 * time + 30 * state_time^2 + 2 * spells",
        "on_entry": {"cost": "500 + 9 * time + visits", "update": {"spells": "spells + 1"}},
    },
    "off": {"cost": 17},
    "cured": {"cost": "6 * state_cycle"},
    "dead": DEAD,
}
MOVES = {
    "well": {
        "sick": {"curve": "weibull(shape=1.6, scale=0.6)"},
        "dead": {"annual": "0.05 + 0.1 * (floor(age) - 60)"},
        "off": {"share": "0.02 * cycle + 0.2 * state_time + 0.1 * time", "cost": 33},
    },
    "sick": {
        "well": {"rate": "0.9 + 1.5 * state_time"},
        "dead": [{"rate": 0.2, "cost": 900}, {"rate": "0.15 * state_cycle"}],
        "off": {"share": 0.15},
        "cured": {"share": "0.4 + 0.2 * state_time"},
    },
}


def behind_a_tree(model):
    branches = {
        "enters": {"probability": REACH, "duration": ENTRY, "then": "course"},
        "leaves": {"probability": "rest"},
    }
    tree = {"type": "tree", "branches": branches}
    memory = {"visits": 0, "spells": 0}
    return model | {"submodels": {"course": model["model"]}, "model": tree, "memory": memory}


class Patient:
    """Times are years since the model began. `earned` is by (cycle, measure)."""

    def __init__(self, seed, number, timing):
        self.random = lambda counter: uniform(seed, number, counter)
        self.timing, self.earned = timing, np.zeros((7, 3))
        self.time, self.cycle, self.visits, self.spells = ENTRY, 1, 0, 0
        self.history, self.rows = [], [WELL]
        self.arrive(WELL)

    @property
    def cycle_span(self):
        return ENTRY + (self.cycle - 1) * DT, min(ENTRY + self.cycle * DT, HORIZON)

    def arrive(self, state):
        self.state, self.entered, self.state_cycle = state, self.time, 1
        self.history.append((self.time, state, self.visits, self.spells))

    def discounted_from(self, time):
        start, end = self.cycle_span
        moments = {"start": start, "middle": (start + end) / 2, "end": end}
        return moments.get(self.timing, time)

    def earn(self, time, cost, years=0):
        self.earned[self.cycle] += cost * 1.2**-time, cost, years * 1.07**-time

    def yearly_cost(self, time, stay):
        return {
            WELL: 100 + 7 * self.cycle + 3 * self.state_cycle + 11 * floor(AGE + time),
            SICK: 40 * time + 30 * stay**2 + 2 * self.spells,
            OFF: 17,
            CURED: 6 * self.state_cycle,
            DIED: 0,
        }[self.state]

    def pay_for_cycle(self):
        (start, end), stay = self.cycle_span, (self.state_cycle - 1) * DT
        if self.state == WELL:
            self.earn(start, (5 + 13 * start + 20 * stay + self.state_cycle) * (end - start) / DT)

    def move(self, target, cost=0):
        if target == SICK:
            cost, self.spells = 500 + 9 * self.time + self.visits, self.spells + 1
        self.earn(self.discounted_from(self.time), cost)
        self.arrive(target)

    def hazards(self, end):
        """From now to `end`, for each target and each of the row's causes of moving there."""
        span, first, last = end - self.time, self.time - self.entered, end - self.entered
        if self.state == WELL:
            annual = 0.05 + 0.1 * (floor(AGE + self.time + 1e-9) - 60)
            falling_ill = (last / 0.6) ** 1.6 - (first / 0.6) ** 1.6
            return {(SICK, 0): falling_ill, (DIED, 0): -log(1 - annual) * span}
        rates = {(WELL, 0): 0.9 + 0.75 * (first + last), (DIED, 0): 0.2}
        rates[DIED, 1] = 0.15 * self.state_cycle
        return {cause: rate * span for cause, rate in rates.items() if self.state == SICK}

    def take_share(self):
        stay, number = (self.state_cycle - 1) * DT, self.random(2**56 + self.cycle)
        self.state_cycle += 1
        if (
            self.state == WELL
            and number < 0.02 * self.cycle + 0.2 * stay + 0.1 * self.cycle_span[0]
        ):
            self.move(OFF, 33)
        elif self.state == SICK and number < 0.55 + 0.2 * stay:
            self.move(OFF if number < 0.15 else CURED)

    def live_until(self, end):
        half = (end - self.time) / 2
        for time, years in zip(self.time + half * (1 + POINTS), half * WEIGHTS, strict=True):
            cost = self.yearly_cost(time, time - self.entered)
            self.earn(self.discounted_from(time), cost * years, years * (self.state != DIED))
        self.time = end

    def follow(self):
        """By the modified next reaction method (Anderson 2007)."""
        fired, left = Counter(), {}

        def renew(cause):
            fired[cause] += 1
            left[cause] = -log(self.random(fired[cause] * 2**21 + cause[0] * 1024 + cause[1]))

        for cause in [(SICK, 0), (WELL, 0), (DIED, 0), (DIED, 1)]:
            renew(cause)
        for self.cycle in range(1, 7):
            self.pay_for_cycle()
            while self.time < self.cycle_span[1] - 1e-9:
                birthday = floor(AGE + self.time + 1e-9) + 1 - AGE
                next_in_state = self.entered + self.state_cycle * DT
                end = min(self.cycle_span[1], birthday, next_in_state)
                times = {
                    cause: brentq(lambda t, c=cause: self.hazards(t)[c] - left[c], self.time, end)
                    for cause, hazard in self.hazards(end).items()
                    if hazard > left[cause]
                }
                cause = min(times, key=times.get, default=None)
                end = times.get(cause, end)
                for other, hazard in self.hazards(end).items():
                    left[other] -= hazard
                self.live_until(end)
                if cause:
                    renew(cause)
                    self.move(cause[0], 900 * (cause == (DIED, 0) and self.state == SICK))
                elif end > next_in_state - 1e-9:
                    self.take_share()
            self.visits += self.time * (self.state == WELL)
            self.rows.append(self.state)
        return self


@pytest.mark.parametrize("timing", ["continuous", "middle", "end"])
def test_every_event_and_amount_in_continuous_time(timing):
    discount = {"cost": 0.2, "effect": 0.07, "timing": timing}
    keys = {"cycle": f"{DT} years", "horizon": f"{HORIZON} years", "age": AGE, "time": "continuous"}
    case = case_of(
        behind_a_tree(markov(STATES, MOVES, discount=discount, patients=PATIENTS, **keys))
    )
    seed = int(first_patients(SimulationLayout(case), 1).streams[0][0])
    patients = [Patient(seed, number, timing).follow() for number in range(PATIENTS)]
    assert {state for patient in patients for state in patient.rows} == set(range(5))
    base = run_base(case)
    simulation = run_simulation(base, with_seeds=False)

    earned = REACH * np.array([patient.earned for patient in patients])
    totals = base.table[["cost", "cost_undiscounted", "ly"]].iloc[0]
    np.testing.assert_allclose(totals.astype(float), earned.sum(axis=1).mean(axis=0), rtol=1e-7)
    by_cycle = base.by_cycle.query("cycle > 0")[["cost", "ly"]]
    np.testing.assert_allclose(by_cycle, earned.mean(axis=0)[1:, ::2], rtol=1e-7)
    spread = simulation.errors.set_index("quantity")["sd"][["cost", "ly"]]
    np.testing.assert_allclose(spread, earned.sum(axis=1).std(axis=0, ddof=1)[::2], rtol=1e-7)

    trace = base.trace.pivot(index="cycle", columns="state", values="share")[NAMES]
    shares = REACH * np.eye(5)[[patient.rows for patient in patients]].mean(axis=0)
    np.testing.assert_allclose(trace, shares, atol=1e-12)
    histories = simulation.histories.assign(state=lambda rows: rows["state"].map(NAMES.index))
    np.testing.assert_allclose(
        histories[["patient", "time", "state", "memory.visits", "memory.spells"]],
        [(i, *event) for i, patient in enumerate(patients[:5], 1) for event in patient.history],
        rtol=1e-7,
    )


@pytest.mark.parametrize("falling_ill", ["0.4", "0.2 + 0.05 * cycle + 0.07 * visits"])
def test_every_move_in_cycles(falling_ill):
    """Deaths take the lowest numbers. Shares read a second number, and go to those who stayed."""
    states = {name: {} for name in NAMES} | {"dead": DEAD}
    states["well"] = {"start": 3 / 4, "update": {"visits": "visits + 1"}}
    states["sick"] = {"start": "rest"}
    moves = {
        "well": {"sick": falling_ill, "dead": 0.05},
        "sick": {"dead": "0.1 * state_cycle", "off": {"share": 0.1}, "cured": {"share": 0.2}},
    }
    keys = {"cycle": f"{DT} years", "horizon": f"{HORIZON} years", "patients": 200}
    case = case_of(behind_a_tree(markov(states, moves, **keys)))
    seed = int(first_patients(SimulationLayout(case), 1).streams[0][0])
    shares, histories = np.zeros((7, 5)), []
    for number in range(200):
        state, stay, visits = WELL if uniform(seed, number, 0) < 3 / 4 else SICK, 1, 0
        shares[0, state] += REACH / 200
        histories.append((number + 1, ENTRY, state))
        for cycle in range(1, 7):
            ill = 0.4 if falling_ill == "0.4" else 0.2 + 0.05 * cycle + 0.07 * visits
            rows = {
                WELL: [(cycle, {DIED: 0.05, SICK: ill})],
                SICK: [(cycle, {DIED: 0.1 * stay}), (2**56 + cycle, {OFF: 0.1, CURED: 0.2})],
            }
            for counter, row in rows.get(state, []):
                leaving = sum(row.values())
                scale = (1 - (1 - leaving) ** (0.25 if cycle == 6 else 1)) / leaving
                passed = scale * np.cumsum(list(row.values())) <= uniform(seed, number, counter)
                if not passed.all():
                    state, stay = list(row)[passed.sum()], 0
                    histories.append((number + 1, min(ENTRY + cycle * DT, HORIZON), state))
                    break
            stay, visits = stay + 1, visits + (state == WELL)
            shares[cycle, state] += REACH / 200
    base = run_base(case)
    simulation = run_simulation(base, with_seeds=False)
    trace = base.trace.pivot(index="cycle", columns="state", values="share")[NAMES]
    np.testing.assert_allclose(trace, shares, atol=1e-12)
    found = simulation.histories.assign(state=lambda rows: rows["state"].map(NAMES.index))
    np.testing.assert_allclose(
        found[["patient", "time", "state"]], [row for row in histories if row[0] <= 5]
    )
