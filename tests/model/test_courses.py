"""Dosing schedules: pauses, clocks, and cycles that are too long."""

import math

import pytest
from building import DEAD, exactly, markov, partitioned, totals
from spreadsheets import Book

import tenbin

LOADING = [{"every": "1 week", "times": 2, "dose": 20}, {"every": "3 weeks"}]
SIX_DOSES = {"every": "3 weeks", "times": 6}
PAYS = {"cycle_cost": "drug.per_cycle"}


def dosed(model, schedule, **keys):
    drug = {"dose": 10, "per": "patient", "vials": {"10": 500}, "schedule": schedule}
    return model | {"dosing": {"drug": drug | keys}}


def doubts(model):
    warnings = tenbin.load(model)._loaded.cases[0].warnings
    return [
        warning.text.english for warning in warnings if warning.code.startswith(("dosing", "units"))
    ]


@pytest.mark.parametrize("keys", [{}, {"sharing": True, "max_dose": 30}])
def test_a_pause_is_no_dose(keys):
    schedule = [{"every": "1 week", "times": n, "dose": d} for n, d in ((2, 10), (6, 0), (3, 20))]
    state = {"start": 1, "cycle_cost": "drug.per_cycle + 70 * drug.doses"}
    model = markov({"on": state}, {}, cycle="1 week", horizon="20 weeks")
    assert totals(dosed(model, schedule, **keys))["cost"] == exactly(2 * 500 + 3 * 1000 + 5 * 70)


def test_a_workbook_counts_no_dose_in_a_pause_until_it_is_given_one(tmp_path):
    schedule = [{"every": "1 week", "times": n, "dose": d} for n, d in ((2, 10), (6, 0))]
    state = {"start": 1, "cycle_cost": "70 * drug.doses"}
    model = dosed(markov({"on": state}, {}, cycle="1 week", horizon="9 weeks"), schedule)
    book = Book(tenbin.load(model).export(tmp_path / "m.xlsx", draws=0, progress=False))
    assert book.recalculated()("cost_base") == exactly(2 * 70)
    [pause] = [name for name in book.names if name.endswith("dose_2")]
    assert book.set(pause, 10).recalculated()("cost_base") == exactly(8 * 70)


def chain(first, second, returns=False):
    states = {"first": {"start": 1, **first}, "second": second, "dead": DEAD}
    moves = {"first": {"second": 0.02}, "second": {"first": 0.03 if returns else 0, "dead": 0.01}}
    return markov(states, moves, cycle="1 week", horizon="1 year")


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (dosed(chain({}, PAYS), LOADING), "'clock: state'"),
        (dosed(chain({}, {"cost": "drug.doses / dt"}), SIX_DOSES), "'clock: state'"),
        (dosed(chain({}, PAYS), {"every": "1 week"}, until="3 months"), "'clock: state'"),
        (dosed(chain(PAYS, PAYS), LOADING, clock="state"), "moves from 'first' to 'second'"),
        (dosed(chain(PAYS, {}, True), SIX_DOSES, clock="state"), "returns to 'first'"),
        (dosed(chain({}, PAYS, True), LOADING, clock="state"), "returns to 'second'"),
        (
            dosed(
                partitioned(
                    {"free": "exponential(0.5)", "later": {"curve": "exponential(0.2)", **PAYS}},
                    cycle="1 week",
                ),
                SIX_DOSES,
            ),
            "'on_exit'",
        ),
        (dosed(chain({}, {"cost": "70 * drug.doses"}), {"every": "1 week"}), "(…) / dt"),
        (dosed(chain({}, PAYS), LOADING, clock="state"), None),
        (dosed(chain({}, PAYS), {"every": "3 weeks"}), None),
        (dosed(chain(PAYS, PAYS), LOADING), None),
        (dosed(chain(PAYS, {}, True), LOADING), None),
        (dosed(chain({}, PAYS, True), SIX_DOSES, clock="state"), None),
    ],
)
def test_a_course_on_the_wrong_clock(model, words):
    assert [words in text for text in doubts(model)] == ([True] if words else [])


def excess(rate, doses):
    """Doses that are spread evenly over a year, all paid for by those who start the year."""
    return doses / sum(math.exp(-rate * k / doses) for k in range(doses)) - 1


@pytest.mark.parametrize(
    "move",
    [
        {"rate": 0.7},
        {"annual": 1 - math.exp(-0.7)},
        1 - math.exp(-0.7),
        {"curve": "exponential(0.7)"},
    ],
)
def test_a_cycle_too_long_for_a_course(move):
    model = markov({"on": {"start": 1, **PAYS}, "dead": DEAD}, {"on": {"dead": move}})
    [text] = doubts(dosed(model, {"every": "1 month"}))
    assert f"about {excess(0.7, 12):.0%} too many" in text
    assert doubts(dosed(model, {"every": "1 year"})) == []


def test_the_excess_counts_only_doses_that_are_given():
    schedule = [{"every": "3 months", "times": n, "dose": d} for n, d in ((1, 10), (1, 0), (9, 10))]
    treatments = {"drug": {"curve": "exponential(0.9)", **PAYS}}
    model = partitioned({"alive": "exponential(0.2)"}, treatments=treatments)
    [text] = doubts(dosed(model, schedule, until="15 months"))
    paid, given = 3 + math.exp(-0.9), sum(math.exp(-0.9 * t) for t in (0, 0.5, 0.75, 1))
    assert f"about {paid / given - 1:.0%} too many" in text


def test_short_cycles_and_rare_exits_draw_no_warning():
    def model(rate, cycle):
        states = {"on": {"start": 1, **PAYS}, "dead": DEAD}
        whole = markov(states, {"on": {"dead": {"rate": rate}}}, cycle=cycle)
        return dosed(whole, {"every": "1 week"})

    assert doubts(model(1.5, "1 month")) == doubts(model(0.02, "1 year")) == []
