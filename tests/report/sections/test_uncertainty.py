"""The sections on sensitivity analyses, scenarios and the PSA."""

import small_model
from report_reading import Report, options, survival

from tenbin.report.tables import MOST_SAVED_DRAWS


def varied(settings=None, **parameter):
    """Pitfall 11: an extra cost of 2,000 for a gain that may be a loss."""
    gain = {"value": 0.05, "range": [-0.05, 0.15], **parameter}
    return options(settings, a=(0, 1), b=(2000, "1 + gain")) | {"parameters": {"gain": gain}}


def test_a_change_of_quadrant_is_flagged_and_gives_no_negative_ratio():
    report = Report(varied())
    row = ("gain †", "−0.05", "0.15", "Dominated", "13,333", "−$3,000", "$1,000")
    assert report.cells("One-way") == [row]
    assert "changes within the range of “gain”" in report.text
    assert report.rows("Best and worst")["Worst case"][-2:] == ("Dominated", "−$3,000")


def test_without_a_threshold_the_value_of_an_effect_is_stated():
    text = Report(varied({})).text
    assert "valued at the size of the base-case ratio, $40,000 per QALY" in text
    assert "changes within the range" not in text


def test_a_change_of_the_best_strategy_is_told_although_no_comparison_turns():
    model = options(a=(0, 0), b=(1000, 1), c=("price", 1))
    model["parameters"] = {"price": {"value": 1200, "range": [500, 2000]}}
    assert "becomes the most cost-effective at an end of “price”" in Report(model).text


def test_an_end_that_the_model_cannot_take_is_said_to_be_so():
    model = varied(range=[-0.05, 0.09])
    model["strategies"]["b"]["set"]["e"] = "1 + sqrt(gain)"
    report = Report(model)
    assert report.cells("One-way")[0][3::2] == ("Not computed", "–")
    assert "could not be computed" in report.summary


def test_searches_read_as_ranges():
    model = varied() | {"analyses": {"thresholds": [{"parameter": "gain", "range": [0, 1]}]}}
    text = Report(model).text
    assert "than “a” at $20,000 per QALY when the value is above 0.1." in text
    assert "There is no value in this range at which “b” costs less than “a”." in text
    model["strategies"]["b"]["set"]["c"] = "1000 * (gain - 0.2) * (gain - 0.7)"
    assert "“b” costs less than “a” when the value is between 0.2 and 0.7." in Report(model).text
    assert "値が0.2～0.7のときである" in Report(model, "ja").text


def test_a_scenario_with_other_units_gets_its_own_table():
    model = options(a=(0, 1), b=(2000, 1.5))
    model["scenarios"] = {
        "strict": {"settings": {"threshold": 1000}},
        "abroad": {"currency": "EUR"},
    }
    same, other = Report(model).tables("Results by scenario")
    marked = [row.cells[0] for row in same.rows if row.role != "body"]
    assert marked == ["Base case", "b", "strict (threshold $1,000 per QALY)", "a"]
    assert other.columns[-1].heading == "ICER\n(EUR per QALY)"
    assert other.rows[-1].cells[1] == "€2,000"


def test_another_horizon_says_how_it_was_rounded():
    model = survival() | {"analyses": {"horizons": ["18 months"]}}
    cells = Report(model).cells("Results by time horizon")
    assert [row[0] for row in cells[::2]] == ["18 months (2 years)", "Base case: 3 years"]
    assert [row[1] for row in cells[1::2]] == ["¥1,620", "¥2,196"]


def test_the_psa_of_pitfall_12(tmp_path):
    (tmp_path / "draws.csv").write_text("x\n100\n100\n100\n-700\n")
    model = options({"threshold": 20_000, "psa": {"draws": 4}}, a=(0, 1), b=("drawn.x", 1))
    model["parameters"] = {"drawn": {"dist": "table", "file": "draws.csv"}}
    report = Report(model, folder=tmp_path)
    [table] = report.tables("Acceptability at")
    assert [(row.cells[1], row.cells[-1], row.role) for row in table.rows] == [
        ("75.0%", "$175.00", "body"),
        ("25.0%", "$75.00", "best"),
    ]
    assert report.rows("The acceptability frontier")["20,000"][:3] == ("b", "25.0%", "$75.00")
    assert report.rows("Share of draws")["b"] == ("25.0%", "0.0%", "0.0%", "75.0%")
    # The standard deviation is 400, over the root of 4 draws.
    assert report.cells("Means and")[2][1::3] == ("−$100.00", "$200.00")


def test_a_missing_psa_is_explained(tmp_path):
    assert "no parameter has a distribution" in Report(varied()).text
    assert "No PSA was part of" in Report(small_model.write(tmp_path), only=["base"]).text


def test_the_cap_on_saved_draws_is_stated_only_where_it_bites():
    model = varied(dist="normal", se=0.01)
    assert "Only the first" not in Report(model, only=["psa"]).text
    model["settings"] = {"psa": {"draws": MOST_SAVED_DRAWS + 1}}
    assert f"Only the first {MOST_SAVED_DRAWS:,} are saved" in Report(model, only=["psa"]).text
