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
    return section(s.say("Probabilistic sensitivity analysis", "確率的感度分析"), content)


def _not_run(s: ReportContext) -> list[Block]:
    text = s.say("No PSA was part of this run.", "今回の実行には確率的感度分析を含めていない。")
    if not is_uncertain(s.case):
        text = s.say(
            "No PSA was run, because no parameter has a distribution.",
            "分布を指定したパラメータがないため、確率的感度分析は行っていない。",
        )
    return [Paragraph(text)]


def _psa(s: ReportContext, psa: PsaResult) -> Iterator[Block]:
    yield Paragraph(
        s.say(
            f"The parameters with a distribution were drawn {psa.draws:,} times (seed {psa.seed}). "
            "All strategies share each draw.",
            f"分布を指定したパラメータを{psa.draws:,}回抽出した（乱数シード {psa.seed}）。"
            "各試行の値は全戦略で共通である。",
        )
    )
    if psa.noise is not None:
        own = psa.summary[psa.summary["quantity"].str.endswith("vs_comparator") | (not s.compares)]
        patients, share = s.case.settings.psa_patients, formats.percent(own["patient_share"].max())
        yield Paragraph(
            s.say(
                f"Each draw simulates {patients:,} patients of its own. Chance among them makes up "
                f"at most {share} of the variance of the costs and effects compared.",
                f"試行ごとに別の{patients:,}人をシミュレーションした。比較する費用と効果の分散のうち、"
                f"患者の偶然変動によるものは最大{share}である。",
            )
        )
    yield from means(s, psa)
    yield from spread(s, psa)


def means(s: ReportContext, psa: PsaResult) -> Iterator[Block]:
    if s.compares:
        note = s.say(
            "An ICER is the ratio of the mean increments, not a mean of ratios.",
            "ICERは増分費用と増分効果の平均の比であり、試行ごとの比の平均ではない。",
        )
        yield from table(
            s.say("Mean results of the PSA", "確率的感度分析の平均値による結果"),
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
        "inmb": (s.say("Incremental net monetary benefit", "増分純金銭便益"), COST),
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
        *(s.say("Mean", "平均"), s.say("2.5th percentile", "2.5%点")),
        *(s.say("97.5th percentile", "97.5%点"), s.say("Monte Carlo error", "モンテカルロ誤差")),
    )
    note = s.say(
        "The Monte Carlo error is the standard error of the mean. More draws shrink it, but not "
        "the interval.",
        "モンテカルロ誤差は平均の標準誤差であり、試行回数を増やすと小さくなる（95%区間は狭くならない）。",
    )
    note = s.sentences(note, *(_repeats(s, pool) for pool in psa.pools))
    other = s.quoted(s.comparator)
    against = s.say(f"Increments are against {other}.", f"増分は{other}との差。")
    return table(
        s.say("Means and 95% intervals", "平均と95%区間"),
        [s.strategy_column, *map(Column, headings)],
        rows,
        s.sentences(s.discounting(), against * s.compares, note),
    )


def _repeats(s: ReportContext, pool: FinitePool) -> str:
    names = s.listed(map(s.quoted, dict.fromkeys(name.partition(".")[0] for name in pool.names)))
    return s.say(
        f"The draws of {names} repeat a sample of {pool.size:,}. The errors include that sample's "
        "own, which only a larger sample shrinks, however many draws are made.",
        f"{names}は{pool.size:,}個の標本から繰り返し抽出している。誤差にはこの標本自体の誤差を含み、"
        "その部分は試行回数ではなく標本を増やさなければ小さくならない。",
    )


def _quadrants(s: ReportContext, psa: PsaResult) -> list[Block]:
    shares = {(r["strategy"], r["quadrant"]): r["share"] for r in records(psa.quadrants)}
    names = list(dict.fromkeys(name for name, _ in shares))
    kinds = ["dominant", "northeast", "southwest", "dominated"]
    kinds = ["dominant", "dominated"] if s.case.settings.minimises_cost else kinds
    kinds += ["equal"] * any(shares[name, "equal"] for name in names)
    return table(
        s.say(
            f"Share of draws in each quadrant (comparator: {s.comparator})",
            f"費用効果平面の各象限に入った試行の割合（比較対照：{s.comparator}）",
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
        s.say("Probability best of all", "最適となる確率"),
        s.say("Its Monte Carlo error", "モンテカルロ誤差"),
        s.say("Probability better than comparator", "比較対照より\n優れる確率"),
        s.say(f"Expected loss {s.basis}", f"{s.basis}の\n期待損失"),
    )
    note = s.say(
        "Bold marks the highest expected net benefit, which need not have the highest "
        "probability. Ties are shared.",
        "太字は期待純便益が最大の戦略で、確率が最大の戦略と一致するとは限らない。同点の試行は等分した。",
    )
    price = s.ratio(threshold)
    caption = s.say(f"Acceptability at {price}", f"閾値{price}における受容確率と期待損失")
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
        s.ratio_column(s.say("Threshold", "閾値")),
        Column(s.say("Highest expected net benefit", "期待純便益が最大の戦略"), "text"),
        Column(s.say("Probability best", "最適となる確率")),
        Column(s.say(f"EVPI {s.basis}", f"{s.basis}EVPI")),
        Column(s.say("Monte Carlo error of EVPI", "EVPIの\nモンテカルロ誤差")),
    ]
    note = s.say(
        "The expected value of perfect information (EVPI) is the most that removing all "
        "uncertainty in the parameters could be worth.",
        "完全情報の期待価値（EVPI）は、パラメータの不確実性をすべて解消することの価値の上限を表す。",
    )
    bold = s.say("Bold marks the threshold in force.", "太字は本分析の閾値。")
    caption = s.say("The acceptability frontier and EVPI", "費用効果受容フロンティアとEVPI")
    return table(caption, columns, rows, s.sentences(note, bold * (threshold is not None)))
