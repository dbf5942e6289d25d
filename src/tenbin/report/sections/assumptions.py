"""What the file assumes, and each setting in force in words."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial

from tenbin.analysis.perspectives import LABELS
from tenbin.formula.graph import Node
from tenbin.messages import Message, Text
from tenbin.model.guideline import Timing
from tenbin.model.microsimulation.personal import is_personal
from tenbin.model.schema import model_file as schema
from tenbin.model.structure.elements import DALY, QALY
from tenbin.report import formats
from tenbin.report.document import Block, Bullets, Column, Row, section
from tenbin.report.sections.as_written import formula, length
from tenbin.report.sections.context import ReportContext, merged, once_or_each
from tenbin.report.table_blocks import table
from tenbin.report.withholding import BLACK, shown, until_withheld

CATEGORIES: dict[schema.Category, Text] = {
    "healthcare": Message("Health care"),
    "long_term_care": Message("Long-term care"),
    "productivity": Message("Productivity loss"),
    "productivity_indirect": Message("Indirect productivity loss"),
    "patient": Message("Patients' non-medical outlays"),
    "unrelated": Message("Unrelated health care"),
}
_COUNTING: dict[schema.Counting, Text] = {
    "start": Message(
        "People are counted in the state they are in at the start of each cycle, with no "
        "half-cycle correction."
    ),
    "end": Message(
        "People are counted in the state they are in at the end of each cycle, with no half-cycle "
        "correction."
    ),
    "half-cycle": Message(
        "Half-cycle correction: the mean of the shares at the start and the end of each cycle "
        "(the trapezoid rule)."
    ),
    "simpson": Message(
        "Simpson's rule over pairs of cycles; an odd number of cycles ends with the 3/8 rule."
    ),
}
_TIMING: dict[Timing, Text] = {
    "start": Message("A cycle's amounts are discounted from its start."),
    "middle": Message("A cycle's amounts are discounted from its middle."),
    "end": Message("A cycle's amounts are discounted from its end."),
    "rows": Message(
        "The shares at a cycle's start and end are each discounted from their own time, and "
        "amounts on moves from the cycle's end."
    ),
    "continuous": Message("Each amount is discounted from the moment when it arises."),
    "year": Message(
        "Discounting goes in yearly steps: the time at which a cycle starts is rounded down to "
        "whole years, so the first year is not discounted."
    ),
}


def stated(subjects: Sequence[ReportContext]) -> list[Block]:
    title = subjects[0].translate("Stated assumptions")
    return section(title, once_or_each(subjects, _stated), "assumptions")


def settings(subjects: Sequence[ReportContext]) -> list[Block]:
    return section(subjects[0].translate("Settings in force"), _settings(subjects), "settings")


def _stated(s: ReportContext) -> list[Block]:
    stated = tuple(map(s.text, s.case.texts.assumptions))
    return [Bullets(stated)] if stated else []


def _settings(subjects: Sequence[ReportContext]) -> list[Block]:
    s = subjects[0]

    def rows_of(x: ReportContext) -> list[Row]:
        groups = (partial(rows, x) for rows in (_general, _time, _discount, _valuation))
        return [Row(row) for rows in groups for row in until_withheld(rows, (BLACK, BLACK))]

    rows = merged(subjects, rows_of)
    columns = [
        Column(s.translate("Setting"), "text"),
        Column(s.translate("In force"), "text"),
    ]
    return table(s.translate("Settings in force"), columns, rows)


def _general(s: ReportContext) -> Iterator[tuple[str, str]]:
    settings = s.case.settings
    if settings.guideline.report_sentence:
        yield s.translate("Guideline"), s.text(settings.guideline.report_sentence)
    counted = s.listed(s.text(CATEGORIES[category]) for category in settings.perspective)
    if counted:
        counted = s.translate("counts {categories:lower}", categories=counted)
    names = [n for n, own in schema.PERSPECTIVES.items() if set(own) == set(settings.perspective)]
    name = s.text(LABELS[names[0]]) if names else s.translate("As listed")
    yield s.translate("Perspective"), s.aside(name, counted)
    if left_out := [item for item in s.case.items.values() if not item.counted]:
        items = (s.aside(s.text(i.label), s.text(CATEGORIES[i.category])) for i in left_out)
        yield s.translate("Costs left out"), s.listed(items)
    if s.compares:
        yield s.translate("Comparator"), s.comparator
    better = s.translate("more is better")
    if settings.direction < 0:
        better = s.translate("less is better; increments are amounts averted")
    yield s.translate("Outcome"), s.aside(s.outcome, better)
    if settings.currency:
        currency = s.translate("JPY") if settings.currency == "JPY" else settings.currency
        yield s.translate("Currency"), currency
    price = formats.money(settings.threshold, settings.currency, s.language)
    threshold = s.translate("{price} per {per}", price=price, per=s.per)
    is_set = settings.threshold is not None
    yield (
        s.translate("Threshold"),
        threshold if is_set else s.translate("None"),
    )


def _age(s: ReportContext, age: Node) -> str:
    return shown(lambda: formats.significant(s.part.base.value(age)))


def _time(s: ReportContext) -> Iterator[tuple[str, str]]:
    base, settings, strategies = s.part.base, s.case.settings, s.case.strategies
    ages = {
        x.name: formula(s.case.settings.starting_age) if is_personal(x.age) else _age(s, x.age)
        for x in strategies
        if x.age and not x.transmission_model
    }
    ages = {
        name: s.translate("{age}", context="age in years", age=age) for name, age in ages.items()
    }
    if ages:
        by_strategy = s.listed(s.pair(s.strategy(name), age) for name, age in ages.items())
        [age, *others] = set(ages.values())
        yield s.translate("Starting age"), by_strategy if others else age
    if own := settings.cohorts:
        size, share = formula(own.size), s.case.strategies[0].people_share
        size = size if share == 1 else f"{size} × {formats.rate(share)}"
        stated = s.translate(
            "One of {size} people in each of {years} years, each discounted from its own year",
            size=size,
            years=own.years,
        )
        yield (
            s.translate("Cohorts"),
            s.aside(
                stated,
                (own.until and s.translate("followed until {until}", until=own.until)) or "",
            ),
        )
    if base.years is None or settings.horizon is None:
        return
    if settings.is_transmission:
        yield from _continuous(s, s.text(settings.horizon.words))
        return
    yield s.translate("Cycle", context="assumptions"), s.text(settings.cycle.words)
    yield (
        s.translate("Time horizon"),
        _horizon(s, s.text(settings.horizon.words), base.years),
    )
    untouched = s.translate("One-off amounts are counted in full.")
    counting = s.sentences(s.text(_COUNTING[settings.counting]), untouched)
    if settings.is_continuous:
        counting = s.translate(
            "In continuous time: moves happen at any moment, and amounts accrue between them."
        )
    if settings.patients:
        yield s.translate("Patients simulated"), f"{settings.patients:,}"
    yield s.translate("Counting"), counting
    states = [state for x in strategies for cohort in x.cohorts for state in cohort.states]
    by_hazard = any(m.form in ("annual", "rate", "curve") for own in states for m in own.moves)
    if by_hazard and not settings.is_continuous:
        yield s.translate("Conversion to cycles"), _conversion(s)
    if any(move.form == "share" for state in states for move in state.moves):
        yield s.translate("Shares"), _shares(s)
    lengths = [c.length for x in strategies for c in x.cohorts if c.length]
    if any(is_personal(n) or round(s.part.base.value(n), 9) % 1 for n in lengths):
        yield (
            s.translate("Last cycle"),
            s.translate(
                "A submodel that is entered between two cycles runs only the part of its last "
                "cycle that lies within the horizon."
            ),
        )
    choice = s.case.settings.life_table
    if choice and DALY in s.case.measures:
        life = s.aside(choice.table, choice.sex or "")
        yield (
            s.translate("Years of life lost"),
            s.translate(
                "Each death adds the life expectancy at that age in the table {life}.", life=life
            ),
        )


def _continuous(s: ReportContext, horizon: str) -> Iterator[tuple[str, str]]:
    settings = s.case.settings
    yield s.translate("Time horizon"), horizon
    yield s.translate("Reporting step"), s.text(settings.cycle.words)
    kinds = {
        "dynamic": s.translate("Dynamic and deterministic"),
        "static": s.translate("Static: the force of infection stays as at the start"),
        "stochastic": s.translate("Stochastic, {runs:,} runs", runs=settings.runs),
    }
    yield s.translate("Model", context="assumptions"), kinds[settings.dynamics]
    losses = s.translate(
        "QALYs are counted as losses from full health. A death or a later course adds its whole "
        "loss at once, also beyond the horizon."
    )
    if QALY in s.case.measures:
        yield s.translate("Counting", context="assumptions"), losses


def _horizon(s: ReportContext, stated: str, years: float) -> str:
    base = s.part.base
    ends = [base.value(x.end) for x in s.case.strategies if x.end and x.cohorts]
    cycles, length = base.cycles or 0, s.years(years)
    run = s.translate("{count:,} cycle", plural="{count:,} cycles", count=cycles)
    if len({course.trace.shape[1] for _, course in base.courses}) > 1:
        run = s.translate("up to {run}", run=run)
    if is_personal(*(own.end for own in s.case.strategies)):
        return s.aside(
            stated,
            s.translate("each patient's own, and at most {length}", length=length),
        )
    if years - max(ends) > 1e-9:
        return s.translate(
            "{stated}, rounded up to whole cycles: {run}, ending at {length}",
            stated=stated,
            run=run,
            length=length,
        )
    return s.aside(stated, run if length == stated else s.listed([length, run]))


def _shares(s: ReportContext) -> str:
    if s.case.settings.is_continuous:
        return s.translate(
            "Taken at the end of each whole cycle that a patient spends in the state."
        )
    return s.translate(
        "Taken in each cycle after the state's other moves, of those who would otherwise stay."
    )


def _conversion(s: ReportContext) -> str:
    if s.case.settings.exact:
        return s.translate(
            "Exact: rates and yearly probabilities become a cycle's transition matrix by the "
            "matrix exponential or root, so a person can move more than once in a cycle."
        )
    return s.translate(
        "Yearly probabilities, rates and curves become competing hazards, with at most one move "
        "per person in a cycle."
    )


def _discount(s: ReportContext) -> Iterator[tuple[str, str]]:
    discount = s.case.settings.discount
    cost, effect = formats.rate(discount.cost), formats.rate(discount.effect)
    rates = s.translate("Costs {cost} and effects {effect} a year", cost=cost, effect=effect)
    for after, *later in discount.later:
        cost, effect = map(formats.rate, later)
        rates += s.translate(
            "; after {after} years, {cost} and {effect}", after=after, cost=cost, effect=effect
        )
    is_discounted = bool(discount.cost or discount.effect or discount.later)
    yield (
        s.translate("Discount rates"),
        rates if is_discounted else s.translate("None", context="assumptions"),
    )
    varies = bool(s.case.settings.rate_range and s.part.one_way)
    if s.part.base.years is not None and (is_discounted or varies):
        factor = s.translate("The factor is 1/(1 + rate)^t.")
        timing = s.sentences(factor, s.text(_TIMING[discount.timing]))
        yield s.translate("Discount timing"), timing
    if any(strategy.is_tree for strategy in s.case.strategies):
        floor = s.translate(", rounded down to whole years")
        floor *= discount.timing == "year"
        yield (
            s.translate("Amounts in the tree"),
            s.translate(
                "An amount is discounted from its node's own time{floor}. A lifetime payoff on a "
                "leaf must therefore already be a present value.",
                floor=floor,
            ),
        )


def _valuation(s: ReportContext) -> Iterator[tuple[str, str]]:
    settings = s.case.settings
    if settings.price_year:
        yield (
            s.translate("Price year"),
            s.translate("{year}", context="calendar year", year=settings.price_year),
        )
    if work := settings.productivity:
        period = length(s, work.friction_period)
        method = s.translate("Human capital")
        method = (
            s.aside(s.translate("Friction cost"), period) if work.method == "friction" else method
        )
        wage = s.pair(s.translate("wage"), formula(work.wage))
        employed = s.pair(s.translate("employed"), formula(work.employed))
        yield s.text(CATEGORIES["productivity"]), s.listed([method, wage, employed])
    if norms := settings.age_adjustment:
        age = formula(norms.age)
        yield (
            s.translate("Utilities by age"),
            s.translate(
                "Each state's utility is multiplied by the norm in {table} over its value at age "
                "{age}.",
                table=norms.table,
                age=age,
            ),
        )
