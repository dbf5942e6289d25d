"""A model with every kind of channel, against its equations written out for SciPy."""

from types import SimpleNamespace

import numpy as np
import pytest
from building import base, case_of
from epidemic_parts import trajectory_of
from epidemics import sir
from scipy.integrate import solve_ivp

from tenbin import InputError, limits
from tenbin.engines.batch import Runner
from tenbin.engines.transmission.reproduction import reproduction

COLUMNS = {
    "n": [3000, 9000, 5000],
    "width": [4, 16, 30],
    "deaths": [0.02, 0.01, 0.09],
    "risk": [1.3, 0.9, 0.6],
    "fertility": [0.1, 1.7, 0.4],
    "born": [0.7, 0.2, 0.1],
    "covered": [0.6, 0.35, 0.2],
    "price": [30, 70, 190],
    "ill": [40, 25, 10],
}
G = SimpleNamespace(**{name: np.array(column, float) for name, column in COLUMNS.items()})
AGEING, AGES = np.array([1 / 4, 1 / 16, 0]), np.array([2, 11, 47])
CONTACTS = np.array([[5, 4, 1], [2, 9, 3], [0.5, 4, 6]])
MET = 365.25 * (CONTACTS + (CONTACTS * G.n[:, None]).T / G.n[:, None]) / 2
STATES = ["S", "V", "E", "A", "B", "R", "D"]
R0, BETA_B, HORIZON = 2.2, 0.0016, 1.5


def model():
    columns = COLUMNS | {"age": AGES.tolist()}
    groups = {f"g{g}": {name: column[g] for name, column in columns.items()} for g in range(3)}
    keys = {name: f"group.{name}" for name in ("width", "deaths", "fertility", "born", "age")}
    keys |= {"groups": groups, "size": "group.n", "susceptibility": "group.risk"}
    keys |= {"births": 150, "birth_rate": 0.02}
    keys |= {"contacts": {"matrix": CONTACTS.tolist(), "rows": "participants"}}
    keys |= {"strains": {"a": {"r0": R0}, "b": {"beta": BETA_B}}}
    case = {"cost": "group.price", "count": {"cases": 1}}
    discount, outcome = {"cost": 0.2, "effect": 0.1}, {"count": "cases", "better": "lower"}
    whole = sir(horizon="18 months", cycle="6 months", discount=discount, outcome=outcome)
    whole["model"] |= {
        "transmission": keys,
        "states": {
            "S": {"start": "rest"},
            "V": {"on_entry": {"count": {"protected": "group.risk"}}},
            "E": {},
            "A": {"start": "group.ill", "infectious": {"a": 0.8}, "cost": "3 * group.price"},
            "B": {"start": "2 * group.ill", "infectious": {"b": "group.risk"}},
            "R": {"newborn": {"V": 0.3, "S": 0.7}},
            "D": {"dead": True},
        },
        "transitions": {
            "S": {"E": {"rate": "foi.a", **case}, "B": {"rate": "foi.b"}},
            "V": {"E": {"rate": "0.25 * foi.a", **case}},
            "E": {"A": {"rate": 9, "stages": 3}},
            "A": {"R": {"rate": 6}, "D": {"rate": 0.5}},
            "B": {"R": {"rate": 4}},
        },
        "vaccination": {
            "first": {"coverage": "group.covered", "take": 0.9, "moves": {"S": "V"}, "cost": 13},
            "second": {"coverage": 0.15, "moves": {"S": "V"}, "groups": "g1"},
        },
    }
    whole["model"]["vaccination"]["first"]["groups"] = list(groups)
    return whole


def leaving(rate):
    """The matrix of the rates out of a compartment's groups, and into the next by ageing."""
    return np.diag(rate + G.deaths + AGEING) - np.diag(AGEING[:2], -1)


def radius(strain, people):
    """Of the next-generation matrix for a beta of 1, where these people can be infected."""
    infecting = (people * G.risk)[:, None] * MET / G.n
    if strain == "a":
        reaching = np.linalg.matrix_power(27 * np.linalg.inv(leaving(27)), 3)
        matrix = 0.8 * infecting @ np.linalg.inv(leaving(6.5)) @ reaching
    else:
        matrix = infecting * G.risk @ np.linalg.inv(leaving(4))
    return np.abs(np.linalg.eigvals(matrix)).max()


BETA_A = R0 / radius("a", G.n)


def forces(y):
    living = y[:8].sum(axis=0)
    return G.risk * [BETA_A * MET @ (0.8 * y[5] / living), BETA_B * MET @ (G.risk * y[6] / living)]


def slope(time, y):
    """Rows 0 to 8 are the compartments; then cases, infections, cost, protection and two more
    for the discounted cost and cases."""
    y = y.reshape(-1, 3)
    s, v, e1, e2, e3, a, b, r = y[:8]
    by_a, by_b = forces(y)
    cases = by_a * (s + 0.25 * v)
    entering = np.roll(AGEING * y[:8], 1, axis=1)
    births = (150 + 0.02 * y[:8].sum()) * G.born
    immune = 0.3 * (G.fertility @ r) / (G.fertility @ y[:8].sum(axis=0))
    entering[:2] += np.outer([1 - immune, immune], births)
    protected = entering[0] * (1 - (1 - 0.9 * G.covered) * [1, 0.85, 1])
    moves = [
        -(by_a + by_b) * s - protected,
        -0.25 * by_a * v + protected,
        *(cases - 27 * e1, 27 * (e1 - e2), 27 * (e2 - e3)),
        *(27 * e3 - 6.5 * a, by_b * s - 4 * b, 6 * a + 4 * b),
    ]
    cost = G.price * (cases + 3 * a) + 13 * G.covered * entering.sum(axis=0)
    amounts = [cases, cases + by_b * s, cost, G.risk * (protected + immune * births)]
    change = moves + entering - (G.deaths + AGEING) * y[:8]
    return np.vstack([change, 0.5 * a, *amounts, cost * 1.2**-time, cases * 1.1**-time]).ravel()


@pytest.fixture(scope="module")
def exact():
    """By (row of `slope`, group, time)."""
    start = np.zeros((15, 3))
    start[[0, 5, 6]] = G.n - 3 * G.ill, G.ill, 2 * G.ill
    accuracy = {"t_eval": [0, 0.5, 1, HORIZON], "rtol": 1e-10, "atol": 1e-10}
    return solve_ivp(slope, [0, HORIZON], start.ravel(), "LSODA", **accuracy).y.reshape(15, 3, 4)


@pytest.fixture(scope="module")
def found():
    return base(model())


def test_every_state_and_group_follows_the_equations(found, exact):
    people = np.add.reduceat(exact[:9], [0, 1, 2, 5, 6, 7, 8])
    assert list(found.compartments["state"].unique()) == STATES
    assert found.compartments["people"].to_numpy() == pytest.approx(people.ravel(), rel=1e-6)


def test_each_group_has_its_people_forces_and_amounts(found, exact):
    expected = dict(
        zip(["cases", "new_infections", "cost", "protected"], exact[9:13, :, -1], strict=True)
    )
    expected |= {"people": G.n, "age": AGES, "foi_at_start": forces(exact[..., 0]).sum(axis=0)}
    expected["foi_at_end"] = forces(exact[..., -1]).sum(axis=0)
    for column, values in expected.items():
        assert found.by_group[column].to_numpy() == pytest.approx(values, rel=1e-6), column


def test_the_totals_are_the_same_with_and_without_detail(found, exact):
    expected = exact[13:, :, -1].sum(axis=1)
    assert list(found.table.loc[0, ["cost", "cases"]]) == pytest.approx(expected, rel=1e-6)
    lean = Runner(case_of(model())).run().totals
    assert [lean["cost"][0].item(), lean["cases"][0].item()] == pytest.approx(expected, rel=1e-6)


def test_the_summary_has_each_strains_beta_and_the_mean_ages_of_all_infections(found, exact):
    table, infections = found.transmission, exact[10, :, -1]
    assert list(table["beta"]) == pytest.approx([BETA_A, BETA_B])
    ages = [np.average(AGES, weights=w) for w in (infections, infections - exact[10, :, -2])]
    summary = table.loc[1, ["infections", "mean_age_at_infection", "mean_age_at_end"]]
    assert list(summary) == pytest.approx([infections.sum(), *ages], rel=1e-6)


def test_the_reproduction_number_counts_partial_protection_ageing_and_deaths():
    trajectory, shares = trajectory_of(model()), np.array([0.5, 0.2, 0.7])
    people = np.zeros_like(trajectory.people)
    people[[0, 1, 7], :, 0] = G.n * [shares, 0.9 - shares, np.full(3, 0.1)]
    given = trajectory.ode_system, trajectory.coefficients(0), trajectory.mixing.contacts, people
    expected = [
        R0 * radius("a", G.n * (shares + 0.25 * (0.9 - shares))),
        BETA_B * radius("b", G.n * shares),
    ]
    assert [reproduction(*given, k).item() for k in (0, 1)] == pytest.approx(expected)


@pytest.mark.parametrize(("into", "sheds", "number"), [(0, 1, 0.75), (2, 0, 0.5), (2, 1, np.inf)])
def test_a_state_with_no_way_out_is_endless_only_if_it_is_reached_and_sheds(into, sheds, number):
    states = {"S": {"start": 990}, "I": {"start": 10, "infectious": 1}, "R": {}}
    states["C"] = {"infectious": "sheds"}
    moves = {"S": {"I": {"rate": "foi"}}, "I": {"R": {"rate": 4}, "C": {"rate": "into"}}}
    parameters = {"into": into, "sheds": sheds}
    trajectory = trajectory_of(
        sir(3, model={"states": states, "transitions": moves}, parameters=parameters)
    )
    people = np.array([1000.0, 0, 0, 0]).reshape(4, 1, 1)
    found = reproduction(
        trajectory.ode_system, trajectory.coefficients(0), trajectory.mixing.contacts, people, 0
    )
    assert found.item() == pytest.approx(number)


def test_groups_that_mix_alike_have_the_reproduction_number_of_their_mean_risk():
    groups = {"a": {"n": 100, "risk": 3}, "b": {"n": 300, "risk": 0.6}}
    keys = {"groups": groups, "size": "group.n", "susceptibility": "group.risk"}
    trajectory = trajectory_of(sir(10, 400, 0, days=365.25 / 4, transmission=keys))
    given = (
        trajectory.ode_system,
        trajectory.coefficients(0),
        trajectory.mixing.contacts,
        trajectory.people,
    )
    assert reproduction(*given, 0).item() == pytest.approx(10 * 1.2 / 4)


def test_the_limit_of_compartments_counts_stages_and_groups(monkeypatch):
    monkeypatch.setattr(limits, "COMPARTMENTS", 26)
    with pytest.raises(InputError, match="past the limit of 26"):
        trajectory_of(model())
