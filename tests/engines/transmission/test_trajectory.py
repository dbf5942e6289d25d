"""How time is divided for the kernels, and how random runs and seasonal years are summed up."""

from dataclasses import replace

import numpy as np
import pytest
from building import base, case_of, exactly, totals
from epidemic_parts import trajectory_of
from epidemics import sir

from tenbin.engines.batch import Runner
from tenbin.engines.transmission import detail, initial_state, kernels
from tenbin.engines.transmission.engine import TransmissionEngine

CASES = {"count": "cases", "better": "lower"}
WEEK = 7 / 365.25


def fading(rate=0.4, **keys):
    """A thousand people are ill and recover at this rate, and nobody else is infected."""
    model = sir(1e-12, 1000, 1000, outcome=CASES, **keys)
    model["model"]["transitions"]["I"]["R"] = {"rate": rate, "cost": 7, "count": {"well": 1}}
    return model


@pytest.mark.parametrize(
    ("timing", "times"),
    [
        ("start", [0, 0, 1.5, 1.5]),
        ("middle", [0.75, 0.75, 2.25, 2.25]),
        ("end", [1.5, 1.5, 3, 3]),
        ("year", [0, 1, 1, 2]),
    ],
)
def test_amounts_are_discounted_from_the_point_of_the_cycle_that_is_asked_for(timing, times):
    discount = {"cost": 0.2, "effect": 0.1, "timing": timing}
    row = totals(fading(horizon="3 years", cycle="18 months", discount=discount))
    well, times = -1000 * np.diff(np.exp(-0.4 * np.array([0, 1, 1.5, 2, 3]))), np.array(times)
    assert [row["cost"], row["well"]] == pytest.approx([7 * well @ 1.2**-times, well @ 1.1**-times])


def spans_of(trajectory, times):
    spans = []
    trajectory._advance = spans.append
    list(trajectory.states_at(np.array(times)))
    return np.array(spans)


def test_a_cycle_is_cut_at_campaigns_and_at_whole_years_but_not_next_to_its_ends():
    times = {"a": 0.7, "b": 1.25 - 1e-10, "c": 1.25 + 1e-10}
    doses = {name: {"at": at, "coverage": 0.5, "moves": {"S": "R"}} for name, at in times.items()}
    trajectory = trajectory_of(fading("time", model={"vaccination": doses}, discount=0.1))
    spans, ends = spans_of(trajectory, [0, 1.25, 2.5]), np.array([0, 0.7, 1, 1.25, 2, 2.5])
    factors, forces = 1.1 ** -ends[:-1], np.full(5, np.log(1.1))
    assert spans == exactly(np.c_[ends[:-1], ends[1:], factors, factors, forces, forces])


def test_holding_runs_a_year_or_less_at_a_time_with_the_formulas_of_one_moment():
    trajectory = trajectory_of(fading("0.1 * time"))
    trajectory.run_with_fixed_rates(-1.5, 0.75, 3)
    assert trajectory.people[1].item() == pytest.approx(1000 * np.exp(-0.3 * 2.25))
    spans = []
    trajectory._integrate = lambda coefficients, segment, span: spans.append(span[:2])
    trajectory.run_with_fixed_rates(-1.5, 0.75)
    assert np.array(spans) == exactly(np.array([[-1.5, -0.75], [-0.75, 0], [0, 0.75]]))


@pytest.mark.parametrize(("rate", "parts"), [("2 + 3 * time", 4), ("2 + 3 * 0.55", 1)])
def test_a_random_run_reads_a_changing_rate_in_the_middle_of_each_week(monkeypatch, rate, parts):
    trajectory, calls = trajectory_of(fading(rate), runs=1), []
    [row] = [
        flow.row for flow in trajectory.ode_system.flows if (flow.source, flow.target) == (1, 2)
    ]
    monkeypatch.setattr(
        kernels, "simulate", lambda s, z, x, y, span, _: calls.append([*span, *x[row]])
    )
    years = 3.4 * WEEK
    edges = np.linspace(0.55 - years / 2, 0.55 + years / 2, parts + 1)
    trajectory._advance(np.array([edges[0], edges[-1], 0.9, 0.8, 0.3, 0.1]))
    factors = [0.9, 0.8] * np.exp(-np.outer(edges[:-1] - edges[0], [0.3, 0.1]))
    rates = 2 + 1.5 * (edges[:-1] + edges[1:])
    expected = np.c_[edges[:-1], edges[1:], factors, [[0.3, 0.1]] * parts, rates]
    assert np.array(calls) == exactly(expected)


def test_each_run_of_each_draw_has_its_column_and_draws_share_their_seeds(monkeypatch):
    def simulate(system, mixing, coefficients, state, span, seed):
        assert (coefficients.shape[1], state.shape[1], mixing.contacts.shape[2]) == (1, 1, 1)
        state[:2, 0] = state[1, 0] * coefficients[row, 0], seed

    trajectory = trajectory_of(fading("k", parameters={"k": 1}), runs=4, k=[2, 3, 5])
    [row] = [
        flow.row for flow in trajectory.ode_system.flows if (flow.source, flow.target) == (1, 2)
    ]
    monkeypatch.setattr(kernels, "simulate", simulate)
    trajectory._advance(np.array([0.5, 1, 1, 1, 0, 0]))
    rates, seeds = trajectory.state[:2].reshape(2, 3, 4)
    assert rates.tolist() == [[2000] * 4, [3000] * 4, [5000] * 4]
    assert (seeds == seeds[0]).all()
    assert len(set(seeds[0])) == 4
    assert 2**20 < seeds.max() < 2**32


def test_a_part_of_a_person_becomes_a_whole_one_with_that_chance():
    found = trajectory_of(fading(), runs=4000).rounded(np.full((1, 4000), 6.3), "a test")
    assert set(found.ravel()) == {6, 7}
    assert found.mean() == pytest.approx(6.3, abs=4 * (0.21 / 4000) ** 0.5)


def test_a_campaign_pays_for_all_the_living_and_for_those_who_enter_a_state():
    groups = {"a": {"n": 1000, "c": 0.3}, "b": {"n": 3000, "c": 0.8}}
    states = {"S": {"start": "rest"}, "I": {"start": "people / 10", "infectious": 1}}
    states["R"] = {"on_entry": {"count": {"immune": 2}}}
    dose = {"at": 2, "coverage": "group.c", "take": 0.6, "moves": {"S": "R", "I": "R"}, "cost": 5}
    model = sir(
        transmission={"groups": groups, "size": "group.n"},
        model={"states": states, "vaccination": {"once": dose}},
        discount={"cost": 0.2, "effect": 0.1},
    )
    model["model"]["transitions"]["I"]["R"]["stages"] = 2
    trajectory = trajectory_of(model)
    trajectory.people[1:3] = trajectory.people[1] * np.array([0.25, 0.75])[:, None, None]
    trajectory.run_campaigns(1.999)
    trajectory.run_campaigns(2)
    left = [[738, 1404], [20.5, 39], [61.5, 117], [180, 1440]]
    assert trajectory.people[..., 0] == exactly(np.array(left))
    measures = [accumulator.reward.measure for accumulator in trajectory.ode_system.accumulators]
    earned = dict(zip(measures, trajectory.state[8:].reshape(-1, 2), strict=True))
    assert earned["cost"] == exactly([5 * 2700 / 1.2**2, 5 * 2700])
    assert earned["immune"] == exactly([2 * 1620 / 1.1**2, 2 * 1620])


def test_random_runs_give_their_means_standard_errors_and_share_without_infection():
    groups = {"a": {"n": 400}, "b": {"n": 600}}
    model = fading(transmission={"groups": groups, "size": "group.n"})
    model["model"]["states"]["I"]["cost"] = 3
    trajectory = trajectory_of(model, runs=5, detailed=True)
    random = np.random.default_rng(3)
    each = random.integers(1, 90, (len(trajectory.state), 2, 1, 5)).astype(float)
    each[2:4, 1, 0] = [[0, 0, 4, 0, 0], [0, 3, 0, 0, 0]]
    flows = {(1, 2): np.array([[[30.0]], [[50.0]]])}
    course = detail.trace_of(trajectory, np.array([0, 1.0]), each, flows, 1)
    people = each[:6, :, 0].mean(axis=2).reshape(3, 2, 2)
    assert course.transmission.people[..., 0] == exactly(people)
    assert course.trace[..., 0] == exactly(people.sum(axis=1) / people[:, :, 0].sum())
    assert course.flows[1, 2].item() == exactly(80 / people[:, :, 0].sum())
    assert course.transmission.eliminated.ravel().tolist() == [0, 0.6]
    is_cost = [
        bool(t.reward and t.reward.measure == "cost") for t in trajectory.ode_system.accumulators
    ]
    costs = each[6::2, 1, 0].reshape(-1, 2, 5)[is_cost].sum(axis=(0, 1))
    assert course.transmission.errors["cost"] == exactly([np.sqrt(np.var(costs) / 4)])


def test_only_campaigns_before_the_horizon_count_in_the_reproduction_number():
    shares = {0.2: 0.3, 0.6: 0.4, 1: 0.9}
    doses = {
        f"d{i}": {"at": at, "coverage": shares[at], "moves": {"S": "R"}}
        for i, at in enumerate(shares)
    }
    found = base(sir(2.5, days=50, model={"vaccination": doses})).transmission
    assert found["reproduction_number"][0] == pytest.approx(2.5 * 0.7 * 0.6)


def test_infection_from_outside_is_not_in_the_reproduction_number():
    groups = {"a": {"share": 0.3}, "b": {"share": 0.7}}
    keys = {"groups": groups, "born": "group.share", "births": 2e4, "deaths": 0.02}
    model = sir(2.5, days=50, transmission=keys)
    model["model"]["transitions"]["S"]["I"]["rate"] = "foi + 0.05"
    model["model"]["transitions"]["R"] = {"S": {"rate": 0.03}}
    model["model"]["vaccination"] = {"infants": {"coverage": 0.4, "moves": {"S": "R"}}}
    immune = 0.4 * 0.02 / (0.02 + 0.03)
    assert base(model).transmission["reproduction_number"][0] == pytest.approx(2.5 * (1 - immune))


def with_years(trajectory, people):
    """Each time the trajectory is held, the next of these is its people."""
    held = []

    def hold(start, end):
        trajectory.people[:, 0] = people(len(held))
        held.append((start, end))

    trajectory.run_with_fixed_rates = hold
    return held


def test_years_repeat_once_every_state_is_back_to_within_a_small_share():
    trajectory = trajectory_of(fading(parameters={"k": 1}), k=[1, 2, 3])
    cycle = np.array([[300, 5, 695], [500, 5, 495], [400, 5, 595]])

    def people(year):
        settling = [600, 5 * (1 + 0.1 * (-0.5) ** year), 395]
        return np.transpose([cycle[year % 3], settling, [1000, 0, 0]])

    held = with_years(trajectory, people)
    assert initial_state._repeating_years(trajectory).tolist() == [3, 1, 1]
    # The second draw changes by 0.3 / 2**year, which is under 2e-7 from year 21 on. It is as near
    # to two years before in year 21, but is then only closing in.
    assert held == [(-1, 0)] * 22
    assert trajectory.people[:, 0] == exactly(np.c_[cycle[1], people(21)[:, 1:]])


def test_a_cycle_of_up_to_eight_years_is_found_and_a_longer_one_is_irregular(monkeypatch):
    monkeypatch.setattr(initial_state, "_YEARS_TO_HALVE", 10)
    trajectory = trajectory_of(fading(parameters={"k": 1}), k=[1, 2])
    with_years(trajectory, lambda year: 100 + np.full((3, 1), year) % [8, 9])
    assert initial_state._repeating_years(trajectory).tolist() == [8, initial_state.IRREGULAR]


def test_the_search_for_a_cycle_goes_on_only_while_the_gaps_halve(monkeypatch):
    def people(year):
        return np.full((3, 1), 100) + np.array([0.55, 0.45]) ** (year / 10)

    monkeypatch.setattr(initial_state, "_YEARS_TO_HALVE", 10)
    monkeypatch.setattr(initial_state, "_MOST_YEARS", 60)
    trajectory = trajectory_of(fading(parameters={"k": 1}), k=[1, 2])
    with_years(trajectory, people)
    assert initial_state._repeating_years(trajectory).tolist() == [initial_state.IRREGULAR] * 2
    # The first decade has the leap from the start, so the third is the first that fails to halve.
    assert trajectory.people[0, 0] == exactly([people(29)[0, 0], people(59)[0, 1]])


def test_the_mean_force_is_over_each_draws_own_period():
    model = fading(parameters={"k": 1}, transmission={"seasonality": 0.3})
    model["model"]["transmission"]["r0"] = "k"
    found = initial_state._mean_forces(trajectory_of(model, k=[2, 5]), np.array([1, 2]))
    times = np.arange(146) / 73
    shares = np.exp(-0.4 * times) * (1 + 0.3 * np.cos(2 * np.pi * times))
    assert found[0] == pytest.approx([2 * shares[:73].mean(), 5 * shares.mean()])


def test_the_dead_of_the_burn_in_are_forgotten_and_its_ill_are_shared_among_new_stages():
    model = fading(transmission={"burn_in": "2 years"}, strategies={"usual": {}, "staged": {}})
    model["model"]["states"]["D"] = {"dead": True}
    model["model"]["transitions"]["I"] |= {"D": {"rate": 0.1}}
    start = base(model).compartments.query("strategy == 'staged' and time == 0")["people"]
    assert list(start) == pytest.approx([0, 1000 / np.e, 800 * (1 - 1 / np.e), 0])
    staged = fading()
    staged["model"]["transitions"]["I"]["R"]["stages"] = 3
    two, three = fading(), trajectory_of(staged).ode_system
    two["model"]["transitions"]["I"]["R"]["stages"] = 2
    before = initial_state.InitialState(
        [], np.array([5.0, 40, 20, 9]).reshape(4, 1, 1), None, None, 1
    )
    inherited = TransmissionEngine(case_of(two), Runner)._inherited(three, before)
    assert inherited.ravel().tolist() == [5, 20, 20, 20, 9]


def test_totals_within_the_solvers_error_become_the_comparators():
    model = fading(strategies={name: {} for name in "abcd"}, comparator="b")
    found = np.array([[-700 * (1 + 2.9e-8), -700, -700 * (1 - 3.1e-8), 700]])
    TransmissionEngine(case_of(model), Runner)._merge_alike(found)
    assert found.tolist() == [[-700, -700, -700 * (1 - 3.1e-8), 700]]


def test_a_later_course_is_run_for_each_group_and_draw_and_a_failure_names_both():
    groups = {"a": {"n": 400, "x": 2}, "b": {"n": 600, "x": 5}}
    keys = {"groups": groups, "size": "group.n"}
    model = fading(transmission=keys, parameters={"k": 0.01, "price": 11}, discount=0)
    model["model"]["transitions"]["I"]["R"]["then"] = {"model": "later", "horizon": "1 year"}
    states = {"ill": {"start": 1, "cost": "price"}, "well": {}}
    moves = {"ill": {"well": "k * group.x"}}
    model["submodels"] = {"later": {"type": "markov", "states": states, "transitions": moves}}
    k = np.array([0.04, 0.3, 0.1])
    found = Runner(case_of(model)).run({"k": k}, "draw {}".format, strict=False)
    expected = -np.expm1(-0.4) * (1000 * 18 - 11 * k * (400 * 2 + 600 * 5) / 2)
    assert found.totals["cost"][0, 0, ::2] == pytest.approx(expected[::2])
    assert found.invalid.tolist() == [False, True, False]
    assert "group 'b', draw 1" in found.problems[0].message


def test_a_rate_that_changes_only_between_cycles_is_that_of_each_cycle():
    trajectory = trajectory_of(fading("0.1 * (1 + floor(time))"))
    ill = [state[1, 0] for state in trajectory.states_at(np.arange(5.0))]
    assert ill == pytest.approx(1000 * np.exp(-0.1 * np.array([0, 1, 3, 6, 10])))


def test_each_span_has_the_force_of_discount_that_holds_in_it():
    later = [{"after": 1, "cost": 0.1, "effect": 0.05}, {"after": 2, "cost": 0.02, "effect": 0.01}]
    model = fading(horizon="3 years", discount={"cost": 0.3, "effect": 0.2, "later": later})
    forces = spans_of(trajectory_of(model), [0, 3])[:, 4:]
    assert forces == exactly(np.log1p([[0.3, 0.2], [0.1, 0.05], [0.02, 0.01]]))


def test_the_totals_of_random_runs_are_their_mean():
    model = fading(900, horizon="1 month", dynamics="stochastic", runs=3, discount=0)
    assert Runner(case_of(model)).run().totals["cost"][0].item() == pytest.approx(7000)


@pytest.mark.parametrize(("amplitudes", "period"), [([0, 0], 1), ([0, 0.3], 3)])
def test_the_equilibrium_is_sought_without_seasons_and_then_with_any(
    monkeypatch, amplitudes, period
):
    keys = {"burn_in": "equilibrium", "seasonality": "k", "births": 20, "deaths": 0.02}
    trajectory = trajectory_of(
        sir(4, 1000, days=20, transmission=keys, parameters={"k": 0}), k=amplitudes
    )
    monkeypatch.setattr(initial_state, "_repeating_years", lambda _: np.array([1, 3]))
    found = initial_state.find_initial_state(
        trajectory.ode_system, replace(trajectory.evaluator, scales=()), None
    )
    assert found.people[0, 0] == pytest.approx([250, 250])
    assert found.static_foi[0] == pytest.approx([0.06, 0.06])
    assert found.period == period


def test_each_group_has_its_own_rate_that_varies_with_time():
    keys = {"groups": {"a": {"x": 0.2}, "b": {"x": 0.7}}, "size": 500}
    trajectory = trajectory_of(fading("group.x * time", transmission=keys))
    list(trajectory.states_at(np.array([0, 2.0])))
    assert trajectory.people[1, :, 0] == pytest.approx(500 * np.exp([-0.4, -1.4]))


def test_the_last_stage_leads_to_the_moves_target_and_other_moves_leave_every_stage():
    model = fading(3, discount=0)
    model["model"]["transitions"]["I"] |= {"S": {"rate": 0.5, "stages": 2}}
    trajectory = trajectory_of(model)
    list(trajectory.states_at(np.array([0, 1.0])))
    # Each stage is left at 1 a year for the next, and at 3 for recovery.
    first = second = 1000 * np.exp(-4)
    back = 1000 / 16 * (1 - 5 * np.exp(-4))
    expected = [back, first, second, 1000 - back - first - second]
    assert trajectory.people.ravel() == pytest.approx(expected)
