"""Under Excel's types, each check of a workbook fires on the edit that it is there for."""

import math
import random
import re
from html import unescape

import pytest
import workbook_models
from building import two_states
from spreadsheets import Book

import tenbin
from tenbin.workbook import excel_syntax
from tenbin.workbook.cells import Sheet, call, constant

pytestmark = pytest.mark.office
FAILED, CHANGED, EQUAL, ALTERED = 1, 2, 4, 5
SIMPSON = 4


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    """The model file and a fresh copy of its workbook, by the model's name."""
    made = {}

    def export(name):
        if name not in made:
            folder = tmp_path_factory.mktemp(name)
            path = workbook_models.write(folder, name)
            workbook = tenbin.load(path).export(folder / "m.xlsx", language="en", draws=3)
            made[name] = path, Book(workbook)
        return made[name][0], made[name][1].copy()

    return export


def overwrite_trace(book):
    """Types a number over the last cycle's share in the first state of a Markov model."""
    part = next(name for name, text in book.parts.items() if "Trace: the share" in text)
    *_, (column, row) = re.findall(r"<f>SUM\(\$([A-Z]+)(\d+):\$[A-Z]+\2\)</f>", book.parts[part])
    cell = rf'(<c r="{column}{row}"[^>]*>)<f>.*?</f>'
    book.parts[part] = re.sub(cell, r"\1<v>0.77</v>", book.parts[part])
    return book


# The words of a check, a model that has it, and an edit that it must catch.
EDITS = [
    ("Inputs that hold no number", "tree", lambda book: book.set("ill_severe_cost", "5000")),
    ("Inputs that hold no number", "tree", lambda book: book.set("ill_severe_cost", None)),
    ("Inputs that hold no number", "tree", lambda book: book.set("ill_severe_cost", True)),
    ("one of its choices", "tree", lambda book: book.set("counting", "by thirds")),
    ("one of its choices", "partitioned", lambda book: book.set("scenario", None)),
    ("PSA draw to replay", "tree", lambda book: book.set("draw", 4)),
    ("PSA draw to replay", "tree", lambda book: book.set("draw", 1.5)),
    ("a number in its range", "tree", lambda book: book.set("discount_cost", 3)),
    ("a number in its range", "tree", lambda book: book.set("discount_effect", "3%")),
    ("a number in its range", "tree", lambda book: book.set("discount_effect", None)),
    ("cells that hold no number", "tree", lambda book: book.set("course_p", "n/a", 2)),
    ("cells that hold no number", "tree", lambda book: book.set("life_female", None, 55)),
    ("years in the horizon", "tree", lambda book: book.set("horizon", 0)),
    ("starting age", "tree", lambda book: book.set("start_age", 160)),
    ("the lowest share", "tree", lambda book: book.set("prevalence", 1.5)),
    ("the lowest share", "tree", lambda book: book.set("wait", -0.2)),
    ("the lowest share", "tree", lambda book: book.set("well_late_probability", 0.9)),
    ("that have rows", "tree", lambda book: book.set("horizon", 30)),
    (
        "Simpson's rule has more",
        "partitioned",
        lambda book: book.choose("counting", SIMPSON).set("horizon", 1 / 12),
    ),
    ("which has no more columns", "tree", lambda book: book.set("months", 7)),
    ("the lowest probability", "tree", lambda book: book.set("ill_mild_severe_annual", -0.1)),
    ("the lowest probability", "tree", lambda book: book.set("course_p", 1.2, 1)),
    ("the largest gap", "tree", overwrite_trace),
    ("when it stops", "partitioned", lambda book: book.set("drug_until", -1)),
]


@pytest.mark.parametrize(("words", "name", "edit"), EDITS, ids=[words for words, *_ in EDITS])
def test_a_check_catches_its_edit(exported, gnumeric, words, name, edit):
    book = edit(exported(name)[1])
    found = gnumeric(book)
    assert not all(passes for about, passes in found.checks.items() if words in about)
    assert found("status_no") == FAILED
    assert any(isinstance(found(cost), dict) for cost, _ in book.fact("totals").values())


@pytest.mark.parametrize("name", workbook_models.MODELS)
def test_every_check_passes_as_exported_and_has_an_edit_above(exported, gnumeric, name):
    found = gnumeric(exported(name)[1])
    assert found("status_no") == EQUAL
    assert set(found.checks.values()) == {True}
    tried = [words for words, *_ in EDITS] + ["all of its checks", "a weight from"]
    assert [about for about in found.checks if not any(words in about for words in tried)] == []


@pytest.mark.parametrize(("cell", "value"), [("drug_curve_shape", -1.5), ("pfs_0_km2", -0.001)])
def test_a_curve_that_cannot_exist_fails_the_status_too(exported, gnumeric, cell, value):
    found = gnumeric(exported("partitioned")[1].set(cell, value))
    assert found("status_no") == FAILED
    assert isinstance(found("cost_old"), dict)


@pytest.mark.parametrize("utility", [80, 1.05, -3])
def test_a_utility_out_of_range_is_named_and_the_totals_stay(tmp_path, gnumeric, utility):
    model = two_states(0, {"utility": "u"}, outcome="qaly", parameters={"u": 0.8})
    book = Book(tenbin.load(model).export(tmp_path / "m.xlsx", language="en", draws=0))
    found = gnumeric(book.set("u", utility))
    [failed] = [about for about, passes in found.checks.items() if not passes]
    assert "a weight from -1 to 1" in failed
    assert "out of range" in found._cell("Results", 2, 1)
    assert found(book.fact("totals")["base"][1]) == pytest.approx(3 * utility)


def test_an_edit_in_a_table_counts_as_a_changed_input(exported, gnumeric):
    found = gnumeric(exported("tree")[1].set("course_p", 0.2, 1))
    assert (found("status_no"), found("inputs_changed")) == (CHANGED, 1)


def test_an_overwritten_formula_is_noticed(exported, gnumeric):
    assert gnumeric(exported("tree")[1].set("prevalence_used", 0.5))("status_no") == ALTERED


def slips(book):
    """Every number of a workbook, with values that a slip of the hand gives."""
    for entry in book.record:
        if isinstance(entry.get("exported"), float):
            exported = entry["exported"]
            for value in dict.fromkeys([0, -(exported or 1), 100 * (exported or 1)]):
                yield entry["cell"], value


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("tree", 12),
        pytest.param("tree", 60, marks=pytest.mark.slow),
        pytest.param("partitioned", 20, marks=pytest.mark.slow),
        pytest.param("markov", 10, marks=pytest.mark.slow),
    ],
)
def test_after_any_slip_a_workbook_shows_tenbins_totals_or_none(
    exported, gnumeric, tmp_path, name, count
):
    path, book = exported(name)
    outcome = "daly" if name == "tree" else "qaly"
    for cell, value in random.Random(count).sample(list(slips(book)), count):
        edited = book.copy().set(cell, value)
        found = gnumeric(edited)
        if found("status_no") == FAILED:
            continue
        try:
            table = tenbin.load(path, inputs=edited.save(tmp_path / "e.xlsx")).base_case().table
        except tenbin.InputError as error:
            # tenbin also refuses for what the workbook does not work out: a distribution, or a
            # population that is not selected.
            reasons = "distribution needs a value|population 'old'"
            assert all(re.search(reasons, p.message) for p in error.problems), (cell, value)
            continue
        for strategy, (cost, effect) in book.fact("totals").items():
            row = table[table["strategy"] == strategy].iloc[0]
            assert math.isclose(found(cost), row["cost"], rel_tol=1e-8), (cell, value)
            assert math.isclose(found(effect), row[outcome], rel_tol=1e-8), (cell, value)


@pytest.mark.parametrize("function", ["SUMPRODUCT", "SUM", "MAX", "MIN"])
def test_a_comparison_is_made_a_number_before_it_is_summed(function):
    """Excel skips TRUE and FALSE there."""
    sheet = Sheet("one", "")
    test = call("!=", sheet.put_value(0, 0, 2.0).cell, constant(3))
    for written in (test, test * 1, call("*", 1, test)):
        text, _ = excel_syntax.template(call(function, written), sheet, 0)
        assert text in (f"{function}(1*($A$1<>3))", f"{function}(($A$1<>3)*1)")


@pytest.mark.parametrize("name", workbook_models.MODELS)
def test_a_conditional_format_refers_to_its_own_sheet(exported, name):
    sheets = "".join(exported(name)[1].parts.values())
    rules = re.findall(r"<cfRule[^>]*><formula>(.*?)</formula>", sheets)
    assert len(rules) > 20
    assert [rule for rule in map(unescape, rules) if "!" in rule] == []
