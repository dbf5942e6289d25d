"""How a meta-analysis with few degrees of freedom is drawn. Expected values are SciPy's t."""

import numpy as np
import pytest
from building import options
from python_calamine import CalamineWorkbook
from scipy import stats

import tenbin
from tenbin.model.parameters.student import LogStudent, Student

AGREEING, DIFFERING = [0.7, 0.72, 0.69, 0.71, 0.7], [0.6, 0.95, 0.7]


def pooled(folder, estimates, measure="HR", **keys):
    rows = "".join(f"S{i},drug,control,{x},0.15\n" for i, x in enumerate(estimates))
    (folder / "trials.csv").write_text(f"study,treatment,comparator,estimate,se\n{rows}")
    evidence = {"type": "meta", "data": "trials.csv", "measure": measure, "comparator": "control"}
    model = options({"a": (0, 0), "b": (1, "effect")}) | {"evidence": {"effect": evidence | keys}}
    return tenbin.load(model, folder=folder)


def assert_follows(model, expected, transform):
    levels = [0.025, 0.1, 0.25, 0.75, 0.9, 0.975]
    draws = transform(model.psa(20_000).parameters["effect"])
    assert [np.mean(draws <= x) for x in expected.ppf(levels)] == pytest.approx(levels, abs=0.008)
    ends = model.parameters.iloc[0][["low", "high"]].astype(float)
    assert list(transform(ends)) == pytest.approx(expected.interval(0.95))
    return draws


def test_hartung_knapp_leaves_the_common_effects_doubt(tmp_path):
    model = pooled(tmp_path, AGREEING, method="REML-HK")
    assert_follows(model, stats.t(4, np.log(AGREEING).mean(), 0.15 / 5**0.5), np.log)
    found = tenbin.meta(tmp_path / "trials.csv", "HR", "control", method="REML-HK")
    assert found.table.set_index("method")["se"]["REML-HK"] == pytest.approx(
        stats.sem(np.log(AGREEING))
    )
    assert "below the common effect's" in found.warnings[0]


def test_hartung_knapp_of_trials_that_differ(tmp_path):
    differences = [-0.4, 0.3, 0.9, 0.2, 1.4]
    model = pooled(tmp_path, differences, "MD", method="DL-HK")
    assert_follows(model, stats.t(4, 0.48, stats.sem(differences)), np.asarray)


def test_a_prediction_from_three_trials(tmp_path):
    logs = np.log(DIFFERING)
    # With equal errors, tau² is the variance of the estimates less that of one.
    scale = np.sqrt(logs.var(ddof=1) * 4 / 3 - 0.15**2)
    model = pooled(tmp_path, DIFFERING, prediction=True)
    draws = assert_follows(model, stats.t(1, logs.mean(), scale), np.log)
    assert draws.max() == pytest.approx(logs.mean() + scale * stats.t(1).ppf(0.98))
    assert any("Student's t with df = 1" in said for said in model.base_case().warnings)


def test_densities_and_the_bound():
    x = np.array([0.4, 1.3, 5.0])
    assert Student(0.7, 1.6, 3).log_density(x) == pytest.approx(stats.t(3, 0.7, 1.6).logpdf(x))
    assert LogStudent(0.7, 1.6, 3).log_density(x) == pytest.approx(
        stats.t(3, 0.7, 1.6).logpdf(np.log(x)) - np.log(x)
    )
    assert Student(0.7, 1.6, 3).quantile(1e-9) == pytest.approx(0.7 - 6 * 1.6)


def test_the_report_and_the_workbook_give_the_same_range(tmp_path):
    model = pooled(tmp_path, AGREEING, method="REML-HK")
    model.run(["base"]).save(tmp_path / "out", "ja")
    report = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    ends = np.exp(stats.t(4, np.log(AGREEING).mean(), 0.15 / 5**0.5).interval(0.95))
    for words in ("対数t分布", "自由度=4", "調整前の値を下限", f"{ends[0]:.4f}"):
        assert words in report
    model.export(tmp_path / "model.xlsx")
    book = CalamineWorkbook.from_path(tmp_path / "model.xlsx")
    rows = (row for name in book.sheet_names for row in book.get_sheet_by_name(name).to_python())
    [row] = [row for row in rows if any(str(cell).startswith("log_t(") for cell in row)]
    assert all(pytest.approx(end) in row for end in ends)
