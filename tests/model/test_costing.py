"""Costs from their parts, against hand sums and brute force."""

import itertools
import math

import numpy as np
import pytest
import trials
from building import DEAD, base, by_strategy, exactly, markov, refusal, totals, two_states
from scipy import stats

import tenbin

FEES = {"fees": {"revisions": {2022: 0.0043, 2023: 0, 2024: 0.0088}}}


def costing(formula, settings=None, **sections):
    own = {"outcome": "ly", **(settings or {})}
    return {"settings": own, "model": {"type": "tree", "cost": formula, "ly": 1}, **sections}


def cost(formula, settings=None, folder=None, **sections):
    return totals(costing(formula, settings, **sections), folder=folder)["cost"]


def test_a_table_sums_quantities_times_prices_and_each_is_varied_alone():
    items = {"a": {"quantity": 2, "price": 300}, "b": {"quantity": 0.5, "points": 40}}
    model = costing("c", resources={"visit": {"items": items, "vary": 0.1}}, define={"c": 0})
    model["strategies"] = {"none": {}, "some": {"set": {"c": "visit"}}}
    assert by_strategy(model).loc["some", "cost"] == 800
    ends = tenbin.load(model).one_way().totals.query("strategy == 'some'")
    widths = ends.groupby("parameter")["cost"].agg(np.ptp).to_dict()
    assert widths == exactly(
        {
            "visit.a_quantity": 120,
            "visit.a_price": 120,
            "visit.b_quantity": 40,
            "visit.b_points": 40,
        }
    )


def test_a_price_is_revalued_by_the_revisions_after_its_year():
    year = {"price_year": 2024}
    assert cost("1000 * fees(2021)", year, tables=FEES) == exactly(1000 * 1.0043 * 1.0088)
    assert cost("1000 * fees(2024)", year, tables=FEES) == 1000
    items = {"a": {"quantity": 1, "points": 100, "year": 2022}}
    assert cost("r", year, tables=FEES, resources={"r": {"items": items}}) == exactly(1008.8)


def test_a_missing_revision_year_is_named():
    gap = {"fees": {"revisions": {2022: 0.0043, 2024: 0.0088}}}
    assert "rate of 2023 is missing" in refusal(
        costing("fees(2021)", {"price_year": 2024}, tables=gap)
    )


def test_a_revision_in_per_cent_is_refused():
    wrong = {"fees": {"revisions": {2024: 0.88}}}
    assert "0.0043 for a rise" in refusal(costing("1", {"price_year": 2024}, tables=wrong))


def test_prices_come_from_the_list_and_generics_make_a_scenario(tmp_path):
    trials.price_list(tmp_path / "list.csv")
    drug = {"p": {"drug_code": "９９９９４０３ａ１０２９", "generic": "lowest"}}
    model = tenbin.load(costing("p", {"price_list": "list.csv"}, parameters=drug), folder=tmp_path)
    assert model.base_case().table["cost"][0] == 14_000
    assert model.scenarios().table[["scenario", "cost"]].values.tolist() == [
        ["generic_prices", 6_200]
    ]
    assert "9999403A1029" in model.parameters["source"][0]


def test_an_unknown_drug_code_is_named_with_the_nearest(tmp_path):
    trials.price_list(tmp_path / "list.csv")
    drug = {"p": {"drug_code": "9999403A1028"}}
    text = refusal(costing("p", {"price_list": "list.csv"}, parameters=drug), folder=tmp_path)
    assert "no drug code '9999403A1028'" in text
    assert "9999403A1029" in text


VIALS = {100: 52_000, 30: 17_000}


def cheapest(dose):
    counts = itertools.product(range(12), range(35))
    return min(a * 52_000 + b * 17_000 for a, b in counts if 100 * a + 30 * b >= dose - 1e-9)


def per_dose(folder=None, **keys):
    return cost("d.per_dose", folder=folder, dosing={"d": {"vials": VIALS, "per": "kg", **keys}})


@pytest.mark.parametrize("weight", [5, 10, 33.4, 50, 50.01, 61])
def test_one_patient_gets_the_cheapest_whole_vials(weight):
    assert per_dose(dose=6, patients=weight) == exactly(cheapest(6 * weight))


@pytest.mark.parametrize("most", [None, 400])
def test_vials_over_a_distribution_are_not_the_vials_of_its_mean(most):
    sigma = math.sqrt(math.log1p((11 / 60) ** 2))
    doses = stats.lognorm(sigma, scale=6 * 60 / math.exp(sigma**2 / 2))
    edges = np.arange(0, 1101, 10)
    costs = [cheapest(min(edge, most or math.inf)) for edge in edges[1:]]
    stated = {"dose": 6, "patients": {"mean": 60, "sd": 11}} | ({"max_dose": most} if most else {})
    assert per_dose(**stated) == pytest.approx(np.diff(doses.cdf(edges)) @ costs, rel=1e-8)
    capped = doses.expect(lambda dose: min(dose, most or math.inf), lb=0, ub=3000, points=[400])
    assert per_dose(**stated, sharing=True) == pytest.approx(520 * capped, rel=1e-8)


def test_vials_over_listed_patients(tmp_path):
    weights = [41.2, 50, 50, 66.7, 83]
    (tmp_path / "w.csv").write_text("kg\n" + "\n".join(map(str, weights)))
    stated = {"dose": 6, "patients": {"file": "w.csv", "column": "kg"}}
    assert per_dose(tmp_path, **stated) == exactly(np.mean([cheapest(6 * w) for w in weights]))
    assert per_dose(tmp_path, **stated, sharing=True, max_dose=350) == exactly(
        520 * np.minimum(6 * np.array(weights), 350).mean()
    )


def test_body_surface_is_du_bois():
    assert cost("body_surface(cm=170, kg=65)") == pytest.approx(1.754, abs=5e-4)


@pytest.mark.parametrize("cycle", ["1 week", "3 weeks", "1 month", "1 year"])
def test_a_schedule_gives_the_same_doses_whatever_the_cycle(cycle):
    """Days 1 and 8 of two courses at a double dose, then every 3 weeks from week 8 to week 50."""
    phases = [{"every": "4 weeks", "times": 2, "days": [1, 8], "dose": 200}, {"every": "3 weeks"}]
    drug = {"dose": 100, "per": "patient", "vials": {100: 1}, "schedule": phases, "until": "1 year"}
    model = two_states(0, {"cycle_cost": "d.per_cycle"}, cycle=cycle) | {"dosing": {"d": drug}}
    assert totals(model)["cost"] == exactly(4 * 2 + 15)


def test_a_schedule_can_start_when_a_state_is_entered():
    schedule = {"every": "1 year", "times": 2}
    drug = {"dose": 1, "per": "patient", "vials": {1: 10}, "schedule": schedule, "clock": "state"}
    states = {"well": {"start": 1}, "sick": {"cycle_cost": "d.per_cycle"}}
    model = markov(states, {"well": {"sick": 1}}, horizon="9 years") | {"dosing": {"d": drug}}
    assert totals(model)["cost"] == 20


def working(**method):
    states = {
        "well": {"start": 1, "utility": 1},
        "sick": {
            "utility": 0.5,
            "carer_utility": -0.1,
            "absence": 0.1,
            "out_of_work": 0.5,
            "cost": {"drug": 7, "home": 30, "other_illness": 500},
            "on_entry": {"absence": "6 months"},
        },
        "dead": DEAD,
    }
    costs = {"home": {"care_level": "care_3"}, "other_illness": {"category": "unrelated"}}
    wages = {"wage": 1000, "employed": 0.8, **method}
    keys = {"outcome": "qaly", "counting": "end", "productivity": wages, "costs": costs}
    model = markov(states, {"well": {"sick": 1}}, horizon="2 years", **keys)
    return model | {"analyses": {"perspectives": {"lost": ["productivity_indirect"]}}}


def test_perspectives_stand_side_by_side():
    table = tenbin.load(working()).run(["base"]).perspectives.set_index("perspective")
    direct = 800 * (2 * 0.1 + 0.5)
    assert table["cost"].to_dict() == exactly(
        {"payer": 14, "payer_and_care": 74, "societal": 74 + direct, "lost": 800 * 2 * 0.5}
    )
    assert list(table["qaly"][:3]) == exactly([1, 0.8, 0.8])


def test_the_friction_method_ends_each_loss_when_the_worker_is_replaced():
    model = working(method="friction", friction_period="3 months")
    table = tenbin.load(model).run(["base"]).perspectives.set_index("perspective")
    assert table.loc["societal", "cost"] == exactly(74 + 800 * (2 * 0.1 + 0.25))
    assert table.loc["lost", "cost"] == exactly(800 * 0.5 * 0.25)


def test_utilities_fall_with_the_users_norms(tmp_path):
    (tmp_path / "norms.csv").write_text("age,u\n60,0.9\n61,0.8\n62,0.6\n")
    keys = {"age": 60, "outcome": "qaly", "tables": {"norms": {"file": "norms.csv", "key": "age"}}}
    model = two_states(0, {"utility": 0.5}, age_adjustment={"table": "norms", "age": 61}, **keys)
    assert base(model, folder=tmp_path).table["qaly"][0] == exactly(0.5 * 2.3 / 0.8)
