"""One value serves for a list, numbers are spelled as in files, and bad arguments are refused."""

import inspect
import math
import pickle

import numpy as np
import pandas as pd
import pytest
import small_model
from small_model import icer

import tenbin
from tenbin import survival

TRIAL = pd.DataFrame(
    {
        "time": [2.0, 5, 7, 9, 12, 14, 3, 6, 11, 15, 18, 20],
        "event": [1, 1, 1, 0, 1, 1, 1, 0, 1, 1, 1, 0],
        "arm": ["control"] * 6 + ["drug"] * 6,
        "age": [50, 61, 72, 55, 64, 58, 70, 66, 52, 59, 63, 57],
        "switch_time": [None, 3, None, 4, *[None] * 8],
    }
)
STUDIES = pd.DataFrame(
    {
        "study": list("AABBCCDD"),
        "treatment": [0, 1] * 4,
        "events": [10, 6, 20, 15, 14, 7, 30, 28],
        "n": 100,
        "dose": [1, 1, 2, 2, 3, 3, 4, 4],
    }
)
SAMPLE = pd.DataFrame(
    {
        "draw": [1, 1, 2, 2],
        "strategy": ["a", "b"] * 2,
        "cost": [0, 1e6, 0, 3e6],
        "qaly": [1, 1.5, 1, 1.4],
    }
)
TARGET = pd.DataFrame([{"variable": "age", "statistic": "mean", "value": 60}])
POINTS = pd.DataFrame({"time": [0, 6, 12], "survival": [1, 0.8, 0.5]})


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return tenbin.load(small_model.write(tmp_path_factory.mktemp("model")))


TAKE_LISTS = {
    "only": ("dsa", lambda model, x: model.run(x).one_way.table),
    "parameters": ("price", lambda model, x: model.one_way(x).table),
    "horizons": ("2 years", lambda model, x: model.horizons(x).table),
    "scenarios": ("short", lambda model, x: model.scenarios(x).table),
    "evpi": (5e6, lambda model, x: model.psa().evpi(x)),
    "acceptability": (5e6, lambda model, x: model.psa().acceptability(x)),
    "thresholds": (5e6, lambda _, x: tenbin.analyse(SAMPLE, thresholds=x).tables["evpi"]),
    "distributions": ("weibull", lambda _, x: survival.fit(TRIAL, x).estimates),
    "covariates": ("age", lambda _, x: survival.cox(TRIAL, x).table),
    "knots": (9, lambda _, x: survival.fit(TRIAL, "spline_hazard_1", knots=x).estimates),
    "cuts": (10, lambda _, x: survival.fit(TRIAL, "piecewise_exponential", cuts=x).estimates),
    "landmarks": ("12", lambda _, x: survival.fit(TRIAL, "weibull", landmarks=x).survival()),
    "times": (12, lambda _, x: survival.fit(TRIAL, "weibull").survival(x)),
    "methods": ("censor", lambda _, x: tenbin.switching(TRIAL, x).table),
    "match": ("age", lambda _, x: tenbin.maic(TRIAL, TARGET, match=x).patients),
    "moderators": (
        "dose",
        lambda _, x: tenbin.meta(STUDIES, "OR", 0, moderators=x).tables["regression"],
    ),
    "profiles": (21232, lambda _, x: tenbin.eq5d(x, "japan-5l").table),
    "populations": (
        {"share": 1, "icer": 6e6},
        lambda _, x: tenbin.price(1000, 0.25, populations=x).table,
    ),
}


@pytest.mark.parametrize("name", TAKE_LISTS)
def test_one_value_an_array_or_a_series_serves_as_a_list(model, name):
    value, table_of = TAKE_LISTS[name]
    expected = table_of(model, [value])
    assert len(expected)
    for given in (value, np.array([value]), pd.Series([value]), iter([value])):
        pd.testing.assert_frame_equal(table_of(model, given), expected)


def test_numbers_may_be_spelled_as_in_files(model):
    psa = model.psa("0.01万", seed=np.int64(1))
    assert psa.table.equals(model.psa(1e2, seed="1").table)
    assert list(psa.evpi("500万, 7,500,000円")["threshold"]) == [5e6, 7.5e6]
    turning_point = model.thresholds("price", ("0", "100万")).table["value"][0]
    assert turning_point == pytest.approx(100_000 * 5e6 / icer())
    fits = survival.fit(TRIAL, "weibull", unit="months")
    assert fits.survival("1 year").equals(fits.survival(12))


def test_the_word_false_is_not_taken_for_true():
    options = tenbin.switching(TRIAL, "censor", recensor="False").to_dict()["options"]
    assert options["recensor"] is False


def test_an_analysis_answers_to_both_of_its_names(model):
    assert model.dsa().table.equals(model.one_way().table)
    results = model.run(["one_way", "information"], draws=1000)
    assert results.dsa.table.equals(model.run("dsa").one_way.table)
    assert results.voi.table.equals(results.information.table)
    assert results.voi.table.equals(model.voi(1000).table)


def test_a_wrong_kind_of_argument_is_named_with_the_right_ones(model):
    with pytest.raises(tenbin.InputError) as raised:
        model.psa([100])
    assert str(raised.value) == "draws: it cannot be [100]\n  Fix: Give a whole number."


def refusal(function, *positional, **named):
    with pytest.raises(tenbin.InputError) as raised:
        function(*positional, **named)
    return raised.value


def test_an_object_is_not_taken_for_the_name_of_a_file(model):
    for function in (tenbin.load, tenbin.check):
        assert refusal(function, model).problems[0].message == "it cannot be Model"
    assert str(refusal(tenbin.analyse, model.psa())) == (
        "sample: it cannot be PSA\n  Fix: Give text, a path or DataFrame."
    )


def test_a_table_of_results_is_called_a_dataframe(model):
    assert refusal(model.one_way, model.parameters).problems[0].message == "it cannot be DataFrame"


def test_a_timestamp_serves_as_the_date_of_listing():
    def price(listed):
        costs = {"profit_rate": 0.1, "disclosure": 0.3}
        return tenbin.price(1000, 0.25, icer=6e6, listed=listed, **costs).price

    assert price(pd.Timestamp("2022-04-20")) == price("2022-04")
    assert price(pd.Timestamp("2022-03-20")) == price("2022-03") != price("2022-04")


@pytest.mark.parametrize("value", [math.nan, np.float32("inf")])
def test_a_replacement_that_is_not_finite_is_not_taken_for_a_name(model, value):
    error = refusal(model.vary, set={"price": value})
    assert error.problems[0].message == "this number is not finite"


def test_an_unknown_population_is_named(model):
    for function in (model.base_case().plot, model.calibrate):
        error = refusal(function, population="old")
        assert error.problems[0].message == "no population 'old' is analysed"


def test_an_unknown_language_of_a_label_is_named():
    messages = tenbin.check({"title": {"en": "A", "jp": "甲"}}).table["message"]
    assert "there is no language 'jp'" in list(messages)


def test_the_row_of_a_dataframe_is_named_in_the_language_of_the_error():
    error = pickle.loads(pickle.dumps(refusal(tenbin.eq5d, ["11111", "11116"], "japan-5l")))
    assert error.problems[0].place.key == "row 2"
    assert error.say("en").startswith("data: row 2: ")
    assert error.say("ja").startswith("data: 2行目: ")


def test_a_result_without_rows_says_so(model):
    result = model.scenarios([])
    assert "The table has no rows." in repr(result)
    assert "The table has no rows." in result._repr_html_()


CALLS = {
    "load": lambda model: (tenbin.load, {"model": model._loaded.source.path}),
    "check": lambda model: (tenbin.check, {"model": model._loaded.source.path}),
    "vary": lambda model: (model.vary, {}),
    "run": lambda model: (model.run, {"only": "base"}),
    "one_way": lambda model: (model.one_way, {}),
    "two_way": lambda model: (model.two_way, {"first": "price", "second": "die", "steps": 2}),
    "thresholds": lambda model: (model.thresholds, {"parameter": "price"}),
    "horizons": lambda model: (model.horizons, {}),
    "scenarios": lambda model: (model.scenarios, {}),
    "evpi": lambda model: (model.psa().evpi, {}),
    "acceptability": lambda model: (model.psa().acceptability, {}),
    "plot": lambda model: (model.base_case().plot, {}),
    "compare": lambda model: (tenbin.compare, {"a": model, "b": model}),
    "price": lambda _: (tenbin.price, {"price": 1000, "premium": 0.1, "icer": 6e6}),
    "eq5d": lambda _: (tenbin.eq5d, {"data": "11111", "value_set": "japan-5l"}),
    "analyse": lambda _: (tenbin.analyse, {"sample": SAMPLE}),
    "meta": lambda _: (tenbin.meta, {"data": STUDIES, "measure": "OR", "comparator": 0}),
    "network": lambda _: (tenbin.network, {"data": STUDIES, "measure": "OR", "comparator": 0}),
    "maic": lambda _: (tenbin.maic, {"data": TRIAL, "target": TARGET}),
    "switching": lambda _: (tenbin.switching, {"data": TRIAL, "methods": "censor"}),
    "fit": lambda _: (survival.fit, {"data": TRIAL, "distributions": "exponential", "folds": 0}),
    "survival": lambda _: (survival.fit(TRIAL, "exponential").survival, {}),
    "cox": lambda _: (survival.cox, {"data": TRIAL, "covariates": "arm"}),
    "reconstruct": lambda _: (survival.reconstruct, {"points": POINTS, "n": 100}),
    "new": lambda _: (tenbin.new, {"example": "starter", "folder": "study"}),
    "list_examples": lambda _: (tenbin.list_examples, {}),
}
ODD_VALUES = [
    None,
    "",
    "x",
    -1,
    0.5,
    math.nan,
    math.inf,
    [],
    ["x"],
    [[1]],
    {"x": []},
    {1: 2},
    np.eye(2),
]


@pytest.mark.parametrize("name", CALLS)
def test_an_odd_argument_raises_nothing_but_an_input_error(model, name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    function, usual = CALLS[name](model)
    function(**usual)
    others = []
    # Text for a scheduler would be taken as an address to connect to.
    for argument in inspect.signature(function).parameters.keys() - {"scheduler"}:
        for value in ODD_VALUES:
            try:
                repr(function(**usual | {argument: value}))
            except tenbin.InputError:
                continue
            except Exception as error:
                others.append(f"{argument}={value!r}: {error!r}")
    assert others == []
