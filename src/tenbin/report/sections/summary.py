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
    apart = first.translate(
        "Each population is analysed by itself; ICERs are not pooled across populations."
    )
    leads = tuple(s.pair(s.population, _conclusion(s)) for s in subjects)
    inferior = first.translate("It is found inferior, so there is no analysis.")
    leads += tuple(first.pair(first.text(own.label), inferior) for own in first.case.inferior)
    opening = [*_conditions(run, first), Paragraph(apart), Bullets(leads), *priced]
    return [*opening, *cautions, *each(subjects, _answer)]


def _conditions(run: Run, s: ReportContext) -> Iterator[Block]:
    items = []
    if run.scenario is not None:
        spec = s.case.scenarios[run.scenario]
        label = s.aside(s.text(spec.label, run.scenario), "; ".join(changes(spec)))
        items.append(s.pair(s.translate("Scenario"), label))
    for name, value in run.overrides.items():
        items.append(s.pair(s.translate("Set for this run"), f"{name} = {value}"))
    items += [s.pair(s.translate("From the workbook"), described(own)) for own in run.edits]
    if items:
        title = s.translate("These results are for the model file with the following changes")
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
        title = s.translate(
            "{count} input is assumed, not taken from evidence",
            plural="{count} inputs are assumed, not taken from evidence",
            count=n,
        )
        names = s.series(labels.values())
        if (more := n - _MOST_NAMES) > 0:
            names = s.listed(map(s.quoted, list(labels.values())[:_MOST_NAMES]))
            names += s.translate(" and {more} more", more=more)
        text = s.translate(
            "The results rest on {names}. Each is marked in the tables of inputs.", names=names
        )
        yield Callout("note", title, (text,))


def _answer(s: ReportContext) -> Iterator[Block]:
    yield Paragraph(_conclusion(s), "lead")
    if public_cells.is_partial(s):
        yield from _main_table(s)
        return
    results = s.part.base.table
    rows = [row for row in records(results) if row["strategy"] != row["comparator"]]
    if s.case.settings.minimises_cost:
        rows = []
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
        return s.translate(
            "{basis:capital}, the expected cost is {cost}, with {effect} {outcome}. The model has "
            "one strategy, so nothing is compared.",
            basis=s.basis,
            cost=cost,
            effect=effect,
            outcome=s.noun,
        )
    if s.case.settings.minimises_cost or (
        s.case.settings.guideline.appraises_one_technology and s.case.technology is not None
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
            return s.translate(
                "{names} dominates every other strategy, so it is best at any threshold.",
                names=names,
            )
        return s.translate(
            "No threshold is set, so no strategy is named best. On the efficient frontier, from "
            "the least costly: {names}.",
            names=names,
        )
    best, price = comparison.best_of(results), s.ratio(threshold)
    names = s.mention(*best)
    if len(best) > 1:
        return s.translate(
            "At a threshold of {price}, these tie for the highest net benefit: {names}.",
            price=price,
            names=names,
        )
    return s.translate(
        "At a threshold of {price}, the most cost-effective strategy is {names}.",
        price=price,
        names=names,
    )


def _finding(s: ReportContext, row: Record) -> str:
    """One comparison in the guideline's terms, which name no best strategy."""
    versus = s.versus(row["strategy"])
    verdict = s.verdict(row["icer_vs_comparator"], row["quadrant"])
    if row["quadrant"] == "northeast":
        ratio = s.ratio(row["icer_vs_comparator"])
        return s.translate("The ICER of {versus} is {ratio}.", versus=versus, ratio=ratio)
    if s.case.settings.minimises_cost:
        verdict = s.aside(verdict, s.money(abs(row["cost_vs_comparator"])))
        return s.translate(
            "With outcomes found equivalent, only costs are compared. For {versus}: "
            "{verdict:small}.",
            versus=versus,
            verdict=verdict,
        )
    return s.translate("For {versus}: {verdict}.", versus=versus, verdict=verdict)


def _effect(s: ReportContext, value: float) -> str:
    digits = s.amounts(s.case.settings.outcome, [value])(value)
    if s.case.settings.outcome == LY:
        return s.translate(
            "{number}", context="life-years, whose name is given beside it", number=digits
        )
    return digits


def _against(s: ReportContext, row: Record, spelled_out: bool) -> str:
    """How one strategy compares with the comparator. `spelled_out` explains the word ICER."""
    costs = _cost_clause(s, row["cost_vs_comparator"])
    effects = _effect_clause(s, row["effect_vs_comparator"] * s.case.settings.direction)
    facts = s.translate(
        "{basis:capital}, {strategy} {cost_clause} and {effect_clause} compared with {comparator}.",
        basis=s.basis,
        strategy=s.mention(row["strategy"]),
        cost_clause=costs,
        effect_clause=effects,
        comparator=s.quoted(s.comparator),
    )
    return s.sentences(facts, _judgement(s, row, spelled_out), _standing(s, row))


def _cost_clause(s: ReportContext, extra_cost: float) -> str:
    if not extra_cost:
        return s.translate("costs the same")
    money = s.money(abs(extra_cost))
    if extra_cost > 0:
        return s.translate("costs {money} more", money=money)
    return s.translate("costs {money} less", money=money)


def _effect_clause(s: ReportContext, change: float) -> str:
    amount = _effect(s, abs(change))
    if not change:
        effects = s.translate("the same {outcome}", outcome=s.noun)
    elif change > 0:
        effects = s.translate("{amount} more {outcome}", amount=amount, outcome=s.noun)
    else:
        effects = s.translate("{amount} fewer {outcome}", amount=amount, outcome=s.noun)
    if s.case.settings.outcome in MEASURES:
        return s.translate("yields {effects}", effects=effects)
    return s.translate("leads to {effects}", effects=effects)


def _judgement(s: ReportContext, row: Record, spelled_out: bool) -> str:
    quadrant = row["quadrant"]
    if quadrant == "dominant":
        return s.translate("It is dominant.")
    if quadrant == "dominated":
        return s.translate("It is dominated.")
    if quadrant == "equal":
        return ""
    icer = row["icer_vs_comparator"]
    side = _side(s, icer)
    if quadrant == "northeast":
        full = s.translate("incremental cost-effectiveness ratio (ICER)")
        term, ratio = (
            full if spelled_out else s.translate("ICER", context="abbreviation"),
            s.ratio(icer),
        )
        return s.translate("The {term} is {ratio}{side}", term=term, ratio=ratio, side=side)
    return s.translate(
        "It saves {icer} for each unit of effect given up{side} Here a higher ratio is better.",
        icer=s.money(icer),
        side=side,
    )


def _side(s: ReportContext, icer: float) -> str:
    """The end of a sentence on a ratio, since a rounded one may look equal to the threshold."""
    if s.case.settings.threshold is None:
        return s.translate(".", context="summary")
    gap = float(difference(icer, s.case.settings.threshold))
    if gap > 0:
        return s.translate(", above the threshold.")
    if gap < 0:
        return s.translate(", below the threshold.")
    return s.translate(", equal to the threshold.")


def _standing(s: ReportContext, row: Record) -> str:
    """A good ratio against the comparator misleads where a third strategy is the real rival."""
    if row["status"] == "dominated" and row["quadrant"] != "dominated":
        return s.translate("Among all strategies, it is dominated by another.")
    if row["status"] == "extendedly_dominated":
        return s.translate("Among all strategies, it is extendedly dominated.")
    if isinstance(row["previous"], str) and row["previous"] != row["comparator"]:
        rival, icer, side = s.mention(row["previous"]), s.ratio(row["icer"]), _side(s, row["icer"])
        return s.translate(
            "Against {rival}, the next less costly efficient strategy, its ICER is {icer}{side}",
            rival=rival,
            icer=icer,
            side=side,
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
    shares = s.listed(
        s.translate(
            "{probability} for {strategy}", probability=chances[name], strategy=s.mention(name)
        )
        for name in best
    )
    text = s.translate(
        "In the probabilistic sensitivity analysis (PSA, {draws:,} draws), the probability of "
        "being the most cost-effective at the threshold is {probabilities}.",
        draws=psa.draws,
        probabilities=shares,
    )
    leader = next(row["strategy"] for row in rows if row["on_frontier"])
    differs = s.translate(
        "Unlike the base case, the PSA gives {leader} the highest expected net benefit "
        "(probability {chances}).",
        leader=s.mention(leader),
        chances=chances[leader],
    )
    yield text if leader in best else s.sentences(text, differs)


def _main_table(s: ReportContext) -> list[Block]:
    results = public_cells.public(s.part.base.table)
    rows = comparison.rows(s, s.part.base.table, *comparison.shows(s, [results]))
    chances = [formats.percent(row["probability"]) for row in _at_threshold(s)] or [""] * len(rows)
    caption = s.translate("Base-case results")
    against = s.translate("comparator: {comparator}", comparator=s.comparator)
    columns = [
        *comparison.columns(s),
        Column(s.translate("Probability best (PSA)")),
    ]
    columns.insert(3, Column(s.measure(LY)))
    is_beside = (
        s.case.settings.guideline.reports_life_years
        and LY in s.case.measures
        and s.case.settings.outcome != LY
    )
    show = public_cells.amounts(s, LY, results[LY].to_numpy()) if is_beside else None
    years = (show(row[LY]) if show else "" for row in records(results))
    return table(
        s.aside(caption, against if s.compares else ""),
        columns,
        [
            Row((*row.cells[:3], lived, *row.cells[3:], chance), row.role)
            for row, lived, chance in zip(rows, years, chances, strict=True)
        ],
        s.sentences(s.discounting(), comparison.key(s, [results])),
    )
