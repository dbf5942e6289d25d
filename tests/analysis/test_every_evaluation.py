"""Each engine and each analysis gets the same checks, and a warning says once where it arises."""

import copy

import numpy as np
import pytest
from building import partitioned, two_states

import tenbin


def said(result, words):
    """The only warning that has these words."""
    [found] = [warning for warning in result.warnings if words in warning]
    return found


def warned(model, only=("base",), **keys):
    run = tenbin.load(model).run(only, progress=False, **keys)._run
    return {warning.code for warning in run.warnings}


def cohort(alive=None, dead=None, **keys):
    return two_states(0.1, {"utility": 0.8, **(alive or {})}, dead, outcome="qaly", **keys)


def simulated(alive=None, dead=None):
    return cohort(alive, dead, patients=50)


def continuous(alive=None, dead=None):
    model = cohort(alive, dead, patients=50, time="continuous")
    model["model"]["transitions"]["alive"]["dead"] = {"rate": 0.1}
    return model


def curves(alive=None, dead=None):
    state = {"curve": "exponential(0.1)", "utility": 0.8, **(alive or {})}
    return partitioned({"alive": state}, dead={"dead": True, **(dead or {})}, outcome="qaly")


def after_a_tree(alive=None, dead=None):
    model = cohort(alive, dead)
    return model | {
        "submodels": {"course": model["model"]},
        "model": {"type": "tree", "then": "course"},
    }


def transmission(alive=None, dead=None):
    states = {
        "S": {"start": "rest"},
        "I": {"start": 10, "infectious": 1, "utility": 0.8, **(alive or {})},
        "R": {},
        "D": {"dead": True, **(dead or {})},
    }
    moves = {"S": {"I": {"rate": "foi"}}, "I": {"R": {"rate": 26}, "D": {"rate": 1, "qaly": -20}}}
    model = {"type": "transmission", "transmission": {"r0": 3, "size": 1000}}
    return {
        "settings": {"horizon": "2 years", "cycle": "1 year"},
        "model": model | {"states": states, "transitions": moves},
    }


def submodel(alive=None, dead=None):
    model = transmission()
    model["settings"]["age"] = 40
    model["model"]["transitions"]["I"]["R"]["then"] = {"model": "course", "horizon": "3 years"}
    return model | {"submodels": {"course": cohort(alive, dead)["model"]}}


ENGINES = [cohort, simulated, continuous, curves, after_a_tree, transmission, submodel]


@pytest.mark.parametrize("engine", ENGINES)
def test_every_engine_doubts_the_same_values(engine):
    wrong = engine(
        {"utility": 70, "disability": 20, "carer_utility": -5},
        {"cost": 9, "count": {"deaths": 1}},
    )
    wrong["settings"]["perspective"] = "payer_and_care"
    result = tenbin.load(wrong).base_case()
    assert "reaches 70," in said(result, "above full health")
    assert "reaches 20," in said(result, "disability weight")
    assert "changes by -5," in said(result, "carers' utility")
    assert ".cost:" in said(result, "paid again")
    assert ".count.deaths:" in said(result, "counted again")
    assert "falls to -7," in said(tenbin.load(engine({"utility": -7})).base_case(), "utility")


@pytest.mark.parametrize("engine", ENGINES)
def test_no_engine_doubts_sound_values(engine):
    sound = engine({"utility": -0.4, "disability": 1}, {"cost": 0, "on_entry": {"cost": 9}})
    assert not {code for code in warned(sound) if "utility" in code or "dead" in code}
    assert "disability_out_of_range" not in warned(sound)


@pytest.mark.parametrize(
    ("dead", "is_doubted"),
    [
        ({"cycle_cost": 500}, True),
        ({"cost": -500}, True),
        ({"cost": "ifelse(cycle > 2, 500, 0)"}, True),
        ({"cycle_cost": "ifelse(state_cycle == 1, 500, 0)"}, False),
        ({"cost": {"wages": 500}}, False),
    ],
)
def test_costs_of_the_dead(dead, is_doubted):
    costs = {"wages": {"category": "productivity"}}
    model = cohort({"cost": {"wages": 1}}, dead, costs=costs, perspective="societal")
    assert ("cost_of_the_dead" in warned(model)) == is_doubted


def test_a_cost_for_staying_dead():
    model = cohort()
    model["model"]["transitions"]["dead"] = {"dead": {"probability": 1, "cost": 500}}
    assert warned(model) == {"cost_of_the_dead"}


def test_a_yearly_cost_for_one_cycle_of_death():
    once = {"cost": "ifelse(state_cycle == 1, 500, 0)"}
    assert warned(cohort(dead=once, cycle="1 month")) == {"cost_of_the_dead"}
    assert warned(cohort(dead={"cost": once["cost"] + " / dt"}, cycle="1 month")) == set()


def test_the_states_of_a_transmission_model_and_its_submodels_are_questioned():
    model = submodel({"cost": "ifelse(cycle == 1, 9, 0)"})
    model["model"]["states"]["died"] = {}
    model["model"]["transitions"]["I"]["died"] = {"rate": 1}
    assert warned(model) >= {"first_cycle_cost", "dead_not_marked"}


def test_calibration_has_the_warnings_of_the_model(tmp_path):
    model = two_states("p", {"utility": 70}, parameters={"p": {"dist": "uniform(0.1, 0.3)"}})
    target = {"time": "1 year", "states": "dead", "likelihood": "binomial", "observed": 2, "n": 10}
    model["calibration"] = {"parameters": ["p"], "targets": [target]}
    found = tenbin.load(model, folder=tmp_path).calibrate(100, progress=False)
    assert "reaches 70," in said(found, "above full health")


def test_a_late_cycle_is_checked():
    model = cohort({"utility": "0.5 + cycle / 1000"}, cycle="1 week", horizon="12 years")
    cycles = tenbin.load(model).base_case().trace["cycle"].max()
    assert f"reaches {0.5 + cycles / 1000:.4g}," in said(tenbin.load(model).base_case(), "utility")


def test_a_treatment_adds_to_the_utility_of_its_state():
    def on_treatment(change):
        model = curves()
        model["model"]["treatments"] = {"drug": {"curve": "exponential(1)", "utility": change}}
        return model

    assert warned(on_treatment(-0.05)) == warned(on_treatment(0.2)) == set()
    assert "makes 1.5," in said(tenbin.load(on_treatment(0.7)).base_case(), "utility")
    assert warned(on_treatment(-5)) == {"utility_change_out_of_range"}


def test_patients_own_values_are_checked():
    def model(effect):
        own = cohort({"utility": f"0.7 + {effect} * frail"}, patients=200)
        return own | {"attributes": {"frail": "uniform(0, 1)"}}

    assert warned(model(0.31)) == set()
    assert warned(model(0.5)) == {"utility_above_one"}


def varied(analyses=None, **keys):
    """The drug's utility is `u` + 0.1, and it is cost-effective from a utility of 1.05."""
    parameters = {"u": 0.8, "price": 3500, **keys.pop("parameters", {})}
    model = cohort(
        {"utility": "weight", "cost": "paid"},
        parameters=parameters,
        define={"weight": 0.7, "paid": 0},
        strategies={"usual": {}, "drug": {"set": {"weight": "u + 0.1", "paid": "price"}}},
        threshold=10_000,
        **keys,
    )
    return model | {"analyses": analyses or {}}


GRID = {"u": [0.6, 1], "price": [0, 1]}
IN_GRID = "in 3 of 9 points of the grid of 'u' and 'price'"


@pytest.mark.parametrize(
    ("model", "where"),
    [
        (varied(scenarios={"best": {"set": {"u": 0.95}}}), "in the scenario 'best'"),
        (varied(parameters={"u": {"value": 0.8, "range": [0.7, 0.95]}}), "at the high end of 'u'"),
        (varied({"two_way": [{"parameters": [*GRID], "ranges": GRID, "steps": 3}]}), IN_GRID),
        (varied({"thresholds": ["u"]}), "at a threshold value of 'u'"),
        (varied({"marginal": {"parameter": "u", "values": [0.5, 1]}}), "in the marginal analysis"),
    ],
)
def test_a_warning_names_its_analysis(model, where):
    warning = said(tenbin.load(model).run(progress=False), "above full health")
    assert where in warning
    assert warning.endswith("not in the base case.")
    assert any(where in message for message in tenbin.check(model).table["message"])
    assert warned(model) == set()


def test_the_methods_of_a_model_warn_too():
    model = tenbin.load(varied(parameters={"u": {"value": 0.8, "range": [0.7, 0.95]}}))
    assert "at the high end of 'u'" in said(model.one_way(["u"]), "utility")
    assert IN_GRID in said(model.two_way(*GRID, ranges=GRID, steps=3), "utility")
    assert "in the range searched for 'u'" in said(model.thresholds("u", [0, 0.92]), "utility")
    assert not model.thresholds("u", [0, 0.9]).warnings


def test_the_wide_default_range_of_a_search_is_not_doubted():
    assert not tenbin.load(varied(parameters={"price": 2500})).thresholds("u").warnings


def test_what_the_base_case_has_is_said_once():
    spec = {"value": 5, "range": [4, 6], "dist": "uniform(4, 6)"}
    model = varied({"horizons": ["2 years"]}, parameters={"u": spec})
    model["scenarios"] = {"dear": {"set": {"price": 9000}}}
    warning = said(tenbin.load(model).run(draws=50, progress=False), "utility")
    assert "reaches 5.1," in warning
    assert "arises" not in warning


def test_a_population_is_named():
    populations = {"old": {"share": 0.4}, "young": {"share": 0.6, "set": {"u": 0.95}}}
    warning = said(tenbin.load(varied(populations=populations)).base_case(), "utility")
    assert "In the population 'young': " in warning


def test_a_perspective_is_named():
    model = tenbin.load(cohort({"carer_utility": -5}))
    assert "from the perspective 'payer_and_care'" in said(model.base_case(), "carers")


def drawn(high):
    return tenbin.load(varied(parameters={"u": {"dist": f"uniform(0.5, {high})"}}))


@pytest.mark.parametrize("workers", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_draws_are_counted(workers):
    psa = drawn(0.95).psa(70_000, workers=workers, progress=False)
    count = (psa.parameters["u"] > 0.9).sum()
    assert f"in {count:,} of 70,000 PSA draws" in said(psa, "utility")


def test_the_far_tail_of_a_psa_is_only_noted():
    results = drawn(0.905).run(["psa"], progress=False)
    assert not results.warnings
    [note] = [row for row in results.to_dict()["findings"] if row["check"] == "utility_above_one"]
    assert note["status"] == "note"
    assert f"in {(results.psa.parameters['u'] > 0.9).sum()} of 1,000" in note["message"]


def test_a_checkpoint_keeps_the_doubts(tmp_path, monkeypatch):
    monkeypatch.setattr("tenbin.workers.checkpoint._EVERY_SECONDS", -1)
    monkeypatch.setattr("tenbin.workers.checkpoint.Checkpoint.discard", lambda _: None)
    options = {"checkpoint": tmp_path / "kept", "progress": False}
    first = drawn(0.95).psa(70_000, **options).warnings
    assert first
    assert drawn(0.95).psa(70_000, resume=True, **options).warnings == first


def crossing(**keys):
    """exp(-rate t) passes exp(-(t/4)^2) at t = 16 rate."""
    states = {"free": "exponential(rate)", "ill": "weibull(shape=2, scale=4)"}
    keys.setdefault("parameters", {"rate": 0.3})
    return partitioned(states, horizon="3 years", cycle="1 month", **keys)


def test_a_capped_curve_is_named_wherever_it_arises():
    model = crossing(
        parameters={"rate": {"value": 0.3, "range": [0.1, 0.4]}},
        analyses={"horizons": ["4 years", "20 years"]},
        scenarios={"slow": {"set": {"rate": 0.15}}},
    )
    warning = said(tenbin.load(model).run(progress=False), "capped")
    assert (
        "at the low end of 'rate', under the horizon '20 years' and in the scenario 'slow'"
        in warning
    )
    months = np.arange(109) / 12
    gap = (np.exp(-0.3 * months) - np.exp(-((months / 4) ** 2))).max()
    warning = said(tenbin.load(crossing()).horizons(["9 years"]), "capped")
    assert f"up to {gap:.2%} of the cohort. This arises under the horizon '9 years'" in warning


def test_a_comparison_has_the_warnings_of_both_models():
    first = cohort({"utility": 8})
    second = copy.deepcopy(first)
    second["model"]["states"]["dead"]["cycle_cost"] = 5
    found = tenbin.compare(first, second, progress=False)
    assert said(found, "above full health") != said(found, "paid again")


def test_a_workbook_is_written_with_the_warnings(tmp_path, caplog):
    model = varied(scenarios={"best": {"set": {"u": 0.95}}})
    tenbin.load(model).export(tmp_path / "model.xlsx", draws=0, progress=False)
    assert "in the scenario 'best'" in caplog.text
