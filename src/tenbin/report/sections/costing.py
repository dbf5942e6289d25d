"""Quantities and unit prices, doses, listed prices and revision rates."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

from tenbin.errors import Location
from tenbin.model.costing.inline import part_name
from tenbin.model.schema import model_file as schema
from tenbin.model.settings import read_length
from tenbin.model.structure.elements import Strategy
from tenbin.report import formats
from tenbin.report.document import Block, Column, Row, section
from tenbin.report.formats import significant
from tenbin.report.sections.context import ReportContext, once_or_each
from tenbin.report.table_blocks import group, table
from tenbin.report.withholding import BLACK, WithheldError, shown


def blocks(subjects: Sequence[ReportContext]) -> list[Block]:
    title = subjects[0].translate("Costing")
    topics = (_resources, _dosing, _revisions)
    return section(title, (b for topic in topics for b in once_or_each(subjects, topic)), "costing")


def _value(s: ReportContext, strategy: Strategy, name: str) -> float:
    """A name's base value; in the first cycle, if it changes."""
    if s.case.withholds(name):
        raise WithheldError
    return s.part.base.value(strategy.named[name])


def _number(s: ReportContext, strategy: Strategy, name: str) -> str:
    return shown(lambda: significant(_value(s, strategy, name)))


def _amount(s: ReportContext, strategy: Strategy, name: str) -> str:
    return shown(lambda: _money(s, _value(s, strategy, name)))


def _by_strategy(s: ReportContext, rows_of: Callable[[Strategy], list[Row]]) -> list[Row]:
    """The rows once, or for each strategy where `set` makes them differ."""
    own = [rows_of(strategy) for strategy in s.case.strategies]
    if all(rows == own[0] for rows in own):
        return own[0]
    return [row for i, rows in enumerate(own) for row in (group(s.strategy_at(i)), *rows)]


def _money(s: ReportContext, value: float) -> str:
    decimals = 0 if abs(value) >= 1000 or not value % 1 else 2
    return formats.money(value, s.case.settings.currency, s.language, decimals)


def _resources(s: ReportContext) -> Iterator[Block]:
    headings = (
        s.translate("Quantity"),
        s.translate("Unit price"),
        s.translate("Price year", context="costing"),
        s.translate("Cost"),
    )
    for name, spec in s.case.costing.resource_lists.items():
        if name not in s.case.read:
            continue

        def rows(strategy: Strategy, name: str = name) -> list[Row]:
            found = []
            for line in s.case.costing.resources[name]:
                price = _number(s, strategy, line.price)
                points = s.translate("{price} points", price=price)
                unit = points if line.spec.points else _amount(s, strategy, line.price)
                found.append(
                    Row(
                        (
                            s.text(line.label),
                            _number(s, strategy, line.quantity),
                            unit,
                            str(line.spec.year or ""),
                            _amount(s, strategy, line.cost),
                        )
                    )
                )
            return [
                *found,
                Row(
                    (s.translate("Total"), "", "", "", _amount(s, strategy, name)),
                    "total",
                ),
            ]

        lines = s.case.costing.resources[name]
        year = s.case.settings.price_year
        note = s.sentences(
            s.translate("A point is 10 yen.") * any(line.spec.points for line in lines),
            s.translate("Costs are revalued to {year}.", year=year)
            * any(line.spec.year for line in lines),
            s.translate("Values that change over time are the first cycle's.")
            * any(strategy.named[name].varies for strategy in s.case.strategies),
        )
        caption = s.pair(s.translate("Resources"), s.text(spec.label, name))
        columns = [Column(s.translate("Resource"), "text"), *map(Column, headings)]
        yield from table(caption, columns, _by_strategy(s, rows), note)


def _dosing(s: ReportContext) -> Iterator[Block]:
    used = {name.partition(".")[0] for name in s.case.read}

    def rows(strategy: Strategy) -> list[Row]:
        entries = s.case.costing.dosing.items()
        return [_regimen(s, strategy, name, spec) for name, spec in entries if name in used]

    headings = (
        s.translate("Drug"),
        s.translate("Dose"),
        s.translate("Vials"),
        s.translate("Schedule"),
    )
    note = s.translate(
        "The cost of a dose is the mean over patients of the cheapest whole vials that cover it, "
        "unless vials are shared. Sizes given by mean and SD are log-normal."
    )
    columns = [
        *(Column(heading, "text") for heading in headings),
        Column(s.translate("Cost of a dose")),
    ]
    yield from table(s.translate("Dosing"), columns, _by_strategy(s, rows), note)


def _regimen(s: ReportContext, strategy: Strategy, name: str, spec: schema.DosingSpec) -> Row:
    def number(part: str) -> str:
        return _number(s, strategy, part_name(name, part))

    def amount(part: str) -> str:
        return _amount(s, strategy, part_name(name, part))

    per = {"patient": "", "kg": "/kg", "m2": "/m²"}[spec.per]
    dose = [number("dose") + per]
    if (patients := spec.patients) and patients.mean:
        spread = f" ± {number('sd')}" if patients.sd or patients.cv else ""
        dose.append(f"{number('mean')}{spread} {per[1:]}")
    dose += [patients.file] if patients and patients.file else []
    dose += [s.pair(s.translate("At most"), number("max_dose"))] if spec.max_dose else []

    def vial(size: str) -> str:
        price = f"price_{size}"
        is_secret = all(s.case.withholds(part_name(name, part)) for part in ("per_dose", price))
        return s.pair(BLACK if is_secret else size, amount(price))

    vials = [vial(size) for size in spec.vials]
    vials += [s.translate("shared")] * spec.sharing
    schedule = []
    for i, phase in enumerate(spec.schedule, 1):
        every, days = (
            s.text(read_length(phase.every, Location()).words),
            s.listed(map(str, phase.days)),
        )
        parts = [s.translate("every {every}", every=every)]
        parts += [s.translate("days {days}", days=days)] * (phase.days != [1])
        parts += [s.translate("{times} times", times=phase.times)] * bool(phase.times)
        parts += [number(f"dose_{i}") + per] if phase.dose else []
        schedule.append(s.listed(parts))
    if spec.until is not None:
        until = shown(lambda: s.years(_value(s, strategy, part_name(name, "until"))))
        schedule.append(s.translate("until {until}", until=until))
    if s.case.withholds(part_name(name, "doses")):
        schedule = [BLACK]
    lines = ("\n".join(own) for own in (dose, vials, schedule))
    return Row((s.text(spec.label, name), *lines, amount("per_dose")))


def _revisions(s: ReportContext) -> Iterator[Block]:
    year = s.case.settings.price_year
    for name, named in s.case.tables.items():
        if (rates := named.spec.revisions) and not s.case.withholds(name):
            years = named.table.numbers(0)
            rows = [
                Row(
                    (
                        f"{own:.0f}",
                        "" if own == years[0] else formats.rate(s.case.number(rates[f"{own:.0f}"])),
                        formats.number(factor, 4),
                    )
                )
                for own, factor in zip(years, named.function(None).compute(years), strict=True)
            ]
            headings = (
                s.translate("Revision"),
                s.translate("Factor to {year}", year=year),
            )
            columns = [
                Column(s.translate("Year", context="costing"), "text"),
                *map(Column, headings),
            ]
            yield from table(
                s.pair(s.translate("Revaluing"), s.text(named.spec.label, name)),
                columns,
                rows,
            )
