"""Probabilistic sensitivity analysis: means, intervals, acceptability and EVPI."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial

from tenbin.analysis.finite_pools import FinitePool
from tenbin.analysis.psa import PsaResult, is_uncertain
from tenbin.model.structure.elements import COST
from tenbin.report import formats
from tenbin.report.document import Block, Column, Paragraph, Row, section
from tenbin.report.sections import comparison
from tenbin.report.sections.context import ReportContext, each
from tenbin.report.table_blocks import group, records, table

_STEPS = 6


def blocks(subjects: Sequence[ReportContext]) -> list[Block]:
    s = subjects[0]
    if not any(subject.part.psa for subject in subjects):
        content = _not_run(s)
    else:
        content = each(subjects, lambda x: _psa(x, x.part.psa) if x.part.psa else _not_run(x))
    return section(s.translate("Probabilistic sensitivity analysis"), content)


def _not_run(s: ReportContext) -> list[Block]:
    text = s.translate("No PSA was part of this run.")
    if not is_uncertain(s.case):
        text = s.translate("No PSA was run, because no parameter has a distribution.")
    return [Paragraph(text)]


def _psa(s: ReportContext, psa: PsaResult) -> Iterator[Block]:
    yield Paragraph(
        s.translate(
            "The parameters with a distribution were drawn {draws:,} times (seed {seed}). All "
            "strategies share each draw.",
            draws=psa.draws,
            seed=psa.seed,
        )
    )
    if psa.noise is not None:
        own = psa.summary[psa.summary["quantity"].str.endswith("vs_comparator") | (not s.compares)]
        patients, share = s.case.settings.psa_patients, formats.percent(own["patient_share"].max())
        yield Paragraph(
            s.translate(
                "Each draw simulates {patients:,} patients of its own. Chance among them makes up "
                "at most {share} of the variance of the costs and effects compared.",
                patients=patients,
                share=share,
            )
        )
    yield from means(s, psa)
    yield from spread(s, psa)


def means(s: ReportContext, psa: PsaResult) -> Iterator[Block]:
    if s.compares:
        note = s.translate("An ICER is the ratio of the mean increments, not a mean of ratios.")
        yield from table(
            s.translate("Mean results of the PSA"),
            comparison.columns(s),
            comparison.rows(s, psa.table, *comparison.shows(s, [psa.table])),
            s.sentences(s.discounting(), note, comparison.key(s, [psa.table])),
        )


def spread(s: ReportContext, psa: PsaResult) -> Iterator[Block]:
    yield from _intervals(s, psa)
    yield from s.figures("psa_plane")
    if s.compares:
        yield from _quadrants(s, psa)
        yield from s.figures("acceptability")
        yield from _at_threshold(s, psa)
        yield from s.figures("expected_loss", "evpi")
        yield from _by_threshold(s, psa)


def quantities_of(s: ReportContext) -> dict[str, tuple[str, str]]:
    """Each one's title, and the measure that it is in."""
    outcome = s.case.settings.outcome
    quantities = {measure: (s.measure(measure), measure) for measure in (COST, outcome)}
    quantities |= {
        "cost_vs_comparator": (s.extra_cost, COST),
        "effect_vs_comparator": (s.gain.replace("\n", ""), outcome),
        "inmb": (s.translate("Incremental net monetary benefit"), COST),
    }
    return quantities | {m: (s.measure(m), m) for m in s.case.measures if m not in quantities}


def _intervals(s: ReportContext, psa: PsaResult) -> list[Block]:
    summary = psa.summary
    rows = []
    for quantity, (title, measure) in quantities_of(s).items():
        own = summary[summary["quantity"] == quantity]
        show = s.amounts(measure, own["mean"])
        decimals = formats.decimals_for([own["mcse"].max()], 0, digits=2)
        error = partial(formats.number, decimals=decimals)
        rows += [group(title)] * bool(len(own))
        for row in records(own):
            ends = (show(row[name]) for name in ("mean", "lower", "upper"))
            rows.append(
                Row(
                    (
                        s.strategy(row["strategy"]),
                        *ends,
                        (show if measure == COST else error)(row["mcse"]),
                    )
                )
            )
    headings = (
        *(s.translate("Mean"), s.translate("2.5th percentile")),
        *(
            s.translate("97.5th percentile"),
            s.translate("Monte Carlo error"),
        ),
    )
    note = s.translate(
        "The Monte Carlo error is the standard error of the mean. More draws shrink it, but not "
        "the interval."
    )
    note = s.sentences(note, *(_repeats(s, pool) for pool in psa.pools))
    other = s.quoted(s.comparator)
    against = s.translate("Increments are against {other}.", other=other)
    return table(
        s.translate("Means and 95% intervals"),
        [s.strategy_column, *map(Column, headings)],
        rows,
        s.sentences(s.discounting(), against * s.compares, note),
    )


def _repeats(s: ReportContext, pool: FinitePool) -> str:
    names = s.listed(map(s.quoted, dict.fromkeys(name.partition(".")[0] for name in pool.names)))
    return s.translate(
        "The draws of {names} repeat a sample of {size:,}. The errors include that sample's own, "
        "which only a larger sample shrinks, however many draws are made.",
        names=names,
        size=pool.size,
    )


def _quadrants(s: ReportContext, psa: PsaResult) -> list[Block]:
    shares = {(r["strategy"], r["quadrant"]): r["share"] for r in records(psa.quadrants)}
    names = list(dict.fromkeys(name for name, _ in shares))
    kinds = ["dominant", "northeast", "southwest", "dominated"]
    kinds = ["dominant", "dominated"] if s.case.settings.minimises_cost else kinds
    kinds += ["equal"] * any(shares[name, "equal"] for name in names)
    return table(
        s.translate(
            "Share of draws in each quadrant (comparator: {comparator})", comparator=s.comparator
        ),
        [s.strategy_column, *(Column(s.quadrant(kind)) for kind in kinds)],
        [Row((s.strategy(n), *(formats.percent(shares[n, k]) for k in kinds))) for n in names],
    )


def _at_threshold(s: ReportContext, psa: PsaResult) -> list[Block]:
    threshold, curves = s.case.settings.threshold, psa.acceptability.curves
    if threshold is None:
        return []
    own = curves[curves["threshold"] == threshold]
    money, rows = s.amounts(COST, own["expected_loss"]), []
    for row in records(own):
        chances = (row[name] for name in ("probability", "mcse", "probability_vs_comparator"))
        cells = (*map(formats.percent, chances), money(row["expected_loss"]))
        rows.append(
            Row((s.strategy(row["strategy"]), *cells), "best" if row["on_frontier"] else "body")
        )
    headings = (
        s.translate("Probability best of all"),
        s.translate("Its Monte Carlo error"),
        s.translate("Probability better than comparator"),
        s.translate("Expected loss {basis}", basis=s.basis, context="psa"),
    )
    note = s.translate(
        "Bold marks the highest expected net benefit, which need not have the highest "
        "probability. Ties are shared."
    )
    price = s.ratio(threshold)
    caption = s.translate("Acceptability at {price}", price=price)
    return table(caption, [s.strategy_column, *map(Column, headings)], rows, note)


def _by_threshold(s: ReportContext, psa: PsaResult) -> list[Block]:
    evpi, threshold = psa.acceptability.evpi, s.case.settings.threshold
    prices = evpi["threshold"]
    wanted = [prices.max() * i / _STEPS for i in range(_STEPS + 1)]
    wanted += [] if threshold is None else [threshold]
    chosen = evpi.iloc[sorted({int((prices - price).abs().argmin()) for price in wanted})]
    money, rows = s.amounts(COST, chosen["evpi"]), []
    cents = formats.money_decimals(prices, s.case.settings.currency)
    for row in records(chosen):
        choice = s.strategy(row["strategy"]), formats.percent(row["probability"])
        cells = (
            formats.number(row["threshold"], cents),
            *choice,
            money(row["evpi"]),
            money(row["mcse"]),
        )
        rows.append(Row(cells, "best" if row["threshold"] == threshold else "body"))
    columns = [
        s.ratio_column(s.translate("Threshold")),
        Column(s.translate("Highest expected net benefit"), "text"),
        Column(s.translate("Probability best")),
        Column(s.translate("EVPI {basis}", basis=s.basis, context="psa")),
        Column(s.translate("Monte Carlo error of EVPI")),
    ]
    note = s.translate(
        "The expected value of perfect information (EVPI) is the most that removing all "
        "uncertainty in the parameters could be worth."
    )
    bold = s.translate("Bold marks the threshold in force.")
    caption = s.translate("The acceptability frontier and EVPI")
    return table(caption, columns, rows, s.sentences(note, bold * (threshold is not None)))
