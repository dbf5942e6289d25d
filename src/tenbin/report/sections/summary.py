"""The answer in a few sentences and one table, and whatever must be known before trusting it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from tenbin.analysis.frontier import difference
from tenbin.model.structure.elements import COST, LY, MEASURES
from tenbin.report import formats
from tenbin.report.document import Block, Bullets, Callout, Column, Paragraph, Row
from tenbin.report.edits import described
from tenbin.report.sections import clauses, comparison, price, public_cells
from tenbin.report.sections.as_written import changes
from tenbin.report.sections.context import ReportContext, each
from tenbin.report.sections.inputs import assumed_inputs
from tenbin.report.table_blocks import Record, callout, records, table
from tenbin.report.withholding import Sealed
from tenbin.run import Run

_MOST_SENTENCES = 6
_MOST_NAMES = 8


def blocks(run: Run, subjects: Sequence[ReportContext]) -> list[Block]:
    first = subjects[0]
    cautions = [
        *_warnings(run, subjects),
        *clauses.missing(first, run.checklist),
        *_assumed(subjects),
    ]
    priced = [Paragraph(price.headline(first, run.price), "lead")] if run.price else []
    if any(f.status == "failed" for subject in subjects for f in subject.part.findings):
        # Numbers that failed a check are not to be read before the warning.
        return [*cautions, *_conditions(run, first), *each(subjects, _answer)]
    if len(subjects) == 1 and not first.case.inferior:
        return [*_conditions(run, first), *_answer(first), *priced, *cautions]
    apart = first.say(
        "Each population is analysed by itself; ICERs are not pooled across populations.",
        "分析対象集団ごとに結果を示す。集団をまたいだICERの統合は行っていない。",
    )
    leads = tuple(s.pair(s.population, _conclusion(s)) for s in subjects)
    inferior = first.say(
        "It is found inferior, so there is no analysis.", "効果が劣るため、分析を行っていない。"
    )
    leads += tuple(first.pair(first.text(own.label), inferior) for own in first.case.inferior)
    opening = [*_conditions(run, first), Paragraph(apart), Bullets(leads), *priced]
    return [*opening, *cautions, *each(subjects, _answer)]


def _conditions(run: Run, s: ReportContext) -> Iterator[Block]:
    items = []
    if run.scenario is not None:
        spec = s.case.file.spec.scenarios[run.scenario]
        label = s.aside(s.text(spec.label, run.scenario), "; ".join(changes(spec)))
        items.append(s.pair(s.say("Scenario", "シナリオ"), label))
    for name, value in run.overrides.items():
        items.append(s.pair(s.say("Set for this run", "実行時の指定"), f"{name} = {value}"))
    items += [
        s.pair(s.say("From the workbook", "ブックでの変更"), described(own)) for own in run.edits
    ]
    if items:
        title = s.say(
            "These results are for the model file with the following changes",
            "本報告書は、モデルファイルに次の変更を加えた結果である",
        )
        yield Callout("note", title, tuple(items))


def _warnings(run: Run, subjects: Sequence[ReportContext]) -> Iterator[Block]:
    first, own = subjects[0], [set(subject.part.warnings) for subject in subjects]
    items = []
    for warning in run.warnings:
        text = first.located(warning.text, warning.place)
        holders = [s.population for s, found in zip(subjects, own, strict=True) if warning in found]
        is_partial = 0 < len(holders) < len(subjects)
        items.append(first.pair(first.listed(holders), text) if is_partial else text)
    yield from callout(first, items)


def _assumed(subjects: Sequence[ReportContext]) -> Iterator[Block]:
    s = subjects[0]
    labels = {name: label for x in subjects for name, label in assumed_inputs(x).items()}
    if n := len(labels):
        title = s.say(
            f"{n} input{' is' if n == 1 else 's are'} assumed, not taken from evidence",
            f"{n}件の入力値は、根拠資料によらない仮定値である",
        )
        names = s.series(labels.values())
        if (more := n - _MOST_NAMES) > 0:
            names = s.listed(map(s.quoted, list(labels.values())[:_MOST_NAMES]))
            names += s.say(f" and {more} more", f"、ほか{more}件")
        text = s.say(
            f"The results rest on {names}. Each is marked in the tables of inputs.",
            f"結果は{names}の仮定値に依存する。該当する値は入力値の表に【仮定】と明記した。",
        )
        yield Callout("note", title, (text,))


def _answer(s: ReportContext) -> Iterator[Block]:
    yield Paragraph(_conclusion(s), "lead")
    if public_cells.is_partial(s):
        yield from _main_table(s)
        return
    results = s.part.base.table
    rows = [row for row in records(results) if row["strategy"] != row["comparator"]]
    rows *= not s.case.settings.minimises_cost
    if len(rows) > _MOST_SENTENCES:
        best = comparison.best_of(results)
        rows = [row for row in rows if row["strategy"] in best][:_MOST_SENTENCES]
    first = next((row for row in rows if row["quadrant"] == "northeast"), None)
    if sentences := [*(_against(s, row, row is first) for row in rows), *_chance(s)]:
        yield Bullets(tuple(sentences))
    yield from _main_table(s)


def _conclusion(s: ReportContext) -> str:
    if public_cells.is_partial(s):
        return public_cells.conclusion(s)
    results, threshold = s.part.base.table, s.case.settings.threshold
    if not s.compares:
        [row] = records(results)
        cost, effect = s.money(row[COST]), _effect(s, row[s.case.settings.outcome])
        return s.say(
            f"{s.basis.capitalize()}, the expected cost is {cost}, with {effect} {s.noun}. "
            "The model has one strategy, so nothing is compared.",
            f"{s.basis}の期待費用は{cost}、{s.outcome}は{effect}である。"
            "戦略が1つのため、比較は行っていない。",
        )
    if s.case.settings.minimises_cost or (
        s.case.settings.is_chuikyo and s.case.technology is not None
    ):
        rows = [row for i, row in enumerate(records(results)) if i != s.case.comparator]
        return s.sentences(
            *(
                _finding(s, row)
                for row in rows
                if s.case.technology in (None, s.case.names.index(row["strategy"]))
            )
        )
    if threshold is None:
        efficient = results[results["status"] == "efficient"].sort_values(COST, kind="stable")
        names = s.mention(*efficient["strategy"])
        if len(efficient) == 1:
            return s.say(
                f"{names} dominates every other strategy, so it is best at any threshold.",
                f"{names}は他のすべての戦略に対して優位であり、閾値によらず最も費用対効果に優れる。",
            )
        return s.say(
            f"No threshold is set, so no strategy is named best. On the efficient frontier, "
            f"from the least costly: {names}.",
            f"閾値が設定されていないため、最適な戦略は判定していない。"
            f"効率的フロンティア上の戦略は、費用の低い順に{names}である。",
        )
    best, price = comparison.best_of(results), s.ratio(threshold)
    names = s.mention(*best)
    if len(best) > 1:
        return s.say(
            f"At a threshold of {price}, these tie for the highest net benefit: {names}.",
            f"閾値を{price}とすると、{names}の純便益が等しく最大である。",
        )
    return s.say(
        f"At a threshold of {price}, the most cost-effective strategy is {names}.",
        f"閾値を{price}とすると、最も費用対効果に優れる戦略は{names}である。",
    )


def _finding(s: ReportContext, row: Record) -> str:
    """One comparison in the guideline's terms, which name no best strategy."""
    versus, verdict = (
        s.versus(row["strategy"]),
        s.verdict(row["icer_vs_comparator"], row["quadrant"]),
    )
    if row["quadrant"] == "northeast":
        ratio = s.ratio(row["icer_vs_comparator"])
        return s.say(f"The ICER of {versus} is {ratio}.", f"{versus}におけるICERは{ratio}である。")
    if s.case.settings.minimises_cost:
        verdict = s.aside(verdict, s.money(abs(row["cost_vs_comparator"])))
        return s.say(
            f"With outcomes found equivalent, only costs are compared. For {versus}: "
            f"{verdict[0].lower()}{verdict[1:]}.",
            f"効果は同等とし、費用最小化分析を行った。{versus}の結果は{verdict}である。",
        )
    return s.say(f"For {versus}: {verdict}.", f"{versus}の結果は{verdict}である。")


def _effect(s: ReportContext, value: float) -> str:
    digits = s.amounts(s.case.settings.outcome, [value])(value)
    return digits + s.say("", "年" * (s.case.settings.outcome == LY))


def _against(s: ReportContext, row: Record, spelled_out: bool) -> str:
    name, cost = s.mention(row["strategy"]), row["cost_vs_comparator"]
    change = row["effect_vs_comparator"] * s.case.settings.direction
    money, effect = s.money(abs(cost)), _effect(s, abs(change))
    costs = s.say("costs the same", "費用は変わらず")
    if cost:
        more = s.say("more", "増加") if cost > 0 else s.say("less", "減少")
        costs = s.say(f"costs {money} {more}", f"費用は{money}{more}し")
    effects = s.say(f"the same {s.noun}", f"{s.outcome}は変わらない")
    if change:
        more = s.say("more", "増加") if change > 0 else s.say("fewer", "減少")
        effects = s.say(f"{effect} {more} {s.noun}", f"{s.outcome}は{effect}{more}する")
    verb = "yields" if s.case.settings.outcome in MEASURES else "leads to"
    other = s.quoted(s.comparator)
    facts = s.say(
        f"{s.basis.capitalize()}, {name} {costs} and {verb} {effects} compared with {other}.",
        f"{name}は{other}と比べ、{s.basis}の{costs}、{effects}。",
    )
    return s.sentences(facts, _judgement(s, row, spelled_out), _standing(s, row))


def _judgement(s: ReportContext, row: Record, spelled_out: bool) -> str:
    quadrant = row["quadrant"]
    if quadrant == "dominant":
        return s.say("It is dominant.", "比較対照に対して優位である。")
    if quadrant == "dominated":
        return s.say("It is dominated.", "比較対照に対して劣位である。")
    if quadrant == "equal":
        return ""
    icer = row["icer_vs_comparator"]
    side = _side(s, icer)
    if quadrant == "northeast":
        full = s.say("incremental cost-effectiveness ratio (ICER)", "増分費用効果比（ICER）")
        term, ratio = full if spelled_out else "ICER", s.ratio(icer)
        return s.say(f"The {term} is {ratio}{side}", f"{term}は{ratio}で{side}")
    return s.say(
        f"It saves {s.money(icer)} for each unit of effect given up{side} "
        "Here a higher ratio is better.",
        f"失われる効果1単位あたりの削減額は{s.money(icer)}で{side}この比は大きいほど望ましい。",
    )


def _side(s: ReportContext, icer: float) -> str:
    """The end of a sentence on a ratio, since a rounded one may look equal to the threshold."""
    if s.case.settings.threshold is None:
        return s.say(".", "ある。")
    gap = float(difference(icer, s.case.settings.threshold))
    if gap > 0:
        return s.say(", above the threshold.", "、閾値を上回る。")
    if gap < 0:
        return s.say(", below the threshold.", "、閾値を下回る。")
    return s.say(", equal to the threshold.", "、閾値に等しい。")


def _standing(s: ReportContext, row: Record) -> str:
    """A good ratio against the comparator misleads where a third strategy is the real rival."""
    if row["status"] == "dominated" and row["quadrant"] != "dominated":
        return s.say(
            "Among all strategies, it is dominated by another.",
            "全戦略の比較では、他の戦略に対して劣位である。",
        )
    if row["status"] == "extendedly_dominated":
        return s.say(
            "Among all strategies, it is extendedly dominated.", "全戦略の比較では拡張劣位である。"
        )
    if isinstance(row["previous"], str) and row["previous"] != row["comparator"]:
        rival, icer, side = s.mention(row["previous"]), s.ratio(row["icer"]), _side(s, row["icer"])
        return s.say(
            f"Against {rival}, the next less costly efficient strategy, its ICER is {icer}{side}",
            f"効率的フロンティア上で次に費用の低い{rival}に対するICERは{icer}で{side}",
        )
    return ""


def _at_threshold(s: ReportContext) -> list[Record]:
    """Each strategy's acceptability at the threshold, if there is a choice, a PSA and one."""
    if not (s.compares and s.part.psa) or isinstance(s.part.psa, Sealed):
        return []
    curves = s.part.psa.acceptability.curves
    return records(curves[curves["threshold"] == s.case.settings.threshold])


def _chance(s: ReportContext) -> Iterator[str]:
    psa, best = s.part.psa, comparison.best_of(s.part.base.table)
    if not (psa and (rows := _at_threshold(s))):
        return
    chances = {row["strategy"]: formats.percent(row["probability"]) for row in rows}
    english = ", ".join(f"{chances[name]} for {s.mention(name)}" for name in best)
    japanese = "、".join(f"{s.mention(name)}で{chances[name]}" for name in best)
    text = s.say(
        f"In the probabilistic sensitivity analysis (PSA, {psa.draws:,} draws), the probability "
        f"of being the most cost-effective at the threshold is {english}.",
        f"確率的感度分析（PSA、{psa.draws:,}回）では、この閾値で最も費用対効果に優れる確率は"
        f"{japanese}である。",
    )
    leader = next(row["strategy"] for row in rows if row["on_frontier"])
    differs = s.say(
        f"Unlike the base case, the PSA gives {s.mention(leader)} the highest expected net "
        f"benefit (probability {chances[leader]}).",
        f"ただし、PSAで期待純便益が最大となるのは、基本分析と異なり{s.mention(leader)}"
        f"（確率{chances[leader]}）である。",
    )
    yield s.sentences(text, differs * (leader not in best))


def _main_table(s: ReportContext) -> list[Block]:
    results = public_cells.public(s.part.base.table)
    rows = comparison.rows(s, s.part.base.table, *comparison.shows(s, [results]))
    chances = [formats.percent(row["probability"]) for row in _at_threshold(s)] or [""] * len(rows)
    caption = s.say("Base-case results", "基本分析の結果")
    against = s.say(f"comparator: {s.comparator}", f"比較対照：{s.comparator}")
    columns = [
        *comparison.columns(s),
        Column(s.say("Probability best (PSA)", "最適となる\n確率（PSA）")),
    ]
    columns.insert(3, Column(s.measure(LY)))
    is_beside = (
        s.case.settings.is_chuikyo and LY in s.case.measures and s.case.settings.outcome != LY
    )
    show = public_cells.amounts(s, LY, results[LY].to_numpy()) if is_beside else None
    years = (show(row[LY]) if show else "" for row in records(results))
    return table(
        s.aside(caption, against * s.compares),
        columns,
        [
            Row((*row.cells[:3], lived, *row.cells[3:], chance), row.role)
            for row, lived, chance in zip(rows, years, chances, strict=True)
        ],
        s.sentences(s.discounting(), comparison.key(s, [results])),
    )
