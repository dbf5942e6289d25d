from dataclasses import replace

import pytest
import small_model
from report_reading import Report, options, survival

import tenbin
from tenbin.analysis.findings import Finding
from tenbin.messages import Verbatim
from tenbin.pipeline.outputs import rendering_of
from tenbin.report.document import Callout, Paragraph


def test_the_answer_comes_first_with_the_closed_form_icer(tmp_path):
    path, icer = small_model.write(tmp_path), small_model.icer()
    english, japanese = Report(path), Report(path, "ja")
    assert english.document.blocks[0].blocks[0] == Paragraph(
        "At a threshold of ¥5,000,000 per QALY, the most cost-effective strategy is “new”.", "lead"
    )
    assert f"¥{icer:,.0f} per QALY, below the threshold" in english.summary
    assert "閾値を500万円/QALYとすると" in japanese.summary
    assert f"増分費用効果比（ICER）は約{icer / 1e4:.0f}万円/QALY" in japanese.summary
    cost = f"{100_000 * small_model.life_years(0.1):,.0f}円"
    new = japanese.rows("基本分析の結果")["new"]
    assert (new[0], new[2], new[4]) == (cost, cost, f"{icer:,.0f}")


@pytest.mark.parametrize(
    ("point", "best", "verdict", "words"),
    [
        ((6000, 1.1), "b", "10,000", "$10,000 per QALY, below the threshold"),
        ((4000, 0.9), "a", "10,000 (less costly, less effective)", "a higher ratio is better"),
        ((4000, 1.1), "b", "Dominant", "It is dominant."),
        ((6000, 0.9), "a", "Dominated", "It is dominated."),
    ],
)
def test_one_ratio_reads_differently_in_each_quadrant(point, best, verdict, words):
    report = Report(options(a=(5000, 1), b=point))
    assert f"most cost-effective strategy is “{best}”" in report.summary
    assert report.rows("Base-case results")["b"][-1] == verdict
    assert words in report.summary
    assert "−10,000" not in report.text


def test_a_ratio_at_the_threshold_is_a_tie():
    summary = Report(options(a=(0, 1), b=(2000, 1.1))).summary
    assert "tie for the highest net benefit: “a” and “b”" in summary
    assert "equal to the threshold" in summary


def test_a_good_ratio_against_the_comparator_does_not_hide_the_real_rival():
    summary = Report(options(a=(0, 0), b=(1000, 1), c=(11_000, 1.1))).summary
    assert "most cost-effective strategy is “b”" in summary
    assert "Against “b”, the next less costly efficient strategy, its ICER is $100,000" in summary


def test_without_a_threshold_only_dominance_names_a_winner():
    assert "no strategy is named best" in Report(options({}, a=(0, 1), b=(9, 2))).summary
    assert "“b” dominates every other" in Report(options({}, a=(9, 1), b=(0, 2))).summary


def test_one_strategy_is_described_and_not_compared():
    report = Report(survival())
    assert "the expected cost is ¥2,196, with 1.098 QALYs" in report.summary
    assert "ICER" not in report.text


def test_less_of_a_count_is_an_amount_averted():
    settings = {"threshold": 500, "outcome": {"count": "cases", "better": "lower"}}
    model = options(settings, a=(0, 0.5), b=(100, 0.25))
    model["model"] = {"type": "tree", "cost": "c", "count": {"cases": "e"}}
    report = Report(model)
    assert "0.250 fewer cases" in report.summary
    assert "$400.00 per cases averted" in report.summary
    assert report.rows("Base-case results")["b"][3] == "0.250"


def test_the_psa_is_flagged_where_its_mean_prefers_another_strategy():
    # The median cost of 1,000 is below the gain's worth of 1,200; the mean, 1,649, is above.
    model = options(a=(0, 1), b=("price", 1.06))
    model["parameters"] = {"price": {"value": 1000, "dist": "lognormal", "se_log": 1}}
    summary = Report(model).summary
    assert "most cost-effective strategy is “b”" in summary
    assert "the PSA gives “a” the highest expected net benefit" in summary


def test_scenario_overrides_assumed_inputs_and_warnings_are_in_the_summary(tmp_path):
    text = small_model.TEXT.replace("200000]}", "200000], assumed: true}\n  spare: 1")
    path = small_model.write(tmp_path, text)
    report = Report(path, only=["base"], scenario="short", set={"price": 70_000})
    changes, warnings, assumed = report.all(Callout)
    assert changes.items == (
        "Scenario: short (settings.horizon = 1 year)",
        "Set for this run: price = 70000",
    )
    assert warnings.role == "warning"
    assert any("'spare' is unused" in item and "model.yaml:" in item for item in warnings.items)
    assert str(tmp_path) not in report.text
    assert "1 input is assumed" in assumed.title
    assert report.rows("Parameters")["price"][0] == "100,000\n→ 70000"


def test_a_failed_check_stands_before_any_number():
    run = tenbin.load(survival()).run(["base"])._run
    failure = Finding("nobody_lost", "failed", Verbatim("Somebody is lost."))
    part = replace(run.parts[0], findings=(failure,))
    run = replace(run, parts=(part,), warnings=(failure.warning,))
    first = rendering_of(run, "en").document.blocks[0].blocks[0]
    assert first == Callout("warning", "Warnings (1)", ("Somebody is lost.",))


def test_each_population_has_its_own_answer_and_none_is_pooled():
    model = options(a=(0, 1), b=("price", 1.1))
    model["parameters"] = {"price": 1000}
    model["populations"] = {
        "young": {"share": 0.25},
        "old": {"share": 0.75, "set": {"price": 3000}},
    }
    report = Report(model)
    assert report.rows("[young] Base-case")["b"][-1] == "10,000"
    assert report.rows("[old] Base-case")["b"][-1] == "30,000"
    assert "25,000" not in report.text
    assert (
        "old: At a threshold of $20,000 per QALY, the most cost-effective strategy is “a”"
        in report.summary
    )
    assert len(report.tables("Strategies")) == 1
    assert [cells[:2] for cells in report.cells("Parameters")] == [
        *(("young",), ("price", "1,000")),
        *(("old",), ("price", "1,000\n→ 3,000")),
    ]


def test_a_small_increment_beside_large_totals_keeps_its_cents():
    row = Report(options(a=(5000, 1), b=(5000.25, 1.5))).rows("Base-case results")["b"]
    assert (row[0], row[2]) == ("$5,000.25", "$0.25")
