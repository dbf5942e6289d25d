"""Where continuous time is cut into stretches. Quadrature would hide a cut that is misplaced."""

from math import log

import numpy as np
import pytest
from building import DEAD, case_of, exactly, markov, refusal

from tenbin import limits
from tenbin.engines.batch import Runner
from tenbin.engines.microsimulation import continuous_time, kernels
from tenbin.engines.microsimulation.block_totals import first_patients, simulate_group
from tenbin.engines.microsimulation.breakpoints import Breakpoint, Breakpoints, _passing_time
from tenbin.engines.microsimulation.layout import SimulationLayout

ENTRY = 0.3


def entered_late(states, moves, **keys):
    keys = {"cycle": "3 years", "horizon": "3 years", "time": "continuous", "patients": 2} | keys
    model = markov(states, moves, **keys)
    tree = {"type": "tree", "duration": ENTRY, "then": "course"}
    return model | {"submodels": {"course": model["model"]}, "model": tree}


def earning(cost, **keys):
    return entered_late({"alive": {"start": 1, "cost": cost}}, {}, **keys)


def walk_of(model):
    layout = SimulationLayout(case_of(model))
    with np.errstate(all="ignore"):
        return simulate_group(layout, layout.groups[0], first_patients(layout, 1), False)


@pytest.fixture
def ends(monkeypatch):
    """When each stretch of the first patient ends, in years since the model began."""
    found = []

    def note(simulation, state, individuals, span):
        found.append(ENTRY + simulation._time[0] + span[0])

    monkeypatch.setattr(continuous_time.ContinuousTimeSimulation, "_accrue_state_rewards", note)
    return found


@pytest.fixture
def hazard_needed(monkeypatch):
    """Every cause happens once its hazard adds to 0.6."""
    monkeypatch.setattr(
        kernels, "exponentials", lambda _, __, individuals, ___: np.full(len(individuals), 0.6)
    )


@pytest.mark.parametrize(
    ("cost", "breakpoints"),
    [
        ("time > 1.37", [1.37]),
        ("2.37 - time > 1", [1.37]),
        ("exp(time) > 5", [log(5)]),
        ("1 / time > 0.8", [1.25]),
        ("min(state_time, 0.4, 1.9 - state_time)", [0.7, 1.25, 1.8]),
        ("floor(time / 0.7)", [0.7, 1.4, 2.1, 2.8]),
        ("floor(5 - time / 0.7)", [0.7, 1.4, 2.1, 2.8]),
        ("doses_before(time, 0.45, 0.8, 9)", [0.45, 1.25, 2.05, 2.85]),
        ("time * (3 - time) > 2.24", [1.4, 1.6]),
        ("exp(time) - 4 * time > exp(1.2) - 4.8", [1.2, 1.5616984]),
        ("abs(time * (3 - time)) * 2 > 4.48", [1.4, 1.6]),
        ("1000 + time > 1001.000001", [1.000001]),
        ("time * 1e-9 > 1.37e-9", [1.37]),
        ("(time + 1e5) - 1e5 + 1e5 > time + 1e5", []),
    ],
)
def test_a_stretch_ends_at_each_jump_and_whole_year(cost, breakpoints, ends):
    walk_of(earning(cost))
    assert ends == pytest.approx(sorted([*breakpoints, 1, 2, 3]), abs=2e-7)


def test_a_stretch_ends_at_birthdays_and_at_cycles_of_the_model_and_of_the_state(
    ends, hazard_needed
):
    states = {"well": {"start": 1}, "sick": {"cost": "age * state_cycle"}}
    keys = {"cycle": "0.8 years", "horizon": "2.4 years", "age": 60.45}
    walk_of(entered_late(states, {"well": {"sick": {"rate": 4}}}, **keys))
    arrival, birthdays, cycles, years = 0.45, [0.55, 1.55], [1.1, 1.9, 2.4], [1, 2]
    assert ends == exactly(
        sorted([arrival, arrival + 0.8, arrival + 1.6, *birthdays, *cycles, *years])
    )


def test_the_next_level_is_the_nearest_in_the_direction_of_travel():
    quantities, is_rising = np.array([2.5, 2.5, 4.5, 4.5]), np.array([1.0, 0, 1, 0])
    levels = np.array([0.0, 2, 4, 7])
    assert Breakpoint(None, levels).next_level(quantities, is_rising).tolist() == [4, 2, 7, 4]
    assert Breakpoint(None, None).next_level(quantities, is_rising).tolist() == [3, 2, 5, 4]


@pytest.mark.parametrize(("breakpoints", "first_missed"), [(7, None), (9, 8.5)])
def test_jumps_past_the_limit_of_a_cycle_are_noted_from_their_time(
    breakpoints, first_missed, monkeypatch
):
    """The limit is 2 a year and 2 more, so 8. The jumps come a twentieth of a year apart."""
    monkeypatch.setattr(continuous_time, "_JUMPS_IN_YEAR", 2)
    monkeypatch.setattr(continuous_time, "_JUMPS_IN_CYCLE", 2)
    cost = " + ".join(f"(time > {1 + (k + 0.5) / 20})" for k in range(breakpoints))
    caps = walk_of(earning(cost)).patient_block.faults.caps
    expected = [exactly(1 + (first_missed - 1) / 20)] if first_missed else []
    assert [times[0] for times, _ in caps.values()] == expected


def test_the_finest_piece_is_a_billionth_of_the_largest_clock_that_is_read():
    individuals = np.zeros(1, np.uint32)
    for cost, keys, clock in [
        ("state_time", {}, 1.5),
        ("time", {}, 2.3),
        ("age", {"age": 60}, 62.3),
    ]:
        simulation = walk_of(earning(cost, **keys))
        simulation._time[0], simulation._entered[0] = 2, 0.5
        assert simulation._finest(0, individuals) * 1e9 == exactly([clock])


def test_a_hazard_is_read_over_a_moment_around_its_time_and_within_its_stretch():
    """The curve's hazard is 2 t, so its mean over a moment is its value at the middle."""
    move = {"curve": "floor_hazard(weibull_ph(shape=2, scale=1), 1e-9)"}
    simulation = walk_of(
        entered_late({"alive": {"start": 1}, "dead": DEAD}, {"alive": {"dead": move}})
    )
    simulation._time[0], simulation._entered[0] = 0.5, 0
    some, years = np.zeros(3, np.intp), np.array([0, 0.2, 0.4])
    widths = np.full(3, 0.02 / continuous_time._MOMENT)
    rates = simulation._rates(0, np.zeros(1, np.uint32), np.array([0.4]), some, years, widths)
    assert rates[0] == exactly(2 * (0.5 + np.array([0.01, 0.2, 0.39])))


def test_the_cause_that_has_used_up_its_own_amount_happens(monkeypatch):
    """The lower hazard needs so little that it comes first, after 0.1 / 0.5 years."""
    amounts = iter([0.1, 3.0])
    monkeypatch.setattr(kernels, "exponentials", lambda *_: next(amounts, 9.0))
    states = {"a": {"start": 1}, "b": {"cost": 7}, "c": {}}
    model = entered_late(states, {"a": {"b": {"rate": 0.5}, "c": {"rate": 8}}}, discount=0)
    assert Runner(case_of(model)).run().totals["cost"][0].item() == exactly(7 * 2.5)


def test_the_limit_of_moves_in_a_cycle(hazard_needed, monkeypatch):
    again = {"rate": 1, "count": {"events": 1}, "update": {"n": "n + 1"}}
    model = entered_late({"alive": {"start": 1}}, {"alive": {"alive": again}})
    model["memory"] = {"n": 0}
    monkeypatch.setattr(limits, "MOVES_IN_CYCLE", 4)
    assert Runner(case_of(model)).run().totals["events"][1].item() == 4
    monkeypatch.setattr(limits, "MOVES_IN_CYCLE", 3)
    assert "limit of 3 moves" in refusal(model)


def test_life_lost_is_discounted_at_the_rates_that_follow_the_death(hazard_needed):
    """The death comes 1.5 years after entry, and nothing is discounted after the first year."""
    keys = {"tables": {"life": {"life_table": "japan-2025"}}, "age": 60, "outcome": "daly"}
    keys["life_table"] = {"table": "life", "sex": "male"}
    keys["discount"] = {"cost": 0.1, "effect": 0.1, "later": [{"after": 1, "cost": 0, "effect": 0}]}
    states = {"alive": {"start": 1}, "dead": DEAD}
    model = entered_late(states, {"alive": {"dead": {"rate": 0.4}}}, **keys)
    discounted, plain = Runner(case_of(model)).run().totals["daly"].ravel()
    assert (discounted, plain) == (exactly(plain / 1.1), pytest.approx(22, abs=2))


def jumps_in(cost):
    [state] = case_of(earning(cost)).strategies[0].cohorts[0].states
    return Breakpoints([amount.value for amount in state.yearly], [])


@pytest.mark.parametrize(
    ("quantity", "may_turn"),
    [
        ("time - 2 * state_time", False),
        ("time / 3 + state_time", False),
        ("exp(time) + 4", False),
        ("3 / (1 + time) + state_time", True),
        ("exp(time) - state_time", True),
        ("time * state_time", True),
        ("2 * exp(time * state_time)", True),
        ("ifelse(time > 1, time * state_time, time)", True),
    ],
)
def test_only_a_quantity_that_may_turn_is_read_between_its_ends(quantity, may_turn):
    assert len(jumps_in(f"({quantity}) > 0.7")._probes) == (17 if may_turn else 2)


@pytest.mark.parametrize(
    ("start", "slope", "when"), [(2.5, 3, 0.7), (3.1, -4, 0.475), (2, -4, 0.2)]
)
def test_a_straight_line_is_cut_at_the_first_guess(start, slope, when):
    """It runs from `start` at 0.2 years, between the levels 2 and 4."""
    guesses = []

    def read(_, years):
        guesses.append(years.item())
        return lambda _: (start + slope * (years - 0.2)).reshape(1, 1, -1)

    times, point = np.array([[0.2], [0.9]]), Breakpoint(None, np.array([2.0, 4.0]))
    with np.errstate(all="ignore"):
        found = _passing_time(point, read, np.zeros(1, int), times, start + slope * (times - 0.2))
    assert (found.item(), guesses[0]) == exactly((when, when))
    assert len(guesses) == 1 or start == 2


def test_a_share_reads_the_time_at_which_the_models_cycle_began():
    """Cycles begin at 0.3, 0.7 and 1.1 years, so the share is taken at 1.5."""
    states = {"on": {"start": 1, "cost": 7}, "off": {}}
    model = entered_late(states, {"on": {"off": {"share": "time > 1"}}}, cycle="0.4 years")
    assert Runner(case_of(model)).run().totals["cost"][1].item() == exactly(7 * 1.2)
