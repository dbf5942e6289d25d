"""`cv`, and errors that are written in percent."""

import math

import numpy as np
import pytest
from building import exactly, options, refusal, two_states
from report_reading import Report
from scipy import stats

import tenbin
from tenbin.errors import Location, Problems
from tenbin.formula.evaluate import Evaluator
from tenbin.model.loading.edits import Edit
from tenbin.model.parameters.recentring import edited_parameters


def model_with(parameter, **sections):
    return options({"a": ("x", 1), "b": (0, 0.5)}, 100, {"x": parameter}) | sections


def case_of(model, **keys):
    return tenbin.load(model, **keys)._loaded.cases[0]


def moments(found):
    """SciPy's mean (for a lognormal the median, for a triangle the mode) and SD."""
    match found.name:
        case "gamma":
            peer = stats.gamma(found.shape, scale=found.scale)
        case "beta":
            peer = stats.beta(found.alpha, found.beta)
        case "normal":
            peer = stats.norm(found.mean, found.sd)
        case "lognormal":
            peer = stats.lognorm(found.sdlog, scale=math.exp(found.meanlog))
            return peer.median(), peer.std()
        case "uniform":
            peer = stats.uniform(found.min, found.max - found.min)
        case "triangular":
            width = found.max - found.min
            peer = stats.triang((found.mode - found.min) / width, found.min, width)
    return peer.mean(), peer.std()


FAMILIES = ["gamma", "beta", "normal", "lognormal", "uniform", "triangular"]


@pytest.mark.parametrize("dist", FAMILIES)
def test_cv_is_a_share_of_the_value_and_follows_a_patch_or_an_edit(dist):
    patch = {"scenarios": {"more": {"parameters": {"x": {"value": 0.45}}}}}
    model = model_with({"value": 0.3, "dist": dist, "cv": "15%"}, **patch)
    case = case_of(model)
    assert case.warnings == ()
    assert moments(case.parameters.by_name["x"].marginal) == exactly((0.3, 0.045))
    patched = case_of(model, scenario="more").parameters
    edit = Edit("value", "x", 0.3, 0.3, 0.45, Location())
    for parameters in (patched, edited_parameters(case.parameters, [edit], Problems())):
        assert parameters.psa_problems == ()
        assert moments(parameters.by_name["x"].marginal) == exactly((0.45, 0.0675))


def test_a_negative_value_has_a_positive_error():
    case = case_of(model_with({"value": -40, "dist": "normal", "cv": 0.3}))
    assert moments(case.parameters.by_name["x"].marginal) == exactly((-40, 12))


@pytest.mark.parametrize(
    ("spread", "errors"),
    [({"cv": "10%"}, [3, 0.8]), ({"cv": {"a": "10%"}, "se": {"b": 2}}, [3, 2])],
)
def test_the_parts_of_a_joint_normal(spread, errors):
    joint = {"dist": "normal", "values": {"a": 30, "b": -8}, "correlation": 0.4, **spread}
    parameters = case_of(options({"a": ("x.a + x.b", 1)}, parameters={"x": joint})).parameters
    assert parameters.sampler.sources["x.a"].errors.tolist() == exactly(errors)
    edited = edited_parameters(
        parameters, [Edit("value", "x.a", 30.0, 30.0, 45.0, Location())], Problems()
    )
    before, after = (p.sampler.block(1, 0) for p in (parameters, edited))
    assert after["x.a"] == exactly(1.5 * before["x.a"])
    assert after["x.b"] == exactly(before["x.b"])
    assert edited.sampler.sources["x.a"].normal["x.a"].errors.tolist() == exactly([4.5, errors[1]])


def test_numbers_of_the_costing_sections():
    price = {"value": 700, "dist": "gamma", "cv": "20%"}
    drug = {"dose": 6, "per": "kg", "vials": {"100": 900}}
    model = options({"a": ("visit + by_cv.per_dose", 1), "b": ("visit + by_sd.per_dose", 1)}) | {
        "resources": {"visit": {"items": {"scan": {"quantity": 2, "price": price}}}},
        "dosing": {
            "by_cv": drug | {"patients": {"mean": 60, "cv": "20%"}},
            "by_sd": drug | {"patients": {"mean": 60, "sd": 12}},
        },
    }
    found = case_of(model).parameters.by_name["visit.scan_price"]
    assert moments(found.marginal) == exactly((700, 140))
    costs = tenbin.load(model).base_case().table["cost"].tolist()
    assert costs[0] == exactly(costs[1])


@pytest.mark.parametrize("dist", FAMILIES[:4])
def test_attributes(dist):
    model = two_states(alive={"cost": "x"}, patients=10)
    case = case_of(model | {"attributes": {"x": {"dist": dist, "value": 0.3, "cv": "25%"}}})
    ranks = (np.arange(20_000) + 0.5) / 20_000
    inputs = case.parameters.base | dict.fromkeys(case.people.typical, ranks)
    values = Evaluator(inputs, case.settings.cycle.years)(case.strategies[0].attributes["x"])
    centre = np.median(values) if dist == "lognormal" else values.mean()
    assert (centre, values.std()) == pytest.approx((0.3, 0.075), rel=1e-3)


def test_the_report_shows_it():
    report = Report(model_with({"value": 5000, "dist": "gamma", "cv": "20%"}), only=["base"])
    assert "shape=25, scale=200\nSE 20% of the value" in report.text


@pytest.mark.parametrize(
    ("parameter", "words"),
    [
        ({"value": 0, "dist": "normal", "cv": 0.2}, "the value is 0"),
        ({"value": 3, "dist": "normal", "cv": -0.2}, "'cv' is -0.2"),
        ({"value": 3, "dist": "normal", "cv": 0.2, "se": 1}, "'se' does not go with"),
        ({"value": 3, "cv": 0.2}, "'cv' does not go with"),
        ({"value": 5000, "range": "±20%"}, "use 'cv'"),
        ({"value": 5000, "range": ["80%", "120%"]}, "use 'cv'"),
        ({"value": 5000, "dist": "gamma", "ci": ["-20%", "20%"]}, "use 'cv'"),
    ],
)
def test_refusals(parameter, words):
    assert words in refusal(model_with(parameter))


def percent_warnings(model):
    return [warning for warning in case_of(model).warnings if warning.code == "percent_error"]


@pytest.mark.parametrize(
    "parameter",
    [
        {"value": 5000, "dist": "gamma", "se": "20%"},
        {"value": "50万", "dist": "normal", "se": "２０％"},
        {"value": 0.7, "dist": "lognormal", "se": "20%"},
        {"value": 0.7, "dist": "lognormal", "se_log": "20%"},
        {"value": 0.05, "dist": "beta", "se": "20%"},
        {"value": 0.9, "range": ["80%", "120%"]},
        {"value": 0.1, "dist": "normal", "ci": ["-20%", "+20%"]},
        {"dist": "normal(mean=5000, sd=20%)"},
        {"value": 5000, "dist": "gamma", "cv": 20},
    ],
)
def test_percent_in_the_error_of_what_is_no_proportion(parameter):
    [warning] = percent_warnings(model_with(parameter))
    assert (
        "'x'" in warning.text.english
        and "cv" in warning.text.english
        and "cv" in warning.text.say("ja")
    )


def test_percent_in_other_sections():
    price = {"value": 700, "dist": "gamma", "se": "20%"}
    patients = {"mean": 60, "sd": "20%"}
    model = two_states(alive={"cost": "weight + visit + drug.per_dose"}, patients=10) | {
        "attributes": {"weight": {"dist": "normal", "value": 60, "sd": "15%"}},
        "resources": {"visit": {"items": {"scan": {"quantity": 2, "price": price}}}},
        "dosing": {"drug": {"dose": 6, "per": "kg", "vials": {"100": 9}, "patients": patients}},
    }
    assert {warning.place.key for warning in percent_warnings(model)} == {
        "attributes.weight.sd",
        "resources.visit.items.scan.price.se",
        "dosing.drug.patients.sd",
    }


@pytest.mark.parametrize(
    "parameter",
    [
        {"value": 0.8, "dist": "beta", "se": "5%"},
        {"value": "30%", "dist": "gamma", "se": "5%"},
        {"value": 0.3, "dist": "normal", "se": "2%"},
        {"value": 5000, "dist": "gamma", "se": "5000 * 20%"},
        {"value": 0.9, "dist": "beta", "ci": ["85%", "94%"]},
        {"value": 1, "range": ["80%", "120%"]},
        {"value": 0, "range": ["-20%", "20%"]},
        {"value": 0.02, "dist": "normal", "cv": "400%"},
    ],
)
def test_percent_of_a_proportion_is_as_meant(parameter):
    assert percent_warnings(model_with(parameter)) == []
