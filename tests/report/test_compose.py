import hashlib
import re

import pytest
import small_model
from report_reading import Report, model_file_words, survival

from tenbin.report.document import Figure, Section, Table
from tenbin.version import VERSION

JAPANESE = """\
title: 検診の評価
guideline: c2h
assumptions: [再発しない。]
settings: {cycle: 6 months, horizon: 4.2 years, age: 60, psa: {draws: 50}}
tables:
  生命表: {life_table: japan-2025}
parameters:
  発症: {value: 0.1, dist: beta, se: 0.02, assumed: true}
  薬価: {value: 300000, dist: gamma, se: 50000, unit: 円}
  比: {value: 0.6, dist: lognormal, ci: [0.4, 0.9]}
define: {費: 0, 効き: 1}
strategies:
  従来: {}
  新薬: {set: {費: 薬価, 効き: 比}}
  減量: {set: {費: -薬価, 効き: 2}}
model:
  type: tree
  cost: {薬剤: 費}
  branches:
    陽性: {probability: 0.3, duration: 0.5, then: 経過}
    陰性: {probability: 0.7, qaly: 4}
submodels:
  経過:
    type: markov
    initial: {cost: 100}
    states:
      健康: {start: 1, utility: 1, cycle_cost: 10}
      病気: {utility: 0.5, cost: 100000, on_entry: {count: {症例: 1}}}
      死亡: {dead: true}
    transitions:
      健康: {病気: {rate: 発症 * 効き}, 死亡: {annual: '生命表(60, "男")'}}
      病気: {死亡: {annual: 0.2, cost: 5}}
populations:
  若年: {share: 0.5}
  高齢: {share: 0.5, set: {薬価: 薬価 * 2}}
scenarios:
  半額: {set: {薬価: 薬価 / 2}}
analyses: {two_way: [[発症, 薬価]], thresholds: [薬価], horizons: [2 years]}
"""
ALLOWED = {"QALY", "QOL", "ICER", "PSA", "EVPI", "NMB", "NHB", "SD", "CSV", "SVG", "PNG", "SHA"}
ALLOWED |= {"CHEERS", "EQ", "VI"}


def test_a_japanese_report_has_no_english_but_abbreviations_and_file_names(tmp_path):
    report = Report(small_model.write(tmp_path, JAPANESE), "ja")
    warnings = "|".join(re.escape(line) for line in report.text.splitlines() if ".yaml:" in line)
    files = r"[0-9a-f]{64}|[\w/]+\.(csv|json|yaml)|tables|figures|tenbin|japan-2025"
    text = re.sub(f"{files}", "", re.sub(warnings, "", report.text), flags=re.ASCII)
    assert set(re.findall(r"[A-Za-z]\w+", text, re.ASCII)) <= ALLOWED | model_file_words()
    for term in ("比較対照", "割引率", "一次元感度分析", "確率的感度分析", "費用効果受容曲線"):
        assert term in text
    names = [figure.name for figure in report.all(Figure)]
    assert len(set(names)) == len(names)
    assert {name[:13] for name in names} == {"population_1_", "population_2_"}


def test_sections_tables_and_figures_are_in_order(tmp_path):
    report = Report(small_model.write(tmp_path))
    assert [(b.label, b.title) for b in report.document.blocks if isinstance(b, Section)] == [
        *(("1", "Summary"), ("2", "The model"), ("3", "Assumptions"), ("4", "Inputs")),
        *(("5", "Base-case results"), ("6", "Uncertainty")),
        *(("7", "Verification"), ("8", "Reproducibility"), ("9", "Reporting checklist")),
    ]
    for kind in (Table, Figure):
        labels = [block.label for block in report.all(kind)]
        assert labels == [f"{kind.__name__} {n + 1}" for n in range(len(labels))]
    assert not re.search("[\u3040-\u30ff\u4e00-\u9fff（）]", report.text)
    run = report.rows("The run")
    assert run == {"Software": (f"tenbin {VERSION}",), "PSA draws": ("200",), "Random seed": ("7",)}
    digest = hashlib.sha256((tmp_path / "model.yaml").read_bytes()).hexdigest()
    assert report.cells("Inputs and their hashes") == [("model.yaml", digest)]


def assert_whole(report):
    assert not re.search(r"\b(nan|inf|None\w|NaN)\b|\bNone[^\n]", report.text)
    for table in report.all(Table):
        widths = {len(row.cells) for row in table.rows if row.role != "group"}
        assert widths == {len(table.columns)}, table.caption


def dalys():
    model = survival(outcome="daly", age=60, life_table={"table": "life", "sex": "male"})
    model["model"]["states"]["alive"] = {"start": 1, "disability": "weight"}
    return model | {
        "tables": {"life": {"life_table": "japan-2025"}},
        "parameters": {"weight": {"value": 0.2, "dist": "beta", "se": 0.05}},
        "strategies": {"a": {}, "b": {"set": {"weight": "weight / 2"}}},
    }


EDGES = {
    "one strategy with one draw": survival(psa={"draws": 1}, age="start")
    | {"parameters": {"start": {"value": 60, "dist": "normal", "se": 1}}},
    "nothing but zeros": {"model": {"type": "tree", "qaly": 0}, "strategies": {"a": {}, "b": {}}},
    "a threshold of zero": survival(threshold=0) | {"strategies": {"a": {}, "b": {}}},
    "one short cycle": survival(cycle="1 day", horizon="1 day"),
    "cycles longer than the periods": survival(cycle="10 years", horizon="45 years"),
    "dalys without costs or a threshold": dalys(),
}


@pytest.mark.parametrize("language", ["en", "ja"])
@pytest.mark.parametrize("name", EDGES)
def test_edge_models_give_whole_reports(name, language):
    assert_whole(Report(EDGES[name], language))


@pytest.mark.reference
@pytest.mark.parametrize(("name", "icer"), [("hiv", "£6,276"), ("migraine", "CAD 29,383")])
def test_the_published_ratios_are_in_the_summary(contract_models, name, icer):
    report = Report(contract_models / f"{name}.yaml")
    assert icer in report.summary
    assert_whole(report)
