"""The search for an equilibrium: its implicit step, when it stops, and what it falls back on."""

from dataclasses import replace

import numpy as np
import pytest
from epidemic_parts import trajectory_of

from tenbin.engines.transmission import equilibrium, initial_state
from tenbin.engines.transmission.equilibrium import _EquilibriumSearch

BETA, ONSET, RECOVERY, DEATHS, PEOPLE = 60, 40, 13, 0.02, 8000.0
R0 = BETA * ONSET / (ONSET + DEATHS) / (RECOVERY + DEATHS)
START = np.array([3000.0, 40, 160, 4800])


def seir(**transmission):
    states = {name: {"start": n} for name, n in zip("SEIR", START.tolist(), strict=True)}
    states["I"]["infectious"] = 1
    moves = {
        "S": {"E": {"rate": "foi"}},
        "E": {"I": {"rate": ONSET}},
        "I": {"R": {"rate": RECOVERY}},
    }
    keys = {"beta": "b", "deaths": DEATHS, "births": DEATHS * PEOPLE, **transmission}
    return {
        "settings": {"horizon": "1 year"},
        "parameters": {"b": BETA},
        "model": {
            "type": "transmission",
            "transmission": keys,
            "states": states,
            "transitions": moves,
        },
    }


def search_of(model, **draws):
    trajectory = trajectory_of(model, **draws)
    start = trajectory.people.reshape(-1, trajectory.draws)
    is_open = np.ones(start.shape, dtype=bool)
    return _EquilibriumSearch(
        trajectory.ode_system, trajectory.mixing, trajectory.coefficients(0), start, is_open
    )


@pytest.fixture(scope="module")
def search():
    return search_of(seir())


def slope(y):
    s, e, i, _ = y
    cases = BETA * s * i / y.sum()
    moves = [DEATHS * PEOPLE - cases, cases - ONSET * e, ONSET * e - RECOVERY * i, RECOVERY * i]
    return np.array(moves) - DEATHS * y


def endemic():
    cases = DEATHS * PEOPLE * (1 - 1 / R0)
    e = cases / (ONSET + DEATHS)
    i = e * ONSET / (RECOVERY + DEATHS)
    return np.array([PEOPLE / R0, e, i, i * RECOVERY / DEATHS])


def step_from(search, y, years):
    return [
        part[:, 0]
        for part in search._implicit_step(y[:, None], np.array([PEOPLE]), np.array([years]))
    ]


@pytest.mark.parametrize("years", [4e-4, 0.03, 7.0])
def test_a_step_is_implicit_eulers_with_the_infected_on_their_own_scale(search, years):
    # The Jacobian by complex steps is exact to rounding.
    jacobian = np.array([slope(START + 1e-20j * unit).imag / 1e-20 for unit in np.eye(4)]).T
    move, scales, _ = step_from(search, START, years)
    expected = np.linalg.solve(np.eye(4) / years - jacobian, slope(START))
    assert move == pytest.approx(expected, rel=1e-4)
    pool = 200 + np.abs(slope(START)[1:3]).sum() * min(years, 1e-3)
    assert scales == pytest.approx([PEOPLE, pool, pool, PEOPLE])


@pytest.mark.parametrize(("error", "is_balanced"), [(3e-15, True), (1e-12, False)])
def test_flows_balance_only_to_within_rounding(search, error, is_balanced):
    found = step_from(search, endemic() * [1, 1 + error, 1, 1], 100.0)[2]
    assert found.tolist() == [True, is_balanced, is_balanced, True]


def test_few_steps_reach_the_closed_form(search):
    found, settled = search.run(0.01, 25)
    assert settled.all()
    assert found[:, 0] == pytest.approx(endemic(), rel=1e-9)


@pytest.fixture
def scripted(search, monkeypatch):
    """Runs the search with given moves; gives the cells, whether they settle, and the steps."""

    def run(moves, first_step=200, start=START, balanced=False, mixing=search.mixing):
        steps = []

        def move(_, y, size, step):
            steps.append(step[0])
            return np.c_[moves[len(steps) - 1]], np.full((4, 1), size), np.full((4, 1), balanced)

        monkeypatch.setattr(_EquilibriumSearch, "_implicit_step", move)
        found, settled = replace(search, mixing=mixing, start=np.c_[start]).run(
            first_step, len(moves)
        )
        return found[:, 0], settled[0], steps

    return run


def test_a_step_grows_fourfold_and_one_that_overdraws_a_cell_is_retaken_at_an_eighth(scripted):
    sound, overdrawn = [5, -3, 2, 1], [5, -41, 2, 1]
    found, settled, steps = scripted([sound, overdrawn, *[sound] * 5], 300)
    assert steps == [300, 1200, 150, 600, 2400, 9600, 1e4]
    assert (found.tolist(), settled) == ([3030, 22, 172, 4806], False)


@pytest.mark.parametrize(("share", "left"), [(0.7e-12, 0), (1.4e-12, 40)])
def test_an_overdraft_within_rounding_empties_the_cell(scripted, share, left):
    assert scripted([[0, -40 - share * PEOPLE, 0, 0]])[0][1] == left


def test_the_search_ends_only_on_a_long_step(scripted):
    assert scripted([[0, 0, 0, 0]] * 9, 6)[1:] == (True, [6, 24, 96, 384])


@pytest.mark.parametrize(("people", "is_still"), [(40.7, True), (40.9, False)])
def test_a_cell_is_still_when_it_moves_by_a_ten_billionth(scripted, people, is_still):
    # That is of its own 40 people, and a ten-thousandth of all 8,000.
    assert scripted([[0, -1e-10 * people, 0, 0]])[1] == is_still


@pytest.mark.parametrize(
    ("share", "change", "left"),
    [(0.7e-25, -1, 0), (1.4e-25, -1, 1.4e-25), (0.7e-25, 1, 0.7e-25), (1e-33, 1, 1e-30)],
)
def test_a_tiny_pool_has_died_out_only_if_it_shrinks(scripted, share, change, left):
    pool = share * PEOPLE * np.array([0, 0.25, 0.75, 0])
    found, *_ = scripted([change * 1e-9 * pool], start=pool + np.array([3000, 0, 0, 5000]))
    assert found[1:3] == pytest.approx(
        [0.25 * left * PEOPLE, 0.75 * left * PEOPLE], abs=0, rel=1e-6
    )


@pytest.mark.parametrize(
    ("factor", "settles"), [(0.7e-6, False), (1.4e-6, True), (0.7e6, True), (1.4e6, False)]
)
def test_a_population_that_vanishes_or_explodes_has_no_equilibrium(scripted, factor, settles):
    assert scripted([(factor - 1) * START], balanced=True)[1] == settles


def test_imports_fall_to_an_eighth_after_each_long_step_and_must_be_gone(search, scripted):
    imported = np.array([[3.0]])
    mixing = search.mixing._replace(imported=imported)
    assert not scripted([[0, 0, 0, 0]] * 3, 50, mixing=mixing)[1]
    assert imported.item() == 3 / 64
    # 3 / 64 / 8**15 is the first that is under 1e-14.
    _, settled, steps = scripted([[0, 0, 0, 0]] * 30, mixing=mixing)
    assert (settled, len(steps)) == (True, 16)


def test_infection_is_imported_only_where_its_strain_is_present(monkeypatch):
    groups = {"x": {"a": 5, "b": 0}, "y": {"a": 0, "b": 0}, "z": {"a": 2, "b": 7}}
    model = seir(groups=groups, size=1000, strains={"a": {"beta": 3}, "b": {"beta": 4}})
    keys = model["model"]["transmission"]
    keys["contacts"] = {"matrix": np.eye(3).tolist(), "rows": "contacts"}
    del keys["beta"]
    model["model"]["states"] = {"S": {"start": "rest"}} | {
        k.upper(): {"start": f"group.{k}", "infectious": {k: 1}} for k in "ab"
    }
    model["model"]["transitions"] = {"S": {k.upper(): {"rate": f"foi.{k}"} for k in "ab"}}
    monkeypatch.setattr(_EquilibriumSearch, "run", lambda search, *_: search.mixing.imported)
    assert search_of(model).with_imports()[:, 0].tolist() == [1, 0, 1, 0, 0, 1]


def test_no_infection_is_an_equilibrium_up_to_a_reproduction_number_of_one():
    coefficients = np.array([0.4, 1, 1.000007, 1.000014, 1.7])
    found, settled = search_of(seir(), b=coefficients * BETA / R0).without_infection()
    assert settled.tolist() == [True, True, True, False, False]
    assert found[:, 0] == pytest.approx([PEOPLE, 0, 0, 0], abs=1e-6)


def test_the_infected_of_every_state_are_made_susceptible(search):
    assert equilibrium.uninfected(search.ode_system, START.reshape(4, 1, 1)).ravel().tolist() == [
        *(3200, 0, 0, 4800)
    ]


def test_a_population_whose_deaths_are_replaced_keeps_its_size(monkeypatch):
    search = search_of(seir(births="replace", size=PEOPLE))
    monkeypatch.setattr(
        _EquilibriumSearch, "run", lambda *_: (np.c_[[10.0, 2, 3, 5]], np.array([True]))
    )
    found, _ = equilibrium.equilibrium(
        search.ode_system, search.mixing, search.coefficients, search.start, 1
    )
    assert found[:, 0] == pytest.approx([4000, 800, 1200, 2000])


def test_a_guess_is_scaled_to_the_people_and_keeps_a_thousandth_of_their_start(monkeypatch):
    trajectory, guess = trajectory_of(seir()), np.array([10.0, 0, 3, 7])
    monkeypatch.setattr(initial_state, "equilibrium", lambda *given: (given[3], np.array([True])))
    initial_state._move_to_equilibrium(
        trajectory, trajectory.coefficients(0), guess.reshape(4, 1, 1)
    )
    assert trajectory.people.ravel() == pytest.approx(0.999 * 400 * guess + 0.001 * START)


def test_the_dead_take_no_part_in_an_equilibrium():
    model = seir()
    model["model"]["states"]["D"] = {"dead": True, "start": 500}
    search = search_of(model)
    given = search.ode_system, search.mixing, search.coefficients, search.start
    assert equilibrium.equilibrium(*given, 0.01)[0][:, 0] == pytest.approx([*endemic(), 0])
