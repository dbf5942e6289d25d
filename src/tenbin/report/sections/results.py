"""The base case: totals, the frontier, and net benefit."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from tenbin.analysis.decision import cost_and_gain
from tenbin.analysis.frontier import frontier
from tenbin.model.structure.elements import COST
from tenbin.report import formats
from tenbin.report.document import Block, Column, Row, section
from tenbin.report.formats import MISSING
from tenbin.report.sections import comparison, public_cells
from tenbin.report.sections.context import ReportContext, each
from tenbin.report.table_blocks import group, records, table, wide_table


def blocks(subjects: Sequence[ReportContext]) -> list[Block]:
    s = subjects[0]
    return [
        *section(s.say("Costs and effects", "費用と効果"), each(subjects, _totals)),
        *section(s.say("Incremental analysis", "増分分析"), each(subjects, _incremental)),
        *section(
            s.say("Net benefit and average ratios", "純便益と平均費用効果比"),
            each(subjects, _benefit),
        ),
    ]


def _totals(s: ReportContext) -> list[Block]:
    totals, discount = public_cells.totals(s), s.case.settings.discount
    shows = {m: public_cells.amounts(s, m, totals[m]) for m in s.case.measures}
    sides = [s.say("Discounted", "割引後"), s.say("Not discounted", "割引なし")]
    rows = []
    is_discounted = bool(discount.cost or discount.effect or discount.later)
    for side, title in enumerate(sides if is_discounted else sides[:1]):
        rows += [group(title)] * is_discounted
        for i, name in enumerate(s.case.names):
            amounts = (show(totals[measure][side, i]) for measure, show in shows.items())
            rows.append(Row((s.strategy(name), *amounts)))
    columns = [s.strategy_column, *(Column(s.measure(measure)) for measure in shows)]
    caption = s.say(f"Expected totals {s.basis}", f"{s.basis}の期待費用と期待効果")
    note = s.say(
        "Life-years and counts take the discount rate for effects.",
        "生存年と件数には効果の割引率を用いる。",
    )
    note = note * (discount.cost != discount.effect) if is_discounted else s.discounting()
    return wide_table(s, caption, columns, rows, note)


def _incremental(s: ReportContext) -> Iterator[Block]:
    if not s.compares or s.case.settings.minimises_cost:
        return
    results, outcome = s.part.base.table, s.case.settings.outcome
    money, effect = comparison.shows(s, [results])
    costs, gains = cost_and_gain(s.case, s.part.base.totals)
    standings, found = frontier(costs, gains), records(results)
    rows = []
    for i in sorted(range(len(found)), key=lambda i: (costs[i], -gains[i])):
        row, illness_death_models = (
            found[i],
            s.listed(s.strategy(s.case.names[j]) for j in standings[i].tied_with),
        )
        label = s.aside(
            s.strategy(row["strategy"]),
            illness_death_models
            and s.say(f"tied with {illness_death_models}", f"{illness_death_models}と同等"),
        )
        if row["status"] != "efficient":
            steps = (MISSING, MISSING, MISSING, s.text(formats.STATUSES[row["status"]]))
        elif isinstance(row["previous"], str):
            extra = money(row["incremental_cost"]), effect(row["incremental_effect"])
            steps = (s.strategy(row["previous"]), *extra, s.bare_ratio(row["icer"]))
        else:
            steps = (MISSING, MISSING, MISSING, s.say("Least costly", "費用最小"))
        rows.append(Row((label, money(row[COST]), effect(row[outcome]), *steps)))
    columns = comparison.columns(s)
    columns.insert(3, Column(s.say("Against", "比較相手"), "text"))
    method = s.say(
        "In order of cost. Each efficient strategy is compared with the next less costly one.",
        "費用の低い順。効率的フロンティア上の各戦略を、次に費用の低いフロンティア上の戦略と比較した。",
    )
    meanings = {
        "dominated": s.say(
            "Dominated: another strategy costs no more and is no less effective.",
            "劣位：費用が同等以下で効果が同等以上の戦略が他にある。",
        ),
        "extendedly_dominated": s.say(
            "Extendedly dominated: a mix of two other strategies gives as much effect for less.",
            "拡張劣位：他の2つの戦略の組合せにより、同じ効果がより低い費用で得られる。",
        ),
    }
    key = (words for status, words in meanings.items() if status in set(results["status"]))
    caption = s.say("The efficient frontier", "効率的フロンティアと増分費用効果比")
    yield from table(caption, columns, rows, s.sentences(s.discounting(), method, *key))
    yield from s.figures("plane")


def _benefit(s: ReportContext) -> list[Block]:
    results, settings = s.part.base.table, s.case.settings
    money = s.amounts(COST, [*results["nmb"], *results["inmb"]])
    effect = s.amounts(settings.outcome, [*results["nhb"], *results["inhb"]])
    shows = {"nmb": money, "inmb": money, "nhb": effect, "inhb": effect}
    shows["average_ratio"] = s.bare_ratio
    exists = {name: bool(results[name].notna().any()) for name in shows}
    if not any(exists.values()) or settings.minimises_cost:
        return []
    best = comparison.best_of(results) if s.compares else []
    rows = []
    for row in records(results):
        cells = (show(row[column]) * exists[column] for column, show in shows.items())
        name = row["strategy"]
        rows.append(Row((s.strategy(name), *cells), "best" if name in best else "body"))
    headings = (
        s.say("Net monetary benefit", "純金銭便益\n（NMB）"),
        s.say("Incremental NMB", "増分NMB"),
        s.say(f"Net health benefit ({s.noun})", f"純健康便益\n（NHB、{s.noun}）"),
        s.say("Incremental NHB", "増分NHB"),
    )
    columns = [s.strategy_column, *map(Column, headings)]
    columns.append(s.ratio_column(s.say("Average ratio", "平均費用効果比")))
    average = s.say(
        "The average ratio is a strategy's own cost over its own effect; it compares nothing, "
        "and is no ground for a choice.",
        "平均費用効果比は各戦略の費用をその効果で割った値であり、戦略の選択には用いない。",
    )
    if settings.threshold is None:
        return table(s.say("Average ratios", "平均費用効果比"), columns, rows, average)
    price = s.ratio(settings.threshold)
    note = s.sentences(
        s.say(
            "NMB = threshold × effect − cost; NHB = effect − cost ÷ threshold.",
            "NMB＝閾値×効果−費用、NHB＝効果−費用÷閾値。",
        ),
        s.say(
            f"{s.outcome} count as a negative effect, so only differences matter.",
            f"{s.outcome}は負の効果として扱うため、戦略間の差のみが意味をもつ。",
        )
        * (settings.direction < 0),
        s.say(
            f"Increments are against {s.quoted(s.comparator)}; bold marks the highest.",
            f"増分は{s.quoted(s.comparator)}との差で、太字は純便益が最大の戦略。",
        )
        * s.compares,
        average * exists["average_ratio"],
    )
    return table(s.say(f"Net benefit at {price}", f"純便益（閾値{price}）"), columns, rows, note)
