"""What a reviewer reads on the sheets of a model with a share move and a dosing."""

import re

import pytest
from spreadsheets import Book

import tenbin
from tenbin.workbook.cells import Sheet
from tenbin.workbook.layout import ColumnSheet

MODEL = """
settings: {cycle: 1 month, horizon: 6 months}
define: {paid: 0}
dosing:
  drug:
    dose: 3
    per: kg
    patients: {mean: 60, sd: 11}
    vials: {100: 52000, 50: 27000}
    schedule: [{every: 1 week, times: 4}, {every: 3 weeks}]
    clock: CLOCK
    until: 0.5 - 0.1
strategies: {old: {label: Usual care}, new: {set: {paid: drug.per_cycle}}}
model: {type: tree, duration: 0.04, qaly: 0.03, ly: 0.04, then: course}
submodels:
  course:
    type: markov
    states:
      treated: {start: 1, utility: 0.8, cycle_cost: paid}
      stopped: {utility: 0.7}
      dead: {dead: true}
    transitions: {treated: {dead: {rate: 0.3}, stopped: {share: 0.4 * (cycle == 3)}}}
"""


@pytest.fixture(scope="module", params=["entry", "state"])
def sheets(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("headings")
    (folder / "model.yaml").write_text(MODEL.replace("CLOCK", request.param))
    tenbin.load(folder / "model.yaml").export(folder / "book.xlsx", progress=False)
    parts = Book(folder / "book.xlsx").parts
    return "".join(text for name, text in parts.items() if "worksheets/sheet" in name)


def test_a_dosings_cells_are_headed_in_words(sheets):
    texts = re.findall(r"<t[^>]*>([^<]*)</t>", sheets)
    assert not [text for text in texts if "…" in text or "doses_before" in text]
    for edge in ("start", "end"):
        # Four weekly doses take days 1 to 28.
        assert f"drug: doses before the cycle's {edge} (from day 29, every 21 days)" in texts
    assert "For a short last cycle only: years at its end" in texts
    assert "Usual care: all of its checks" in texts


def test_the_columns_of_copied_flags_are_hidden(sheets):
    assert 'hidden="1"' in sheets
    assert 'width="0"' not in sheets


def test_a_scenario_with_another_schedule_still_exports(tmp_path):
    other = "scenarios: {other: {dosing: {drug: {schedule: [{every: 2 weeks}]}}}}"
    (tmp_path / "model.yaml").write_text(MODEL.replace("CLOCK", "entry") + other)
    tenbin.load(tmp_path / "model.yaml").export(tmp_path / "book.xlsx", progress=False)
    assert any("every 14 days" in text for text in Book(tmp_path / "book.xlsx").parts.values())


def test_a_bands_title_has_room_before_the_next():
    bands = ColumnSheet(Sheet("Trace", ""))
    for title in ("Values in each cycle", "Moves"):
        bands.band(title, 3).area("one column")
    bands.place_columns()
    assert bands.sheet.widths[0] > len("Values in each cycle")
    assert bands.sheet.widths[1] == 13
