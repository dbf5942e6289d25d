"""The sections on the model, its assumptions and its inputs."""

import pytest
from report_reading import Report, options, survival


def test_a_tree_is_shown_as_written_and_by_path():
    leaves = {"x": {"probability": 0.5, "cost": 10}, "y": {"probability": "rest", "qaly": 1}}
    branches = {
        "ill": {"probability": "0.1 * 2", "branches": leaves},
        "well": {"probability": "rest"},
    }
    report = Report({"model": {"type": "tree", "cost": 5, "branches": branches}})
    assert [cells[1] for cells in report.cells("Decision tree")] == [
        "",
        "0.1 * 2",
        "0.5",
        "rest",
        "rest",
    ]
    assert report.cells("Paths") == [
        ("ill → x", "0.1", "15.00", "0.000"),
        ("ill → y", "0.1", "5.00", "1.000"),
        ("well", "0.8", "5.00", "0.000"),
    ]
    settings = report.rows("Settings in force")
    assert "must therefore already be a present value" in settings["Amounts in the tree"][0]
    assert not {"Cycle", "Time horizon", "Counting"} & set(settings)


def test_strategies_with_different_models_show_each():
    model = survival()
    model["submodels"] = {"course": model.pop("model"), "unreached": {"type": "tree", "qaly": 1}}
    model["strategies"] = {
        "wait": {"model": "course"},
        "test": {"model": {"type": "tree", "cost": 7, "duration": 1, "then": "course"}},
    }
    report = Report(model)
    assert report.cells("Strategies") == [("wait (comparator)", "course"), ("test", "test")]
    assert report.cells("Decision tree (test)") == [("Start", "Cost: 7", "1 year", "course")]
    assert report.cells("Transitions (course)") == [
        ("alive", "dead", "Probability per year", "0.2")
    ]
    assert not report.tables("Decision tree (unreached)")


@pytest.mark.parametrize(
    ("settings", "name", "words"),
    [
        (
            {"horizon": "2.5 years"},
            "Time horizon",
            "rounded up to whole cycles: 3 cycles, ending at 3",
        ),
        ({"horizon": "to age 63", "age": 60}, "Time horizon", "to age 63 (3 years, 3 cycles)"),
        ({}, "Counting", "trapezoid"),
        ({"counting": "end"}, "Counting", "at the end of each cycle"),
        ({"counting": "simpson"}, "Counting", "Simpson"),
        ({"discount": {"cost": 0.035, "effect": 0}}, "Discount rates", "Costs 3.5% and effects 0%"),
        ({"discount": 0.02}, "Discount timing", "from its middle"),
        ({"discount": {"cost": 0.02, "timing": "year"}}, "Discount timing", "yearly steps"),
        ({"conversion": "exact"}, "Conversion to cycles", "matrix exponential"),
    ],
)
def test_each_rule_in_force_is_stated(settings, name, words):
    assert words in Report(survival(**settings), only=["base"]).rows("Settings")[name][0]


def test_a_cost_that_the_perspective_leaves_out_is_named():
    model = survival() | {"costs": {"work": {"category": "productivity"}}}
    model["model"]["states"]["alive"]["cost"] = {"care": 1000, "work": 50}
    report = Report(model)
    assert report.rows("Settings")["Costs left out"] == ("work (Productivity loss)",)
    assert "work: 50 (not counted)" in report.rows("Health states")["alive"][-1]


def test_every_kind_of_parameter_is_listed(tmp_path):
    (tmp_path / "draws.csv").write_text("x\n1\n2\n3\n")
    model = options(a=(0, "u"), b=("cost + drawn.x + coef.a + coef.b", "split.one"))
    model["parameters"] = {
        "u": {"value": 0.7, "dist": "beta", "se": 0.1, "range": [0.5, 0.8], "assumed": True},
        "cost": {"value": 1000, "dist": "gamma", "se": 200, "unit": "USD", "source": "Own records"},
        "split": {"dist": "dirichlet", "counts": {"one": 3, "two": 1}},
        "coef": {"dist": "normal", "values": {"a": 0, "b": 1}, "covariance": [[4, -1], [-1, 1]]},
        "drawn": {"dist": "table", "file": "draws.csv"},
    }
    model["correlations"] = [{"between": ["u", "cost"], "rank": 0.3}]
    report = Report(model, only=["base"], folder=tmp_path)
    rows = report.rows("Parameters")
    assert list(rows) == ["u", "cost", "split.one", "split.two", "coef.a", "coef.b", "drawn.x"]
    assert rows["u"] == ("0.7", "0.5 to 0.8", "Beta\nα=14, β=6", "[Assumed]")
    assert rows["cost"][::2] == ("1,000\u00a0USD", "Gamma\nshape=25, scale=40")
    assert rows["cost"][3] == "Own records"
    assert rows["split.one"][::2] == ("0.75", "Dirichlet\n3 of 4")
    assert rows["coef.a"][1] == "−3.92 to 3.92*"
    assert rows["drawn.x"][::2] == ("2", "3 draws in draws.csv")
    assert report.cells("Rank correlations") == [("u", "cost", "0.3")]
    assert report.rows("Correlations of")["coef.a"] == ("1.000", "−0.500")
