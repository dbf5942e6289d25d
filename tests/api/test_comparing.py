"""Each difference between two files, alone and with those before it."""

import pytest
import small_model
from building import exactly
from small_model import TEXT, icer

import tenbin


@pytest.fixture
def compare(tmp_path):
    def both(*changes, first=TEXT, files=()):
        second = first
        for old, new in changes:
            assert old in second
            second = second.replace(old, new)
        paths = []
        for i, text in enumerate((first, second)):
            (folder := tmp_path / "ab"[i]).mkdir()
            paths.append(small_model.write(folder, text))
            for name, contents in files:
                (folder / name).write_text(contents[i])
        return tenbin.compare(*paths, progress=False)

    return both


def test_each_change_has_its_own_and_its_cumulative_effect(compare):
    found = compare(("value: 0.2,", "value: 0.3,"), ("value: 100000", "value: 150000"))
    assert list(found.table["change"]) == ["parameters.die", "parameters.price"]
    assert list(found.table["icer_alone"]) == exactly([icer(die=0.3), icer(150_000)])
    assert list(found.table["icer"]) == exactly([icer(die=0.3), icer(150_000, 0.3)])
    assert found.table["icer_change"].sum() == exactly(icer(150_000, 0.3) - icer())


def test_a_new_parameter_goes_with_its_use_and_words_move_nothing(compare):
    found = compare(
        ("define:", "  share: 0.5\ndefine:"),
        ("drug: price}", "drug: price * share}"),
        ("Two states", "Again"),
    )
    assert list(found.table["icer"]) == exactly([icer(50_000)])
    assert set(found.differences["change"]) == {
        "title",
        "parameters.share",
        "strategies.new.set.drug",
    }


def test_a_new_state_goes_with_its_moves(compare):
    found = compare(
        ("    dead: {dead: true,", "    cured: {utility: 1}\n    dead: {dead: true,"),
        ("{dead: die}", "{dead: die, cured: 0.1}"),
    )
    assert found.table["icer"].iloc[-1] == exactly(found.to_dict()["models"][1]["icer"])
    assert found.table["icer"].iloc[-1] != pytest.approx(icer())


def test_a_data_file_that_differs_is_a_step(compare):
    first = (
        TEXT.replace("drug: price}", "drug: price * t(0)}") + "tables: {t: {file: t.csv, key: k}}"
    )
    found = compare(first=first, files=[("t.csv", ("k,v\n0,1", "k,v\n0,2"))])
    assert found.table[["change", "icer"]].values.tolist() == [["t.csv", exactly(icer(200_000))]]


def test_equal_files_have_no_steps(compare, tmp_path):
    found = compare()
    assert found.to_dict()["steps"] == []
    assert found.save(tmp_path / "out").is_file()


@pytest.mark.parametrize("language", ["en", "ja"])
def test_the_report_has_a_waterfall_even_where_the_quadrant_changes(compare, tmp_path, language):
    found = compare(("value: 0.2,", "value: 0.3,"), ("drug: price}", "drug: -price}"))
    assert found.table["quadrant"].iloc[-1] == "dominant"
    found.save(tmp_path / "out", language)
    assert list((tmp_path / "out" / "figures").glob("*.svg"))
