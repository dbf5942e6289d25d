"""Cohorts with horizons of their own, run a few cycles and draws at a time, against plain sums."""

import numpy as np
import pytest
from building import DEAD, case_of, exactly, markov

from tenbin.engines.batch import Runner
from tenbin.engines.cohort import engine as cohort

AGES, RISKS = np.array([62.0, 57, 60, 59, 64]), np.array([0.1, 0.3, 0.2, 0.25, 0.15])


def by_hand(age, risk, wait):
    """The cost of each cycle, by the rows at their starts. `sick` is by time in that state."""
    years, well, sick, costs = 66 - age - wait, 1.0, np.zeros(10), np.zeros(9)
    stay = np.arange(1, 11)
    for k in range(int(years)):
        amount = 30 * well + sick @ (5 * stay + k + 1) + 200 * well * risk
        costs[k] = amount * 1.1 ** -(wait + k)
        well, sick = well * (1 - risk), np.append(well * risk, (sick * (1 - 0.05 * stay))[:-1])
    return costs


@pytest.fixture(scope="module")
def case():
    sick = {"cost": "5 * state_cycle + cycle", "on_entry": {"cost": 200}}
    states = {"well": {"start": 1, "cost": 30}, "sick": sick, "dead": DEAD}
    moves = {"well": {"sick": "risk"}, "sick": {"dead": "0.05 * state_cycle"}}
    discount = {"cost": 0.1, "effect": 0.1, "timing": "start"}
    keys = {"horizon": "to age 66", "age": "first", "counting": "start", "discount": discount}
    model = markov(states, moves, parameters={"first": 60, "risk": 0.1}, **keys)
    late = {"type": "tree", "duration": 2, "then": "course"}
    strategies = {"now": {"model": "course"}, "late": {"model": late}}
    submodels = {"course": model.pop("model")}
    return case_of(model | {"submodels": submodels, "strategies": strategies})


@pytest.mark.parametrize("cells", [2**17, 40, 1])
@pytest.mark.parametrize("detailed", [False, True])
def test_no_cycle_or_draw_is_lost_or_counted_twice(case, cells, detailed, monkeypatch):
    monkeypatch.setattr(cohort, "_CELLS", cells)
    found = Runner(case).run({"first": AGES, "risk": RISKS}, detailed=detailed)
    for strategy, wait in enumerate((0, 2)):
        costs = np.array([by_hand(*draw, wait) for draw in zip(AGES, RISKS, strict=True)])
        assert found.totals["cost"][0, strategy] == exactly(costs.sum(axis=1))
        if detailed:
            course, cycles = found.detail.cohort_traces[strategy, 0], np.arange(9 - wait)[:, None]
            is_run = cycles < 66 - AGES - wait
            assert course.trace.shape == (3, 10 - wait, 5)
            assert course.flows[0, 1] * is_run == exactly((1 - RISKS) ** cycles * RISKS * is_run)


def test_a_constant_amount_is_checked_in_the_draws_that_run_a_cycle():
    model = markov({"well": {"start": 1, "cost": "log(fee)"}}, {}, parameters={"fee": 2})
    found = Runner(case_of(model)).run({"fee": np.array([2.0, -1.0])}, strict=False)
    assert found.invalid.tolist() == [False, True]
