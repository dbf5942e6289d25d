"""The five cases that deSolve integrated, as model files. Their year has 365 days."""

import json

import numpy as np
import pytest
from building import base
from epidemics import YEAR, seirv, sir

pytestmark = pytest.mark.reference


def case(reference, name):
    folder = reference / "transmission" / name
    return folder, *(
        json.loads((folder / f"{n}.json").read_bytes()) for n in ("parameters", "expected")
    )


def near(values, rel=1e-6, abs=0):
    return pytest.approx(values, rel=rel, abs=abs)


def states(found, strategy):
    table = found.compartments.query("strategy == @strategy")
    return table.pivot_table("people", "time", "state", "sum")


def test_closed_sir(reference):
    _, p, expected = case(reference, "sir_closed")
    for run in expected["runs"]:
        end = states(base(sir(run["R0"], horizon="5000 days")), "base").iloc[-1]
        assert 1 - end["S"] / p["population"] == near(run["final_size"])
        peak = f"{run['peak_day']:.9f} days"
        end = states(base(sir(run["R0"], horizon=peak)), "base").iloc[-1]
        assert (end["S"], end["I"]) == near((1e6 / run["R0"], run["peak_infectious"]))
        daily = states(base(sir(run["R0"], horizon="100 days", cycle="1 day")), "base")
        for row in run.get("trajectory", ()):
            assert list(daily.iloc[row["day"]][["S", "I", "R"]]) == near(
                [row[s] for s in "SIR"], 1e-4, 1e-3
            )


def test_closed_sir_by_age(reference):
    folder, p, expected = case(reference, "sir_closed_age")
    own = {
        "transmission": {
            "r0": p["R0"],
            "groups": "age_groups.csv",
            "size": "group.population",
            "contacts": {"file": "contacts.csv", "rows": "participants"},
        },
        "states": {
            "S": {"start": "rest"},
            "V": {"start": "v * group.coverage * people"},
            "I": {"start": f"{p['seed_fraction']} * people", "infectious": 1},
            "R": {},
        },
        "transitions": {
            "S": {"I": {"rate": "foi"}},
            "V": {"I": {"rate": "r * foi"}},
            "I": {"R": {"rate": YEAR / p["infectious_days"]}},
        },
    }
    strategies = {
        "no_vaccine": {},
        "leaky": {"set": {"v": 1, "r": 1 - p["efficacy"]}},
        "all_or_nothing": {"set": {"v": p["efficacy"]}},
    }
    model = sir(horizon="10 years", model=own, define={"v": 0, "r": 0}, strategies=strategies)
    found = base(model, folder=folder)
    spread = found.transmission.set_index("strategy")
    assert spread["beta"].iloc[0] == near(expected["beta_per_contact"])
    for name in strategies:
        groups = found.by_group.query("strategy == @name")
        attack = groups["new_infections"] / groups["people"] + p["seed_fraction"]
        assert list(attack) == near(expected[name]["attack_rate"])
        assert spread.loc[name, "reproduction_number"] == near(
            expected[name]["reproduction_number"]
        )


def test_endemic_sir(reference):
    _, p, expected = case(reference, "sir_endemic")
    dose = {"coverage": "covered", "take": p["efficacy"], "moves": {"S": "R"}}
    keys = {
        "people": 1,
        "seed": 1e-3,
        "days": p["infectious_days"] * YEAR / 365,
        "transmission": {"deaths": 1 / 75, "births": "replace", "burn_in": "equilibrium"},
        "model": {"vaccination": {"infants": dose}},
    }
    strategies = {f"c{c}": {"set": {"covered": c}} for c in p["coverage"]}
    found = base(
        sir(p["R0"], horizon="50 years", define={"covered": 0}, strategies=strategies, **keys)
    )
    assert found.transmission["beta"][0] == near(expected["beta_per_year"])
    for name, run in zip(strategies, expected["runs"], strict=True):
        alone = base(sir(p["R0"], define={"covered": run["coverage"]}, **keys))
        start, steady = states(alone, "base").iloc[0], run["equilibrium"]
        assert (start["S"], start["I"]) == near((steady["S"], steady["I"]), abs=1e-9)
        assert alone.by_group["foi_at_start"][0] == near(steady["force_of_infection"], abs=1e-9)
        course, cases = (
            states(found, name),
            found.by_cycle.query("strategy == @name")["cases"].cumsum(),
        )
        for row in run.get("trajectory", ()):
            own = (*course.loc[row["year"], ["S", "I"]], cases.iloc[row["year"]])
            assert own == near((row["S"], row["I"], row["cumulative_infections"]), 1e-4, 1e-9)


@pytest.mark.parametrize("dynamics", ["dynamic", "static"])
@pytest.mark.parametrize("name", ["seirv_age", "seirv_age_shift"])
def test_seirv(reference, name, dynamics):
    folder, _, expected = case(reference, name)
    found = base(seirv(folder), folder=folder, set={"settings.dynamics": dynamics})
    table, spread = (own.set_index("strategy") for own in (found.table, found.transmission))
    assert spread["beta"].iloc[0] * YEAR / 365 == near(expected["beta_per_contact"])
    start = found.compartments.query("strategy == 'none' and time == 0")
    for state in "SEIR":
        assert list(start.query("state == @state")["people"]) == near(
            expected["equilibrium"][state]
        )
    assert table.loc["none", "cost"] == near(expected["no_vaccination"]["cost"])
    for strategy, kinds in expected["strategies"].items():
        for kind, results in kinds.items():
            key, own = f"{strategy} {kind}", results[dynamics]
            row = table.loc[key]
            ours = row[["cases_undiscounted", "vaccinated_undiscounted", "cost", "qaly"]]
            assert list(ours) == near([own["cases"], own["doses"], own["cost"], -own["qaly_loss"]])
            ours = row["cost_vs_comparator"], row["effect_vs_comparator"]
            assert ours == near((own["incremental_cost"], own["qalys_gained"]), 1e-5)
            if own["qalys_gained"] < 0:
                assert (row["quadrant"], np.isnan(row["icer_vs_comparator"])) == ("dominated", True)
            else:
                assert row["icer_vs_comparator"] == near(own["icer"], 1e-5)
            assert list(found.by_group.query("strategy == @key")["cases"]) == near(
                own["cases_by_age"]
            )
            assert spread.loc[key, "reproduction_number"] == near(results["reproduction_number"])
