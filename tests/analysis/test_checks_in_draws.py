"""The checks that read traces, at the ends of ranges, in grids and in PSA draws."""

import math
import re

import numpy as np
import pytest
from building import DEAD, markov, partitioned, two_states
from scipy.integrate import quad
from scipy.optimize import brentq

import tenbin
from tenbin.analysis.checks import certain_transitions, mortality, reruns

LOW = "mortality_below_population"
FLAT = {"life": {"life_table": "flat.csv"}}
HAZARD = 0.05


@pytest.fixture
def folder(tmp_path):
    rows = "".join(f"{age},{HAZARD}\n" for age in range(121))
    (tmp_path / "flat.csv").write_text(f"age,mx\n{rows}")
    return tmp_path


def found(model, only, code, folder=None):
    """The findings with that code, and the PSA's first 200 draws."""
    [part] = tenbin.load(model, folder=folder).run(only, progress=False)._run.parts
    return [f for f in part.findings if f.check == code], part.psa and part.psa.values(200)


def uniform(value, low, high):
    return {"value": value, "dist": "uniform", "range": [low, high]}


def with_smr(smr, engine="cohort"):
    rate, keys = f"smr * {HAZARD}", {"horizon": "30 years", "age": 60, "tables": FLAT}
    if engine == "partitioned":
        model = partitioned({"alive": f"exponential(rate={rate})"}, **keys)
    elif engine == "patients":
        model = two_states({"rate": rate}, **keys | {"age": "60 + x", "patients": 3000})
        model["attributes"] = {"x": "uniform(0, 5)"}
    else:
        model = two_states({"rate": rate}, **keys)
    model["settings"]["psa"] = {"draws": 300}
    return model | {"parameters": {"smr": smr, "other": uniform(1, 0.5, 1.5)}}


def share_gained(smr):
    """Of the life-years over 30 years, by a hazard below 80% of the table's from year 5 on."""
    hazard, shortfall = smr * HAZARD, (0.8 - smr) * HAZARD
    gained = quad(lambda t: math.exp(-hazard * t) * -math.expm1(-shortfall * (t - 5)), 5, 30)[0]
    return gained * hazard / -math.expm1(-hazard * 30)


@pytest.mark.parametrize("engine", ["cohort", "partitioned", "patients"])
def test_low_mortality_at_an_end_and_in_draws(engine, folder):
    [finding], _ = found(with_smr(uniform(1.2, 0.2, 2.2), engine), ["dsa", "psa"], LOW, folder)
    draws = 40 if engine == "patients" else 200
    assert finding.status == "warning"
    assert re.search(
        f"at the low end of 'smr' and in [0-9]+ of the first {draws} PSA draws "
        r"\([0-9.]+%, mostly where 'smr' is low\), not in the base case",
        finding.text.english,
    )
    assert "主に「smr」が低い場合" in finding.text.say("ja")


@pytest.mark.parametrize("cells", [reruns._CELLS, 4000])
def test_the_draws_are_counted(folder, monkeypatch, cells):
    monkeypatch.setattr(reruns, "_CELLS", cells)
    [finding], values = found(with_smr(uniform(1.2, 0.2, 2.2)), ["psa"], LOW, folder)
    count = (values["smr"] < brentq(lambda smr: share_gained(smr) - 0.01, 0.2, 0.8)).sum()
    assert f"in {count} of the first 200 PSA draws ({count / 2:.1f}%," in finding.text.english


@pytest.mark.parametrize("engine", ["cohort", "partitioned", "patients"])
def test_an_interval_that_dips_under_one_is_sound(engine, folder):
    smr = {"value": 1.3, "dist": "lognormal", "ci": [0.9, 1.88]}
    findings, _ = found(with_smr(smr, engine), ["dsa", "psa"], LOW, folder)
    assert [finding for finding in findings if finding.warning] == []


@pytest.mark.parametrize(("patients", "draws"), [(20, 10), (250, 15)])
def test_a_small_simulated_psa_has_fewer_draws_checked(patients, draws, folder):
    model = with_smr(uniform(1, 0.1, 1.2), "patients")
    model["settings"]["psa"]["patients"] = patients
    [finding], _ = found(model, ["psa"], LOW, folder)
    assert f"of the first {draws} PSA draws" in finding.text.english


def test_a_few_draws_give_only_a_note(folder):
    [finding], _ = found(with_smr(uniform(2.7, 0.68, 4.72)), ["psa"], LOW, folder)
    assert finding.status == "note"


def test_what_the_base_case_has_is_said_once(folder):
    [finding], _ = found(with_smr(uniform(0.5, 0.3, 0.7)), ["dsa", "psa"], LOW, folder)
    assert "arises" not in finding.text.english


def test_a_grid(folder):
    """Of the nine products of 0.5, 1 and 1.5, three are 0.5 or less, and two are 0.75."""
    model = with_smr(uniform(1, 0.5, 1.5))
    model["model"]["transitions"]["alive"]["dead"] = {"rate": f"smr * other * {HAZARD}"}
    model["analyses"] = {"two_way": [{"parameters": ["smr", "other"], "steps": 3}]}
    [finding], _ = found(model, ["two-way"], LOW, folder)
    assert share_gained(0.75) > 0.01
    assert "in 5 of 9 points of the grid" in finding.text.english


def test_the_end_of_an_ages_range():
    """A risk of 1.2% is above that of Japanese women of 50 to 70, but not of 75 to 95."""
    model = two_states(0.012, {"cost": "age"}, horizon="20 years", age="start", guideline="c2h")
    model["parameters"] = {"start": {"value": 50, "range": [40, 75]}}
    [finding], _ = found(model, ["dsa"], LOW)
    assert "From about age 80" in finding.text.english
    assert "at the high end of 'start', not" in finding.text.english


def test_a_draw_is_not_checked_past_its_own_horizon():
    """Only those who start under 66 reach the fifteenth cycle by the age of 80."""
    rows = {"on": {"off": {"rate": "ifelse(cycle == 15, 9, 0)"}, "dead": {"rate": 0.1}}}
    rows["off"] = {"dead": {"rate": 0.1}}
    states = {"on": {"start": 1}, "off": {}, "dead": DEAD}
    model = markov(states, rows, horizon="to age 80", age="start")
    model["parameters"] = {"start": {"value": 70, "range": [60, 75]}}
    [finding], _ = found(model, ["dsa"], "certain_move")
    assert "arises at the low end of 'start', not" in finding.text.english


def test_a_payoff_past_the_horizon():
    model = {
        "settings": {"horizon": "10 years", "psa": {"draws": 300}},
        "parameters": {"years": uniform(9, 5, 13), "price": uniform(9, 5, 13)},
        "model": {"type": "tree", "cost": "price", "ly": "years", "qaly": "0.7 * years"},
    }
    [finding], values = found(model, ["dsa", "psa"], "payoff_past_horizon")
    count = (values["years"] > 10.2).sum()
    assert "amount of 13 life-years" in finding.text.english
    assert f"at the high end of 'years' and in {count} of the first 200" in finding.text.english
    assert "where 'years' is high" in finding.text.english


@pytest.mark.parametrize("cells", [certain_transitions._CELLS, 700])
@pytest.mark.parametrize("clock", ["cycle", "state_cycle"])
def test_a_certain_move(clock, cells, monkeypatch):
    """With a competing rate r, the risk of death is 0.1 (1 - exp(-r - 0.1)) / (r + 0.1)."""
    monkeypatch.setattr(certain_transitions, "_CELLS", cells)
    rows = {
        "on": {"off": {"rate": f"ifelse({clock} == 3, stop, 0)"}, "dead": {"rate": 0.1}},
        "off": {"dead": {"rate": 0.1}},
    }
    model = markov({"on": {"start": 1}, "off": {}, "dead": DEAD}, rows, horizon="8 years")
    model["parameters"] = {"stop": uniform(0.7, 0.1, 1.3)}
    [finding], values = found(model, ["dsa", "psa"], "certain_move")
    total = values["stop"] + 0.1
    count = (0.1 * -np.expm1(-total) / total < -math.expm1(-0.1) / 1.5).sum()
    assert "From cycle 3" in finding.text.english
    assert f"at the high end of 'stop' and in {count} of the first 200" in finding.text.english


@pytest.mark.parametrize(
    ("die", "is_warned"), [(0, True), (0.01, True), ("0.003 * exp(0.1 * (age - 60))", False)]
)
def test_a_model_of_another_country_without_a_life_table(die, is_warned):
    model = two_states(die, horizon="39 years", age=60) | {"currency": "GBP"}
    findings, _ = found(model, ["base"], LOW)
    assert ["Japanese women (japan-2025)" in f.text.english for f in findings] == [True] * is_warned


@pytest.mark.parametrize(("currency", "leeway"), [("JPY", 0.8), ("USD", 0.5)])
def test_the_share_of_japans_table_that_is_the_floor(currency, leeway, monkeypatch):
    monkeypatch.setattr(mortality, "_shipped", lambda: [lambda ages: ages * 0 - math.expm1(-0.05)])
    model = two_states(0, horizon="30 years", age=60) | {"currency": currency}
    [finding], _ = found(model, ["base"], LOW)
    gained = 25 + math.expm1(-leeway * 0.05 * 25) / (leeway * 0.05)
    assert f"at least {gained:.2g} life-years" in finding.text.english


def test_japans_table_is_halved_only_abroad():
    model = two_states("0.002 * exp(0.11 * (age - 60))", horizon="39 years", age=60)
    assert found(model | {"currency": "JPY"}, ["base"], LOW)[0]
    assert not found(model | {"currency": "USD"}, ["base"], LOW)[0]
