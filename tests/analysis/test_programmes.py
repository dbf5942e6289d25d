import numpy as np
import pandas as pd
import pytest
from building import base, by_strategy, exactly, options, refusal, totals, two_states
from report_reading import Report

import tenbin
from tenbin.analysis.acceptability import acceptability


def programme(coverage=0.8, vaccine=(), **keys):
    """A tree in which one in ten of the unprotected falls ill, at a cost of 100 and 2 DALYs."""
    sections = {
        key: keys.pop(key) for key in ("programme", "analyses", "guideline", "costs") if key in keys
    }
    jab = {"coverage": "offered * coverage", "take": "take", "price": "price", **dict(vaccine)}
    ill = {
        "probability": "0.1 * (1 - jab.protected)",
        "cost": 100,
        "daly": 2,
        "count": {"cases": 1},
    }
    return {
        "settings": {"outcome": "daly", **keys},
        "parameters": {
            "coverage": coverage,
            "take": 0.5,
            "price": {"value": 20, "range": [10, 30]},
        },
        "define": {"offered": 0},
        "vaccines": {"jab": jab},
        "strategies": {"none": {}, "jab": {"set": {"offered": 1}}},
        "model": {
            "type": "tree",
            "vaccinate": "jab",
            "branches": {"ill": ill, "well": {"probability": "rest"}},
        },
        **sections,
    }


@pytest.mark.parametrize(("level", "total"), [("world", 1408), ("domestic", 1760)])
def test_who_table_4(level, total):
    traded = {"traded": True, "tariff": 0.25}
    items = {
        "vaccine": {"quantity": 1000, "price": 0.125} | traded,
        "syringes": {"quantity": 1000, "price": 0.01},
        "fridge": {"quantity": 1, "price": 625} | traded,
        "nurses": {"quantity": 2, "price": 500},
    }
    model = {
        "settings": {"prices": {"level": level, "conversion_factor": 0.8}},
        "resources": {"all": {"items": items}},
        "model": {"type": "tree", "cost": "all", "qaly": 0},
    }
    assert totals(model)["cost"] == exactly(total)


@pytest.mark.parametrize(
    ("prices", "traded", "value"),
    [
        ({"route": "local"}, False, 100 * 1.5),
        ({"route": "us"}, False, 100 / 10 * 1.1 * 16),
        ({"route": "mixed"}, False, 100 * 1.5),
        ({"route": "mixed"}, True, 100 / 10 * 1.1 * 16),
        ({"route": "local", "report": "usd"}, False, 150 / 16),
        ({"route": "local", "report": "usd", "rates": "ppp"}, False, 150 / 5),
    ],
)
def test_the_three_routes_to_the_price_year(tmp_path, prices, traded, value):
    (tmp_path / "r.csv").write_text(
        "year,local_index,us_index,exchange,ppp\n2015,100,100,10,4\n2020,150,110,16,5\n"
    )
    model = {
        "settings": {"price_year": 2020, "prices": {"table": "rates", **prices}},
        "tables": {"rates": {"file": "r.csv", "key": "year", "lookup": "exact"}},
        "resources": {
            "all": {"items": {"x": {"quantity": 1, "price": 100, "year": 2015, "traded": traded}}}
        },
        "model": {"type": "tree", "cost": "all", "qaly": 0},
    }
    assert totals(model, folder=tmp_path)["cost"] == exactly(value)


def test_who_table_14():
    table = by_strategy(options({"X": (100, 10), "X1": (180, 12), "Y": (250, 20), "Z": (125, 20)}))
    assert list(table["average_ratio"]) == exactly([10, 15, 12.5, 6.25])
    assert list(table["icer_vs_comparator"][1:]) == exactly([40, 15, 2.5])
    model = options(
        {"X": ("ifelse(reach > 10, 180, ifelse(reach > 7, 100, 63))", "reach")}, None, {"reach": 10}
    )
    model["analyses"] = {"marginal": {"parameter": "reach", "values": [12, 7, 10]}}
    assert list(tenbin.load(model).run().marginal["icer"][1:]) == exactly([37 / 3, 40])


def test_who_table_16():
    benefits = np.array([[1600.0, 1950, 2300, 1800], [1500, 1900, 3800, 1700]])
    row = acceptability(["1", "2"], -benefits, 0 * benefits, [200]).evpi.iloc[0]
    assert (row["strategy"], row["probability"], row["evpi"]) == ("2", 0.25, 62.5)


def test_doses_drop_out_wastage_and_adverse_events():
    vaccine = {"doses": 2, "dropout": 0.1, "take": [0.4, 0.9], "potency": 0.95, "wastage": 0.2}
    vaccine |= {
        "delivery": {"visit": 3},
        "adverse_events": {"fit": {"risk": 0.01, "cost": 50, "daly": 0.1}},
    }
    row = by_strategy(programme(vaccine=vaccine)).loc["jab"]
    doses, cases = 0.8 * 1.9, 0.1 * (1 - 0.8 * 0.95 * (0.1 * 0.4 + 0.9 * 0.9))
    assert (row["doses"], row["cases"]) == exactly((doses, cases))
    assert row["cost"] == exactly(doses * (20 / 0.8 + 3 + 0.5) + 100 * cases)
    assert row["daly"] == exactly(2 * cases + doses * 0.001)


@pytest.mark.parametrize(
    ("waning", "left"),
    [
        ({}, np.exp(-0.5)),
        ({"shape": "linear"}, 0.75),
        ({"shape": "step"}, 1),
        ({"shape": "gamma", "stages": 2}, 2 * np.exp(-1)),
    ],
)
def test_the_shapes_of_waning(waning, left):
    model = programme(vaccine={"waning": {"duration": "10 years", **waning}})
    model["model"]["count"] = {"left": "survival(jab.waning, 5)"}
    assert totals(model)["left"] == exactly(left)


def test_consequences_and_benefits():
    found = base(programme(threshold=300))
    cases = found.consequences.query("strategy == 'jab'").set_index("measure").loc["cases"]
    assert (cases["change"], cases["needed_to_vaccinate"]) == exactly((-0.04, 20))
    row = found.cost_benefit.iloc[0]
    assert list(row[["programme_cost", "costs_averted", "health_benefit"]]) == exactly([16, 4, 24])
    assert (row["net_benefit"], row["benefit_cost_ratio"]) == exactly((12, 28 / 16))
    assert found.table["inmb"][1] == exactly(12)


def test_a_static_icer_depends_on_coverage_only_through_fixed_costs():
    fixed = {"programme": {"launch": {"once": 400, "strategies": "jab"}}}
    for coverage in (0.2, 0.9):
        assert by_strategy(programme(coverage, cohorts=100))["icer"]["jab"] == exactly(150)
        found = by_strategy(programme(coverage, cohorts=100, **fixed))["icer"]["jab"]
        assert found == exactly(150 + 400 / (10 * coverage))


def test_cohorts_are_each_discounted_from_their_own_year():
    keys = {
        "alive": {"cost": "10 + entry_year"},
        "discount": {"cost": 0.05, "effect": 0.01, "timing": "start"},
    }
    row = totals(two_states(0, cohorts={"size": "100 + entry_year", "years": 2}, **keys))
    assert row["cost"] == exactly((1000 + 101 * 11 / 1.05) * (1 + 1 / 1.05 + 1 / 1.05**2))
    assert row["ly"] == exactly((100 + 101 / 1.01) * (1 + 1 / 1.01 + 1 / 1.01**2))
    assert totals(two_states(0, cohorts={"size": 1, "years": 3, "until": "3 years"}))[
        "ly"
    ] == exactly(6)


def test_rates_may_decline():
    discount = {"effect": 0.1, "timing": "end", "later": [{"after": 1, "cost": 0, "effect": 0.05}]}
    assert totals(two_states(0, discount=discount))["ly"] == exactly(
        (1 + 1 / 1.05 + 1 / 1.05**2) / 1.1
    )


def test_annualised_capital_is_worth_its_price_and_a_budget_pays_it_at_once():
    fixed = {"fridge": {"capital": 1000, "life": 4, "strategies": "jab"}}
    model = programme(
        cohorts={"size": 1, "years": 4},
        discount=0.03,
        programme=fixed,
        analyses={"budget": {"years": 2}},
    )
    found = tenbin.load(model).run()
    assert found.base.by_item.query("item == 'fridge'")["cost"].sum() == exactly(1000)
    assert list(found.budget.by_item.query("item == 'fridge'")["impact"]) == [1000, 0]
    assert found.warnings == ()


def test_budget_impact_follows_each_years_starters():
    keys = {"define": {"drug": 0}, "strategies": {"old": {}, "new": {"set": {"drug": 100}}}}
    keys |= {"alive": {"cost": {"drug": "drug", "care": 10}}, "counting": "start", "discount": 0.5}
    model = two_states(0.5, costs={"drug": {"payer": "insurer", "programme": True}}, **keys)
    context = {"gdp": [1e6, 2e6], "people": 1000}
    model["analyses"] = {
        "budget": {
            "years": 3,
            "eligible": [100, 200],
            "uptake": {"new": [0.1, 0.5]},
            "context": context,
        }
    }
    found = tenbin.load(model).budget_impact()
    assert list(found.table.query("payer == 'insurer'")["impact"]) == exactly(
        [1000, 10_500, 15_250]
    )
    assert list(found.table.query("payer == 'healthcare'")["without"]) == exactly(
        [1000, 2500, 3250]
    )
    assert list(found.affordability.query("per == 'gdp'")["with"]) == exactly(
        [1e-3, 10_500 / 2e6, 15_250 / 2e6]
    )
    assert "Share of GDP" in Report(model).text
    model["analyses"]["budget"]["uptake"] = {"new": [0.5, 1.2]}
    with pytest.raises(tenbin.InputError, match=r"add to 1\.2 in year 2"):
        tenbin.load(model).budget_impact()


def test_cycles_that_straddle_a_year_are_shared_between_the_budgets():
    keys = {"define": {"drug": 0}, "strategies": {"old": {}, "new": {"set": {"drug": 100}}}}
    model = two_states(0, alive={"cost": "drug"}, cycle="5 months", **keys)
    model["analyses"] = {"budget": {"years": 2, "eligible": [1, 0]}}
    assert list(tenbin.load(model).budget_impact().table["impact"]) == exactly([100, 100])


def test_the_who_reference_case():
    model = programme(guideline="who", threshold=300)
    model["model"]["duration"] = 10
    found = tenbin.load(model).run().to_dict()
    averted = [
        row["effect_vs_comparator"] for row in found["discountings"] if row["strategy"] == "jab"
    ]
    assert averted == exactly([0.08, 0.08 / 1.03**10])
    assert found["settings"][0]["perspective"] == [
        "healthcare",
        "long_term_care",
        "productivity",
        "patient",
    ]
    prices = {row["target"]: row["value"] for row in found["thresholds"]}
    assert prices == pytest.approx({"break_even": 5 / 1.03**10, "threshold": 30 + 5 / 1.03**10})
    five = pd.DataFrame(found["clauses"]).set_index("clause").loc["8.6"]
    assert (five["status"], five["message"]) == (
        "not_met",
        "Not varied: vaccine efficacy, incidence, case fatality.",
    )


@pytest.mark.parametrize(
    ("answers", "threshold", "status", "choice"),
    [
        ({"spreads": False}, 1, "stated", "choice 1, 2"),
        ({"target_transmits": False}, 1, "stated", "choice 3"),
        ({"herd_effect_small": True}, 1, "stated", "choice 4"),
        ({"herd_effect_observed": True}, 300, "stated", "choice 6"),
        ({}, 300, "stated", "choice 7"),
        ({"may_harm": True}, 300, "not_met", "choice 8"),
        ({"compares_targets": True}, 300, "not_met", "choice 9"),
        ({}, 1, "not_met", "choices 10 and 11"),
    ],
)
def test_who_table_8(answers, threshold, status, choice):
    model = programme(
        guideline="who", threshold=threshold, analyses={"model_choice": {"spreads": True} | answers}
    )
    row = tenbin.load(model).run(["base"]).clauses.set_index("clause").loc["6.2"]
    assert row["status"] == status
    assert choice in row["message"]


def test_the_helpers():
    counts = {
        "a": "efficacy(5, 1000, 40, 2000)",
        "b": "r0_from_age(75, 5)",
        "c": "critical_coverage(8, 0.95)",
    }
    row = totals({"model": {"type": "tree", "qaly": 0, "count": counts}})
    assert list(row[["a", "b", "c"]]) == exactly([0.75, 15, 0.875 / 0.95])


def test_the_force_of_infection_from_a_serosurvey(tmp_path):
    (tmp_path / "s.csv").write_text("age,tested,positive\n5,100,40\n15,100,70\n")
    model = {
        "evidence": {"force": {"type": "seroprevalence", "data": "s.csv", "cuts": [5]}},
        "model": {"type": "tree", "qaly": "force.from_0", "cost": "force.from_5"},
    }
    row = totals(model, folder=tmp_path)
    assert (row["qaly"], row["cost"]) == pytest.approx((-np.log(0.6) / 5, np.log(2) / 10), rel=1e-5)
    assert "catalytic" in Report(model, folder=tmp_path).text
    (tmp_path / "s.csv").write_text("age,tested,positive\n5,100,140\n")
    assert "140 of 100 cannot be positive" in refusal(model, folder=tmp_path)


def test_coverage_above_one_is_named():
    said = refusal(programme(1.2))
    assert "lies between 0 and 1, but this is 1.2" in said
    assert "1.2%" not in said
