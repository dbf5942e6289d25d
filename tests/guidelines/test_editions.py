"""What must hold for every registered guideline, so that a new edition is tested unasked."""

import ast
import pickle
import re
from dataclasses import replace
from pathlib import Path

import pytest

import tenbin
from tenbin.guidelines.editions import EDITIONS
from tenbin.messages import LANGUAGES
from tenbin.model.guideline import GUIDELINES, NO_GUIDELINE
from tenbin.model.schema.model_file import PERSPECTIVES

every_guideline = pytest.mark.parametrize("name", GUIDELINES)
every_edition = pytest.mark.parametrize("name", EDITIONS)


def load(name, **keys):
    """Nobody dies, and the drug costs its price in each of three years."""
    alive = {"start": 1, "cost": "paid", "utility": "quality"}
    model = {
        "guideline": name,
        "settings": {"cycle": "1 year", "horizon": "3 years", "discount": {"timing": "start"}},
        "parameters": {"price": {"value": 100_000, "range": [50_000, 200_000], "role": "price"}},
        "define": {"paid": 0, "quality": 0.7},
        "strategies": {"usual": {}, "drug": {"set": {"paid": "price", "quality": 0.8}}},
        "model": {
            "type": "markov",
            "states": {"alive": alive, "dead": {"dead": True}},
            "transitions": {"alive": {"dead": 0}},
        },
    }
    return tenbin.load(model | keys)


def test_every_guideline_has_its_clauses():
    assert set(EDITIONS) == set(GUIDELINES) - {NO_GUIDELINE.name}


@every_edition
def test_clauses_are_numbered_once_and_in_order(name):
    numbers = [clause.number for clause in EDITIONS[name].clauses]
    assert len(set(numbers)) == len(numbers) > 0
    assert numbers == sorted(numbers, key=lambda n: [int(part) for part in re.findall(r"\d+", n)])


@every_edition
def test_an_edition_pickles(name):
    guideline, edition = pickle.loads(pickle.dumps((GUIDELINES[name], EDITIONS[name])))
    assert guideline == GUIDELINES[name]
    assert [c.topic for c in edition.clauses] == [c.topic for c in EDITIONS[name].clauses]


@every_guideline
def test_defaults_are_values_that_a_model_file_could_state(name):
    guideline = GUIDELINES[name]
    assert guideline.perspective in PERSPECTIVES
    assert guideline.language in (None, *LANGUAGES)
    assert guideline.threshold is None or guideline.currency
    rates = [guideline.cost_rate, guideline.effect_rate, *(guideline.rate_range or ())]
    rates += [rate for pair in guideline.other_discount_rates for rate in pair]
    assert all(0 <= rate < 1 for rate in rates)


@every_guideline
def test_results_are_discounted_at_the_guidelines_rates(name):
    guideline = GUIDELINES[name]
    drug = load(name).base_case().table.set_index("strategy").loc["drug"]

    def annuity(rate):
        return sum((1 + rate) ** -year for year in range(3))

    assert drug["cost"] == pytest.approx(100_000 * annuity(guideline.cost_rate))
    assert drug["qaly"] == pytest.approx(0.8 * annuity(guideline.effect_rate))


@every_edition
def test_every_clause_is_judged_and_an_open_one_has_a_remedy(name):
    table = load(name).check().table.query("check == 'guideline'")
    assert list(table["clause"]) == [clause.number for clause in EDITIONS[name].clauses]
    assert table.query("status in ('not_met', 'needs_statement')")["remedy"].notna().all()


@every_edition
def test_the_report_follows_the_guideline(name, tmp_path):
    guideline = GUIDELINES[name]
    load(name, language="en").run().save(tmp_path)
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert guideline.report_sentence.english in report
    assert EDITIONS[name].title.english in report
    assert ("Data for reanalysis" in report) == (guideline.report_order == "submission")
    assert ("The WHO reference case" in report) == guideline.reports_reference_case
    assert ("Results by discount rates" in report) == bool(guideline.other_discount_rates)


def test_other_discount_rates_are_reported_without_the_who_reference_case(tmp_path, monkeypatch):
    monkeypatch.setitem(
        GUIDELINES, "c2h", replace(GUIDELINES["c2h"], other_discount_rates=((0.05, 0.01),))
    )
    load("c2h", language="en").run().save(tmp_path)
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Costs 5%, effects 1%" in report
    assert "The WHO reference case" not in report


def test_only_its_declaration_names_a_guideline():
    """Code that asked for a name, and not a trait, would pass over a new edition."""
    package = Path(tenbin.__file__).parent
    naming = {
        path.relative_to(package).as_posix()
        for path in package.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Constant) and node.value in EDITIONS
    }
    assert naming == {"model/guideline.py"}
