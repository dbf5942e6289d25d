"""Values that land where another unit belongs, and sound formulas that look much like them."""

import pytest
from building import DEAD, exactly, markov, partitioned, totals, two_states

import tenbin
from tenbin.model.units.spellings import read_unit
from tenbin.model.units.terms import CYCLES, PER_CYCLE

DAY = 1 / 365.25
PARAMETERS = {
    "c_month": {"value": 700, "unit": "円/月"},
    "c_year": {"value": 8400, "unit": {"en": "yen per year", "ja": "円/年"}},
    "c_day": {"value": 23, "unit": "USD/day"},
    "c_cycle": {"value": 700, "unit": "yen/cycle"},
    "c_visit": {"value": 12, "unit": "dollars"},
    "visits": {"value": 2, "unit": "visits per month"},
    "p_year": {"value": 0.3, "unit": "annual probability"},
    "p_small": {"value": 0.01, "unit": "probability per year"},
    "p_month": {"value": 0.02, "unit": "per month"},
    "p_five": {"value": 0.2, "unit": "5-year risk"},
    "r_year": {"value": 0.4, "unit": "per person-year"},
    "r_thousand": {"value": 0.8, "unit": "per 1,000 person-years"},
    "percent": {"value": 0.6, "unit": "% per year"},
    "written_percent": {"value": "6%", "unit": "% per year"},
    "packs": {"value": 1.5, "unit": "packs per day"},
    "months": {"value": 7, "unit": "か月"},
    "years": {"value": 2, "unit": "years"},
    "days": {"value": 5, "unit": "days"},
    "cycles": {"value": 4, "unit": "cycles"},
    "x": 0.1,
    "twelve": 12,
    "hr": 0.6,
}
CURVE = "weibull(shape=1.3, scale=4)"
CODES = ("units", "hazard_ratio_on_probability", "time_past_horizon")


def doubts(model, **keys):
    cases = tenbin.load(model, **keys)._loaded.cases
    return [warning for case in cases for warning in case.warnings if warning.code in CODES]


def model_with(key, formula, cycle="1 month", **keys):
    """One formula, in a move or a state."""
    is_move = key in ("probability", "annual", "rate", "curve")
    keys = {"horizon": "10 years", "age": 60, "parameters": PARAMETERS, "cycle": cycle} | keys
    if is_move:
        return two_states({key: formula}, define={"control": CURVE}, **keys)
    amounts = {"on_entry": {key[4:]: formula}} if key.startswith("one_") else {key: formula}
    return two_states({"rate": 0.1}, amounts, **keys)


SLIPS = [
    ("annual", "per_cycle(0.1)", "converted to the cycle twice"),
    ("annual", "rate_to_prob(0.2)", "converted to the cycle twice"),
    ("annual", "min(1, apply_hr(per_cycle(x), 1.3))", "twice"),
    ("annual", "1 - exp(-x * dt)", "Leave dt out"),
    ("annual", "1 - (1 - x) ** dt", "Leave dt out"),
    ("annual", "rate_to_prob(x, 1/12)", "probability per month"),
    ("annual", "1 - survival(control, time + dt) / survival(control, time)", "twice"),
    ("annual", "p_month", "prob_to_rate(p, years=1/12)"),
    ("annual", "p_five", "prob_to_rate(p, years=5)"),
    ("annual", "r_year", "takes a probability, which is lower"),
    ("annual", "percent", "percent / 100"),
    ("annual", "p_year / 12", "'/ 12' converts it twice"),
    ("annual", "p_year * hr", "apply_hr(p, hr)"),
    ("annual", "per_cycle(x) * max(0.5, 1 - 0.1 * time)", "twice"),
    ("probability", "rate_to_prob(0.3, years=1)", "per_cycle(p, years=1)"),
    ("rate", "rate_to_prob(0.3, 1)", "takes a rate, which is higher"),
    ("rate", "x * dt", "Leave dt out"),
    ("rate", "x * time * dt", "Leave dt out"),
    ("rate", "prob_to_rate(per_cycle(x))", "twice"),
    ("rate", "ifelse(time < 2, 0.1, p_month * 1.3)", "p_month * 12"),
    ("rate", "r_thousand", "r_thousand / 1000"),
    ("rate", "p_year", "takes a rate, which is higher"),
    ("rate", "1 / days", "(…) * 365.25"),
    ("rate", "log(2) / months", "(…) * 12"),
    ("rate", "months", "1 / months * 12"),
    ("rate", "prob_to_rate(0.4 * hr)", "apply_hr"),
    ("probability", "p_small", "per_cycle(p, years=1)"),
    ("probability", "1 - exp(-r_year)", "takes a probability per cycle"),
    ("probability", "1 - exp(-p_month * dt)", "p_month * 12"),
    ("probability", "prob_to_rate(0.05)", "{rate: (…)}"),
    ("probability", "per_cycle(per_cycle(x))", "twice"),
    ("probability", "per_cycle(x) * dt", "dt"),
    ("probability", "rate_to_prob(x * dt)", "Leave dt out"),
    ("probability", "rate_to_prob(p_month)", "p_month * 12"),
    ("probability", "per_cycle(p_five)", "per_cycle(p, years=5)"),
    ("probability", "per_cycle(x, months)", "months / 12"),
    ("probability", "rate_to_prob(p_year)", "prob_to_rate()"),
    ("probability", "per_cycle(x) * (1 - p_small)", "'p_small'"),
    ("probability", "0.001 / dt", "by dt once"),
    ("cost", "c_month", "c_month * 12"),
    ("cost", "500 + 0.7 * c_month * 1.02^time", "c_month * 12"),
    ("cost", "visits * c_visit", "visits * 12"),
    ("cost", "c_cycle", "or write c_cycle / dt"),
    ("cost", "c_year * dt", "Leave dt out"),
    ("cost", "5000 * dt", "Leave dt out"),
    ("cost", "c_year / 12", "converts it twice"),
    ("cost", "c_year * 12", "converts it twice"),
    ("cost", "per_cycle(x) * 5000", "(…) / dt"),
    ("cost", "ifelse(cycle <= years, 900, 0)", "as years / dt"),
    ("cost", "900 * (state_time < months)", "months / 12"),
    ("cost", "900 * (time < cycles)", "cycles * dt"),
    ("cost", "900 * (time <= 2 / dt)", "compared"),
    ("cost", "900 * (age + cycle > 65)", "combined"),
    ("cost", f"900 * survival({CURVE}, cycle)", "cycle * dt"),
    ("cost", "900 * exp(-p_month * time)", "p_month * 12"),
    ("cycle_cost", "c_year", "c_year * dt"),
    ("cycle_cost", "c_day", "c_day * 365.25 * dt"),
    ("cycle_cost", "c_month * dt", "c_month * 12"),
    ("cycle_cost", "c_cycle * dt", "dt"),
    ("cycle_cost", "annualise(9000, 5, 0.03)", "(…) * dt"),
    ("utility", "0.8 * dt", "Leave dt out"),
    ("one_cost", "c_month * years", "c_month * 12"),
    ("one_qaly", "-0.2 * days", "days / 365.25"),
    ("curve", "exponential(rate=p_month)", "p_month * 12"),
    ("curve", "exponential(rate=x * dt)", "Leave dt out"),
    ("curve", "weibull(shape=1.2, scale=months)", "months / 12"),
    ("curve", 'weibull(shape=1.2, scale=years, unit="months")', "years * 12"),
    ("curve", "delay(control, months)", "months / 12"),
    ("curve", "add_hazards(control, per_cycle(x))", "twice"),
]


@pytest.mark.parametrize(("key", "formula", "words"), SLIPS)
def test_a_slip_is_named_with_its_place_and_the_form_to_write(key, formula, words):
    [warning] = doubts(model_with(key, formula))
    assert words in warning.text.english
    assert warning.place.path and not warning.text.say("ja").isascii()


SOUND = {
    "annual": [
        "p_year", "1 - (1 - p_month)^12", "1 - (1 - p_five)^(1/5)", "1 - exp(-r_year)",
        "rate_to_prob(x, 1)", "rate_to_prob(p_month, 12)", "rate_to_prob(x, 12)",
        "1 - (1 - per_cycle(x))^(1 / dt)", "percent / 100", "written_percent", "r_thousand / 1000",
        "p_small * hr", "apply_hr(p_year, hr)", "p_year * x", "per_cycle(p_five, 5, 1)",
        "1 - survival(control, time + 1) / survival(control, time)",
        "p_year / (1 - p_year) * 2 / (1 + p_year / (1 - p_year) * 2)",
    ],
    "rate": [
        "r_year * hr", "p_month * twelve", "p_small", "prob_to_rate(p_five, 5)", "365 / days",
        "prob_to_rate(p_month) * 12", "prob_to_rate(x, dt)", "prob_to_rate(x) / dt", "1 / years",
        "-log(1 - x) / dt", "-log(1 - p_five) / 5", "1 / (3 * dt)", "0.01 * packs", "1 / 12",
        "0.001 * exp(0.03 * age + 0.01 * months)", "r_year * exp(-x * time)", "r_thousand * 0.001",
        "x * (time + dt / 2)", "1 / (cycles * dt)", "prob_to_rate(p_month, 1 / 12)",
    ],
    "probability": [
        "rate_to_prob(0.02, 1)", "rate_to_prob(0.3 / 12, 1)",
        "p_month", "per_cycle(p_year)", "per_cycle(p_five, years=5)", "p_small / 12", "x * dt",
        "rate_to_prob(r_year * hr)", "1 - exp(-r_year * dt)", "1 - exp(-r_year / 12)", "dt / years",
        "1 - (1 - p_year)^dt", "1 - (1 - p_year)^(1/12)", "1 / months",
        "rate_to_prob(prob_to_rate(x) * hr, 1)", "1 - exp(-prob_to_rate(x) * hr)",
        "per_cycle(x) * (1 - per_cycle(p_year))", "1 - (1 - p_month) * (1 - per_cycle(x))",
        "ifelse(cycle == 12, p_year, 0)", "per_cycle(p_month, 1/12)", "rate_to_prob(p_month, 1)",
        "r_year / (r_year + x) * (1 - exp(-(r_year + x) * dt))",
        "1 - survival(control, cycle * dt) / survival(control, (cycle - 1) * dt)",
    ],
    "cost": [
        "c_year", "c_month * 12", "c_month * twelve * 0.7", "c_day * 365", "c_day * 10", "c_visit",
        "c_cycle / dt", "5000 / dt", "120000 / 12", "visits * 12 * c_visit", "r_year * 12",
        "c_year * months / 12", "c_year * (1 - per_cycle(x))", "c_year * per_cycle(x)",
        "per_cycle(x) * 5000 / dt", "c_year * min(1, x / dt)", "c_year * 1.02^dt", "50 * age",
        "900 * (cycle <= years * 12)", "900 * (cycle * dt <= years)", "900 * (cycle <= months)",
        "900 * (time < months / 12)", "900 * (cycle <= 2 / dt)", "900 * (time >= 5 * dt)",
        "900 * (cycle - 12 * floor(cycle / 12) == 1)", "c_year * 14 / 365.25 / dt",
    ],
    "cycle_cost": [
        "c_month", "c_cycle", "c_year * dt", "c_year / 12", "c_day * 30", "c_month * 12 * dt",
        "5000 * dt", "c_year * (cycle == 1)", "c_year * min(dt, 2 - time)", "per_cycle(x) * 5000",
        "700 * min(1, x / dt)", "per_cycle(x) * 5000 * dt", "c_day * days",
    ],
    "utility": [
        "0.9 - 0.004 * (age + dt / 2)", "0.8 - 0.2 * per_cycle(x)", "0.8 - 0.01 / dt",
        "0.8 - 0.01 * visits", "0.8 - 0.3 * days / 365",
    ],
    "one_cost": [
        "c_month * months", "c_day * days", "c_month * 12 * years", "c_year * dt", "c_month",
    ],
    "one_qaly": [
        "-0.2 * days / 365", "-0.0005 * days", "-0.2 * dt", "-0.1 * years",
    ],
    "curve": [
        'exponential(rate=p_month, unit="months")', 'weibull(shape=2, scale=months, unit="months")',
        "delay(control, months / 12)", "delay(control, 3 * dt)", "weibull_ph(shape=2, scale=x)",
        'exponential(rate=prob_to_rate(x), unit="months")',
    ],
}  # fmt: skip


@pytest.mark.parametrize(("key", "formula"), [(k, f) for k, all_ in SOUND.items() for f in all_])
def test_sound_formulas_draw_no_warning(key, formula):
    assert [warning.text.english for warning in doubts(model_with(key, formula))] == []


@pytest.mark.parametrize(
    ("key", "formula"),
    [("annual", "per_cycle(x)"), ("cost", "5000 * dt"), ("cycle_cost", "c_year")],
)
def test_a_slip_that_changes_no_number_is_named_only_in_a_scenario_where_it_does(key, formula):
    scenarios = {"monthly": {"settings": {"cycle": "1 month"}}}
    model = tenbin.load(model_with(key, formula, "1 year", scenarios=scenarios))
    assert model._loaded.cases[0].warnings == ()
    assert any("takes" in warning for warning in model.scenarios().warnings)


def test_a_conversion_for_one_cycle_does_not_pass_for_another():
    assert len(doubts(model_with("cycle_cost", "c_year / 12", "1 week"))) == 1


@pytest.mark.parametrize(
    ("key", "formula", "advised", "right"),
    [
        ("cycle_cost", "c_day", " * 365.25 * dt", 23 * 365.25 * 3),
        ("cost", "c_cycle", " / dt", 700 * 12),
    ],
)
def test_the_advised_form_gives_the_right_number(key, formula, advised, right):
    def model(written):
        return two_states(0, {key: written}, cycle="3 months", parameters=PARAMETERS)

    [warning] = doubts(model(formula))
    assert f"{formula}{advised}." in warning.text.english
    assert doubts(model(formula + advised)) == []
    assert totals(model(formula + advised))["cost"] == exactly(right)


def test_through_definitions_and_replacements():
    model = model_with("annual", "risk") | {
        "define": {"risk": "2 * inner", "inner": 0.1, "ratio": 1},
        "strategies": {"usual": {}, "new": {"set": {"inner": "per_cycle(inner)"}}},
    }
    [warning] = doubts(model)
    assert warning.place.key == "model.transitions.alive.dead.annual"


def test_a_hazard_ratio_that_each_strategy_sets():
    strategies = {"usual": {}, "new": {"set": {"hr_death": 0.5}}}
    model = two_states("0.4 * hr_death", define={"hr_death": 1}, strategies=strategies)
    assert [warning.code for warning in doubts(model)] == ["hazard_ratio_on_probability"]


def test_a_hazard_ratio_in_a_cause_s_share_of_all_events():
    total = "(0.4 * hr + 0.3)"
    assert doubts(model_with("annual", f"(1 - exp(-{total})) / {total} * 0.4 * hr")) == []


@pytest.mark.parametrize(("p", "count"), [(0.2, 0), (0.23, 1)])
def test_a_hazard_ratio_must_be_missed_by_more_than_5_percent(p, count):
    """log(1 - 0.6 p) / log(1 - p) is 0.573 at 0.2, and 0.568 at 0.23."""
    assert len(doubts(model_with("annual", f"{p} * hr"))) == count


def test_a_life_table_is_warned_of_once():
    tables = {"life": {"life_table": "japan-2025"}}
    for formula, count in (('2 * life(age, "male")', 0), ('1 - 0.9 * (1 - life(age, "male"))', 1)):
        assert len(doubts(model_with("probability", formula, tables=tables))) == count


@pytest.mark.parametrize(("duration", "count"), [(24, 1), (30, 0), ("24 years", 0), ("months", 1)])
def test_the_duration_of_a_vaccine(duration, count):
    vaccines = {"jab": {"coverage": 0.8, "waning": duration}}
    assert len(doubts(model_with("curve", "jab.waning") | {"vaccines": vaccines})) == count


def test_the_times_of_trees_treatments_and_ages():
    keys = {"parameters": PARAMETERS, "cycle": "1 month"}
    treatment = {"curve": CURVE, "until": "months", "cost": "c_month"}
    model = partitioned({"alive": CURVE}, treatments={"drug": treatment}, age="months", **keys)
    model["submodels"] = {"course": model["model"]}
    model["model"] = {"type": "tree", "duration": "days", "then": "course"}
    assert {warning.place.key for warning in doubts(model)} == {
        "settings.age",
        "model.duration",
        "submodels.course.treatments.drug.until",
        "submodels.course.treatments.drug.cost",
    }


def transmission_model(recovery, campaign=None, **transmission):
    model = {
        "type": "transmission",
        "transmission": {"size": 1000, "r0": 2, **transmission},
        "states": {"s": {"start": "rest"}, "i": {"start": 1, "infectious": 1}, "r": {}},
        "transitions": {"s": {"i": {"rate": "foi"}}, "i": {"r": recovery}},
        "vaccination": {"all": {"moves": {"s": "r"}, "coverage": 0.5, "at": campaign or 1}},
    }
    return {"settings": {"horizon": "5 years"}, "parameters": PARAMETERS, "model": model}


def test_a_transmission_model():
    assert doubts(transmission_model({"rate": "365.25 / days"}, deaths="r_thousand / 1000")) == []
    assert "* 365.25" in doubts(transmission_model({"rate": "1 / days"}))[0].text.english
    assert "years=1/12" in doubts(transmission_model({"annual": "p_month"}))[0].text.english
    assert (
        "/ 1000"
        in doubts(transmission_model({"rate": 50}, birth_rate="r_thousand"))[0].text.english
    )
    assert "18 / 12" in doubts(transmission_model({"rate": 50}, campaign=18))[0].text.english
    assert doubts(transmission_model({"rate": 50}, campaign="18 years")) == []


@pytest.mark.parametrize(
    ("table", "stated", "key", "formula", "words"),
    [
        ("month,risk\n0,0.1\n5,0.2", {}, "annual", "t(time)", "time * 12"),
        ("経過月数,risk\n0,0.1\n5,0.2", {}, "annual", "t(time * 12)", None),
        ("age,risk\n0,0.1\n70,0.2", {}, "annual", "t(60 + cycle)", "cycle * dt"),
        ("age,monthly_cost\n0,10\n70,20", {}, "cost", "t(age)", "t(…) * 12"),
        ("age,risk\n0,0.1\n70,0.2", {"unit": "人口10万対"}, "rate", "t(age)", "/ 100000"),
        ("t,risk\n0,0.1\n6,0.2\n24,0.3", {}, "annual", "t(time)", "t(time * 12)"),
        ("t,risk\n0,0.1\n5,0.2\n40,0.3", {}, "annual", "t(time)", None),
        ("years,risk\n0,0.1\n6,0.2\n24,0.3", {}, "annual", "t(time)", None),
    ],
)
def test_tables(tmp_path, table, stated, key, formula, words):
    (tmp_path / "t.csv").write_text(table, encoding="utf-8")
    tables = {"t": {"file": "t.csv", "key": table.partition(",")[0], "extend": True, **stated}}
    found = doubts(model_with(key, formula, tables=tables), folder=tmp_path)
    assert [words in warning.text.english for warning in found] == ([True] if words else [])


@pytest.mark.parametrize(
    ("written", "years", "scale"),
    [
        ("per month", 1 / 12, 1),
        ("円／月", 1 / 12, 1),
        ("月額（円）", 1 / 12, 1),
        ("1か月あたり", 1 / 12, 1),
        ("３ヶ月当たりの確率", 1 / 4, 1),
        ("£ a week", 7 * DAY, 1),
        ("per 28 days", 28 * DAY, 1),
        ("mg/kg/day", DAY, 1),
        ("30-day probability", 30 * DAY, 1),
        ("5年生存率", 5, 1),
        ("年間費用", 1, 1),
        ("円/半年", 1 / 2, 1),
        ("3-monthly", 1 / 4, 1),
        ("year^-1", 1, 1),
        ("per 100 patient-years", 1, 1e-2),
        ("/1000人年", 1, 1e-3),
        ("10万人年あたり", 1, 1e-5),
        ("per 100,000 per year", 1, 1e-5),
        ("events/100 PY", 1, 1e-2),
        ("％/年", 1, 1e-2),
        ("per 1000 person-months", 1 / 12, 1e-3),
    ],
)
def test_spellings_of_a_period(written, years, scale):
    stated = read_unit(written)
    assert (stated.unit.power, 1 / stated.unit.size, stated.scale) == exactly((-1, years, scale))


def test_spellings_of_times_cycles_and_other_things():
    sizes = [read_unit(word).unit.size for word in ("Months", "カ月", "wks", "日", "歳")]
    assert sizes == exactly([1 / 12, 1 / 12, 7 * DAY, DAY, 1])
    assert [read_unit(word).unit for word in ("円/サイクル", "cycles")] == [PER_CYCLE, CYCLES]
    others = ("yen", "mg/dL", "per dose", "QALYs", "life-years", "hours/day/week", "log rate/month")
    assert [read_unit(word).unit for word in (*others, "円/回", "kg/m2", "2024年価格")] == [
        None
    ] * 10
    assert read_unit("yen per 100 mg").scale == 1


MONTHLY = 'weibull(shape=1.3, scale=18, unit="months")'


@pytest.mark.parametrize(
    ("key", "formula", "words"),
    [
        ("curve", f"effect_wanes(control, {MONTHLY}, 24, 60)", "24 / 12 and 60 / 12"),
        ("curve", "effect_wanes(control, control, 6, 18)", "6 / 12 and 18 / 12"),
        ("curve", "effect_stops(control, control, 104)", "If you mean weeks"),
        ("curve", f"splice({MONTHLY}, control, 17)", "17 / 12"),
        ("cost", f"survival({MONTHLY}, 24)", "24 / 12"),
        ("curve", f"effect_stops({MONTHLY}, control, 15)", None),
        ("curve", "delay(control, twelve)", "12 / 12"),
        ("curve", "piecewise_exponential(rate1=0.1, cut1=24, rate2=0.2)", 'unit="months"'),
        ("curve", "spline_hazard(gamma0=-3, gamma1=1, knot1=0, knot2=3.6)", 'unit="months"'),
        ("cost", "900 * (time < 36)", "36 / 12"),
        ("cost", "900 * min(state_time, 730)", "If you mean days"),
        ("curve", "effect_wanes(control, control, 2, 5)", None),
        ("curve", "effect_wanes(control, control, 5, 12)", None),
        ("curve", "effect_stops(control, control, 15)", None),
        ("curve", f"effect_stops({MONTHLY}, control, 100)", None),
        ("curve", 'piecewise_exponential(rate1=0.1, cut1=24, rate2=0.2, unit="months")', None),
        ("curve", "spline_hazard(gamma0=-3, gamma1=1, knot1=0, knot2=2.5)", None),
        ("cost", "900 * (age < 72)", None),
        ("cost", "900 * (cycle < 36)", None),
        ("cost", "900 * (time * 12 < 36)", None),
    ],
)
def test_times_past_the_horizon(key, formula, words):
    found = doubts(model_with(key, formula))
    assert [words in n.text.english and "horizon" in n.text.english for n in found] == [
        True
    ] * bool(words)


def test_a_late_time_is_no_slip_where_another_horizon_has_room_for_it():
    def model(horizon, other):
        states = {"alive": {"start": 1, "cost": "900 * (time < 12)"}, "dead": DEAD}
        scenarios = {"other": {"settings": {"horizon": other}}}
        return markov(states, {}, horizon=horizon, scenarios=scenarios)

    assert doubts(model("30 years", "5 years"), scenario="other") == []
    assert doubts(model("30 years", "5 years"), set={"settings.horizon": "3 years"}) == []
    assert doubts(model("5 years", "30 years")) == []
    assert len(doubts(model("8 years", "5 years"))) == 1


@pytest.mark.parametrize(("until", "count"), [(24, 1), ("24 years", 0), ("24 months", 0), (2, 0)])
def test_a_stopping_rule_past_the_horizon(until, count):
    treatments = {"drug": {"curve": CURVE, "until": until, "cycle_cost": "drug.per_cycle"}}
    drug = {"dose": 1, "per": "patient", "vials": {"1": 5}, "schedule": {"every": "1 month"}}
    model = partitioned({"alive": CURVE}, treatments=treatments, cycle="1 month")
    assert len(doubts(model | {"dosing": {"drug": drug | {"until": until}}})) == 2 * count
