"""What is in the file, what is refused, and the way back."""

import json
import re

import pytest
import small_model
import workbook_models
from building import exactly, options, two_states
from spreadsheets import Book, stored

import tenbin

NAMES = ["A1", "R", "c", "r1c1", "XFD9", "true", "Rate", "rate", "RATE", "薬価", "やく", "ヤク"]
NAMES += ["a・b", "x" * 300, "x" * 301, "β", "dt_", "threshold", "SUM", "print_area"]


@pytest.mark.parametrize(
    "engine", ["formualizer", pytest.param("office", marks=pytest.mark.office)]
)
def test_awkward_names_work(engine, tmp_path, request):
    cost = " + ".join(f"{2**i} * {name}" for i, name in enumerate(NAMES))
    model = two_states(alive={"cost": cost}, parameters=dict.fromkeys(NAMES, 1), threshold=1)
    labels = ["History", "a/b:[c]*?'", "x" * 40, "X" * 40, "Results", "{0}", "'", "😀" * 20]
    model["strategies"] = {f"s{i}": {"label": own} for i, own in enumerate(labels)}
    book = Book(tenbin.load(model).export(tmp_path / "m.xlsx"))
    cells = {entry["name"]: entry["cell"] for entry in book.record if "cell" in entry}
    assert len({own.lower() for own in cells.values()}) == len(cells)
    assert not [own for own in cells.values() if re.fullmatch(r"[a-z]{1,3}\d+|r|c|true", own, re.I)]
    for name in NAMES:
        book.set(cells[name], 3)
    value = book.recalculated
    if engine == "office":
        convert = request.getfixturevalue("libreoffice")
        value = lambda: stored(convert([book.save(tmp_path / "b.xlsx")], "xlsx")[0])  # noqa: E731
    assert value()("cost_s7") == exactly(3 * (2 ** len(NAMES) - 1) * small_model.life_years(0.2))


def test_users_text_stays_text(tmp_path):
    attack = '=HYPERLINK("http://x.invalid")&Inputs!A1'
    model = two_states(alive={"label": attack, "cost": "x"}) | {"title": attack}
    model["parameters"] = {"x": {"value": 1, "label": attack, "source": attack, "unit": attack}}
    model["strategies"] = {"a": {"label": attack}}
    model["scenarios"] = {"b": {"label": attack, "set": {"x": 2}}}
    book = Book(tenbin.load(model).export(tmp_path / "m.xlsx"))
    assert not [own for own in book.formulas if 'HYPERLINK("' in own]
    everything = "".join(book.parts.values())
    assert everything.count("<t>=HYPERLINK") > 5
    assert "<hyperlink" not in everything
    assert not re.search(r"<c:f>[^<]*HYPERLINK\(\"", everything)


@pytest.mark.parametrize("language", ["en", "ja"])
def test_the_sheets_are_in_order_with_charts_and_short_formulas(tmp_path, language):
    path = workbook_models.write(tmp_path, "partitioned")
    book = Book(tenbin.load(path).export(tmp_path / "m.xlsx", language=language))
    first = {
        "en": ["Guide", "Settings", "Inputs", "Tables", "Definitions", "Cycles", "Curves"],
        "ja": ["使い方", "分析条件", "入力値", "参照表", "定義式", "サイクル", "生存曲線"],
    }
    assert book.sheets[:9] == [*first[language], "1 old", "2 new"]
    assert sum("charts/chart" in name for name in book.parts) == 3
    assert not [name for name in book.parts if "vba" in name or "external" in name]
    assert max(len(re.sub(r"'[^']*'!|\"[^\"]*\"", "", own)) for own in book.formulas) < 255


def test_the_same_model_gives_the_same_bytes(tmp_path):
    model = tenbin.load(small_model.write(tmp_path))
    assert (
        model.export(tmp_path / "a.xlsx").read_bytes()
        == model.export(tmp_path / "b.xlsx").read_bytes()
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "message"),
    [
        (two_states({"rate": 0.1}, conversion="exact"), "matrix exponential"),
        (
            two_states({"curve": "weibull(shape=2, scale=9)"}, cycle="1 day", horizon="50 years"),
            "more rows or columns",
        ),
        (
            two_states({"curve": "weibull(shape=2, scale=9)"}, cycle="1 day", horizon="9 years"),
            "past the limit of 5,000,000",
        ),
        (options({"a": ("exp(log(z))", 1)}, parameters={"z": 0}), "cannot carry this model"),
    ],
)
def test_what_formulas_cannot_carry_is_refused_with_the_reason(model, message, tmp_path):
    with pytest.raises(tenbin.InputError, match=message):
        tenbin.load(model).export(tmp_path / "m.xlsx")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("fault", ["read-only", "open", "locked"])
def test_a_target_that_cannot_be_written_stays_whole(fault, tmp_path, monkeypatch):
    (target := tmp_path / "m.xlsx").write_bytes(b"old")
    if fault == "read-only":
        target.chmod(0o444)
    elif fault == "open":
        (tmp_path / "~$m.xlsx").touch()
    else:

        def locked(*_):
            raise PermissionError(13, "in use by another process")

        monkeypatch.setattr("os.replace", locked)
    before = set(tmp_path.iterdir())
    with pytest.raises(tenbin.InputError, match=r"m\.xlsx: .*(read-only|open in|in use)"):
        tenbin.load(two_states()).export(target)
    assert (target.read_bytes(), set(tmp_path.iterdir())) == (b"old", before)


@pytest.fixture
def review(tmp_path):
    """The small model, its workbook, and a function that reads the edited one back."""
    path = small_model.write(tmp_path)
    book = Book(tenbin.load(path).export(tmp_path / "m.xlsx"))
    return book, lambda: tenbin.load(path, inputs=book.save(tmp_path / "edited.xlsx"))


def test_edits_are_listed_and_reach_the_psa(review):
    book, read = review
    book.set("die", 0.3).set("price", 150_000).set("price", 90_000, column="D")
    found = read().run(draws=20_000)
    assert [(e["input"], e["before"], e["after"]) for e in found.to_dict()["edits"]] == [
        *(("die", 0.2, 0.3), ("price", 100_000, 150_000), ("price (low)", 50_000, 90_000))
    ]
    assert found.base.table["icer"][1] == exactly(small_model.icer(150_000, 0.3))
    drawn = found.psa.parameters["die"]
    assert (drawn.mean(), drawn.std()) == pytest.approx((0.3, 0.02), rel=0.02)
    assert found.one_way.table.set_index("parameter").loc["price", "low"] == 90_000
    assert found.scenarios.table["ly"][0] == exactly(small_model.life_years(0.3, 1))


def test_a_distribution_can_be_restated(review):
    book, read = review
    book.set("die", "uniform(0.1, 0.3)", column="F")
    assert read().psa(20_000).parameters["die"].std() == pytest.approx(0.2 / 12**0.5, rel=0.02)


def test_joint_draws_move_with_an_edited_part(tmp_path):
    path = workbook_models.write(tmp_path, "markov")
    book = (
        Book(tenbin.load(path).export(tmp_path / "m.xlsx"))
        .set("coef_a", -2.5)
        .set("after_dead", 110)
    )
    before = tenbin.load(path).psa(3000).parameters
    after = tenbin.load(path, inputs=book.save(tmp_path / "e.xlsx")).psa(3000).parameters
    assert list(after["coef.a"]) == pytest.approx(list(before["coef.a"] + 0.5))
    assert after["coef.b"].equals(before["coef.b"])
    assert after["after.dead"].mean() == pytest.approx(110 / 200, abs=0.005)


@pytest.mark.parametrize(
    ("cell", "value", "message"),
    [
        ("price", "cheap", r"Inputs!B4: the input 'price' holds 'cheap'"),
        ("die", 1.5, r"Inputs!B3: a beta distribution needs a value between"),
        ("discount_cost", 2, r"Settings!B\d+: the discount rate is 2"),
        ("counting", "sometimes", "not one of the choices"),
        ("tenbin_record", "{", "not a workbook that tenbin exported"),
        ("tenbin_record", '{"format": 2}', "reads workbooks of format 1"),
    ],
)
def test_a_bad_edit_is_named_with_its_cell(review, cell, value, message):
    book, read = review
    book.set(cell, value)
    with pytest.raises(tenbin.InputError, match=message):
        read()


def test_a_model_that_has_moved_on_is_noticed(review, tmp_path):
    book, read = review
    book.set("price", 1)
    small_model.write(tmp_path, small_model.TEXT.replace("value: 0.2,", "value: 0.25,"))
    assert "changed since the workbook was exported: model.yaml" in read().base_case().warnings[0]
    small_model.write(tmp_path, small_model.TEXT.replace("value: 100000", "value: 60000"))
    with pytest.raises(tenbin.InputError, match="no longer has 'price'"):
        read()


def test_totals_that_do_not_follow_from_the_inputs_give_a_warning(tmp_path):
    path = small_model.write(tmp_path)
    workbook = tenbin.load(path).export(tmp_path / "m.xlsx")
    assert tenbin.load(path, inputs=workbook).base_case().warnings == (
        f"{workbook}: No input was changed.",
    )
    edited = Book(workbook, stored=True).set("price", 5).save(tmp_path / "e.xlsx")
    assert "without being recalculated" in tenbin.load(path, inputs=edited).base_case().warnings[0]


@pytest.mark.office
def test_a_workbook_saved_by_libreoffice_is_read_back(tmp_path, libreoffice):
    path = workbook_models.write(tmp_path, "partitioned")
    book = Book(tenbin.load(path).export(tmp_path / "m.xlsx")).set("hr", 0.7)
    found = tenbin.load(path, inputs=libreoffice([book.save(tmp_path / "e.xlsx")], "xlsx")[0])
    printed = found.run(["base"]).to_dict()
    assert [edit["input"] for edit in printed["edits"]] == ["hr"]
    assert "totals are not" not in json.dumps(printed["warnings"])


def test_compare_takes_the_workbook_on_either_side(review, tmp_path):
    book, _ = review
    edited = book.set("die", 0.3).set("alive_utility", 0.25).save(tmp_path / "e.xlsx")
    steps = tenbin.compare(tmp_path / "model.yaml", edited).table
    assert list(steps["change"]) == ["die", "model.states.alive.utility"]
    assert list(steps["icer_alone"]) == exactly([small_model.icer(die=0.3), 2 * small_model.icer()])
    back = tenbin.compare(edited, tmp_path / "model.yaml").table
    assert list(back["icer"]) == exactly([2 * small_model.icer(), small_model.icer()])
