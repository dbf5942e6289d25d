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
    title = subjects[0].say("Costing", "費用の算出")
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
        s.say("Quantity", "数量"),
        s.say("Unit price", "単価"),
        s.say("Price year", "単価の年"),
        s.say("Cost", "費用"),
    )
    for name, spec in s.case.file.spec.resources.items():
        if name not in s.case.read:
            continue

        def rows(strategy: Strategy, name: str = name) -> list[Row]:
            found = []
            for line in s.case.costing.resources[name]:
                price = _number(s, strategy, line.price)
                points = s.say(f"{price} points", f"{price}点")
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
                    (s.say("Total", "合計"), "", "", "", _amount(s, strategy, name)),
                    "total",
                ),
            ]

        lines = s.case.costing.resources[name]
        year = s.case.file.spec.settings.price_year
        note = s.sentences(
            s.say("A point is 10 yen.", "1点は10円。") * any(line.spec.points for line in lines),
            s.say(f"Costs are revalued to {year}.", f"費用は{year}年の価格に換算した。")
            * any(line.spec.year for line in lines),
            s.say(
                "Values that change over time are the first cycle's.",
                "時間により変わる値は第1サイクルのもの。",
            )
            * any(strategy.named[name].varies for strategy in s.case.strategies),
        )
        caption = s.pair(s.say("Resources", "資源消費量と単価"), s.text(spec.label, name))
        columns = [Column(s.say("Resource", "項目"), "text"), *map(Column, headings)]
        yield from table(caption, columns, _by_strategy(s, rows), note)


def _dosing(s: ReportContext) -> Iterator[Block]:
    used = {name.partition(".")[0] for name in s.case.read}

    def rows(strategy: Strategy) -> list[Row]:
        entries = s.case.file.spec.dosing.items()
        return [_regimen(s, strategy, name, spec) for name, spec in entries if name in used]

    headings = (
        s.say("Drug", "薬剤"),
        s.say("Dose", "用量"),
        s.say("Vials", "規格と単価"),
        s.say("Schedule", "投与方法"),
    )
    note = s.say(
        "The cost of a dose is the mean over patients of the cheapest whole vials that cover it, "
        "unless vials are shared. Sizes given by mean and SD are log-normal.",
        "1回の費用は、必要量を満たす最も安いバイアルの組合せ（残量廃棄）の患者平均である。"
        "平均と標準偏差で指定した体格は対数正規分布とした。",
    )
    columns = [
        *(Column(heading, "text") for heading in headings),
        Column(s.say("Cost of a dose", "1回の費用")),
    ]
    yield from table(s.say("Dosing", "用法・用量と薬剤費"), columns, _by_strategy(s, rows), note)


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
    dose += [s.pair(s.say("At most", "上限"), number("max_dose"))] if spec.max_dose else []

    def vial(size: str) -> str:
        price = f"price_{size}"
        is_secret = all(s.case.withholds(part_name(name, part)) for part in ("per_dose", price))
        return s.pair(BLACK if is_secret else size, amount(price))

    vials = [vial(size) for size in spec.vials]
    vials += [s.say("shared", "残量を共用")] * spec.sharing
    schedule = []
    for i, phase in enumerate(spec.schedule, 1):
        every, days = (
            s.text(read_length(phase.every, Location()).words),
            s.listed(map(str, phase.days)),
        )
        parts = [s.say(f"every {every}", f"{every}ごと")]
        parts += [s.say(f"days {days}", f"第{days}日")] * (phase.days != [1])
        parts += [s.say(f"{phase.times} times", f"{phase.times}回")] * bool(phase.times)
        parts += [number(f"dose_{i}") + per] if phase.dose else []
        schedule.append(s.listed(parts))
    if spec.until is not None:
        until = shown(lambda: s.years(_value(s, strategy, part_name(name, "until"))))
        schedule.append(s.say(f"until {until}", f"{until}まで"))
    if s.case.withholds(part_name(name, "doses")):
        schedule = [BLACK]
    lines = ("\n".join(own) for own in (dose, vials, schedule))
    return Row((s.text(spec.label, name), *lines, amount("per_dose")))


def _revisions(s: ReportContext) -> Iterator[Block]:
    year = s.case.file.spec.settings.price_year
    for name, named in s.case.tables.items():
        if (rates := named.spec.revisions) and not s.case.withholds(name):
            years = named.table.numbers(0)
            rows = [
                Row(
                    (
                        f"{own:.0f}",
                        ""
                        if own == years[0]
                        else formats.rate(s.case.file.number(rates[f"{own:.0f}"])),
                        formats.number(factor, 4),
                    )
                )
                for own, factor in zip(years, named.function(None).compute(years), strict=True)
            ]
            headings = (
                s.say("Revision", "改定率"),
                s.say(f"Factor to {year}", f"{year}年への換算係数"),
            )
            columns = [Column(s.say("Year", "年"), "text"), *map(Column, headings)]
            yield from table(
                s.pair(s.say("Revaluing", "価格の換算"), s.text(named.spec.label, name)),
                columns,
                rows,
            )
