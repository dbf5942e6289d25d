"""Each analysis of data that the model rests on, with its diagnostics."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from tenbin.evidence.claims import ClaimCosts
from tenbin.evidence.serology import CatalyticModel
from tenbin.evidence.survival.comparison import ratio_table
from tenbin.evidence.survival.forms import STANDARD
from tenbin.model.evidence.cox import HazardRatios
from tenbin.model.evidence.entry import Evidence
from tenbin.model.evidence.means import UtilityEvidence
from tenbin.model.evidence.survival import SurvivalEvidence
from tenbin.report import formats, means
from tenbin.report.document import Block, Column, Paragraph, Row, section
from tenbin.report.figures.chart import Chart, chart
from tenbin.report.figures.panels import Panel, Series, draw_panels
from tenbin.report.sections import added_benefit
from tenbin.report.sections.context import ReportContext, told
from tenbin.report.survival import curves, diagnostics, reconstruction, tables
from tenbin.report.survival.wording import TrialFormatter, p_value
from tenbin.report.table_blocks import records, table
from tenbin.text import Text

TRANSITIONS = {
    "pf_to_progressed": Text("Progression", "無増悪 → 増悪"),
    "pf_to_dead": Text("Death without progression", "無増悪 → 死亡"),
    "progressed_to_dead": Text("Death after progression", "増悪 → 死亡"),
}


def blocks(subjects: Sequence[ReportContext]) -> Iterator[Block]:
    """An analysis that populations share stands once."""
    entries: dict[tuple[str, str], list[tuple[ReportContext, Evidence]]] = {}
    for s in subjects:
        for name, found in s.case.evidence.items():
            entries.setdefault((name, repr(found.entry.spec)), []).append((s, found))
    for number, holders in enumerate(entries.values(), 1):
        s, found = holders[0]
        populations = s.listed(x.population for x, _ in holders) * (len(holders) < len(subjects))
        title = s.aside(s.text(found.entry.label), populations)
        yield from section(
            title, told(s, partial(_content, found=found, prefix=f"evidence_{number}_"))
        )


def _content(s: ReportContext, found: Evidence, prefix: str) -> Iterator[Block]:
    match found.analysis:
        case ClaimCosts() as claims:
            reason = found.entry.spec.outliers.reason if found.entry.spec.outliers else None
            yield Paragraph(
                s.sentences(_origin(s, found, found.entry.spec.data or ""), s.text(reason))
            )
            yield from means.costs(s, claims)
        case UtilityEvidence(scores, own, areas):
            origin = _origin(s, found, found.entry.spec.data or "")
            yield Paragraph(s.sentences(origin, means.scoring(s, scores.scoring)))
            yield from means.qalys(s, areas) if areas else means.utilities(s, own)
        case SurvivalEvidence() as survival:
            yield from _survival(s, found, survival, prefix)
        case HazardRatios() as ratios:
            yield from _cox(s, found, ratios)
        case CatalyticModel() as survey:
            yield Paragraph(_origin(s, found, found.entry.spec.data or ""))
            yield s.gallery.show(_survey(s, survey, prefix))
        case _:
            yield Paragraph(_origin(s, found, found.entry.spec.data or ""))
            yield from added_benefit.blocks(s, found, prefix)


def _survey(s: ReportContext, survey: CatalyticModel, prefix: str) -> Chart:
    ages, position = np.unique(survey.ages, return_inverse=True)
    tested = np.bincount(position, survey.tested)
    seen, fitted = (
        100 * np.bincount(position, own) / tested
        for own in (survey.positive, survey.fitted * survey.tested)
    )
    series = [
        Series(s.say("Observed", "観測値"), ages, seen, 0, "points"),
        Series(s.say("Fitted", "当てはめ"), ages, fitted, 1),
    ]
    panel = Panel(series, s.say("Age", "年齢"), s.say("Positive (%)", "抗体陽性率（%）"))
    caption = s.say(
        "Seroprevalence by age, and the catalytic model.", "年齢別の抗体陽性率と触媒モデル。"
    )
    return chart(f"{prefix}survey", caption, lambda: draw_panels([panel]))


def _origin(s: ReportContext, found: Evidence, data: str) -> str:
    spec = found.entry.spec
    names = s.listed(found.curves or (p.name for part in found.estimates for p in part.parameters))
    drawn = s.say(
        "The PSA draws the estimates jointly from their normal approximation.",
        "PSAでは推定値を正規近似により同時に抽出する。",
    )
    if spec.type == "claims":
        drawn = s.say(
            "The PSA draws each from a gamma distribution.",
            "PSAではそれぞれガンマ分布から抽出する。",
        )
    if spec.uncertainty == "bootstrap":
        drawn = s.say(
            f"The PSA draws from {spec.resamples:,} bootstrap resamples of the patients, which all "
            "bootstrapped evidence on this file shares.",
            f"PSAでは患者の再標本（{spec.resamples:,}回）から抽出する。"
            "同じファイルをブートストラップするエビデンスは再標本を共有する。",
        )
    return s.sentences(
        s.say("[Assumed]", "【仮定】") * spec.assumed,
        s.aside(s.say(f"Estimated from {data}", f"{data} から推定した"), s.text(spec.source))
        + s.say(".", "。"),
        s.say(f"Formulas know it as {names}.", f"式の中では {names} として参照する。")
        * bool(names),
        s.say(
            f"The patients are adjusted by '{spec.adjust}'. The tests and intervals below take "
            "that adjustment as known.",
            f"患者データは「{spec.adjust}」で調整した。以下の検定と区間は、この調整を既知として扱っている。",
        )
        * bool(spec.adjust),
        s.pair(s.say("Transition", "推移"), s.text(TRANSITIONS[spec.transition])) + s.say(".", "。")
        if spec.transition
        else "",
        drawn * bool(names),
    )


def _survival(
    s: ReportContext, found: Evidence, survival: SurvivalEvidence, prefix: str
) -> Iterator[Block]:
    own, chosen = survival.comparison, list(survival.weights)
    layout = own.arms.patients.layout
    horizon = max((s.part.base.years or 0) / layout.years, own.follow_up)
    others = tuple(dict.fromkeys([*STANDARD, *chosen]))
    trial = replace(own, horizon=horizon, method=replace(own.method, distributions=others))
    words = TrialFormatter(s.language, layout.unit or "years", own.arms.column, trial, prefix)
    only = replace(words, trial=replace(own, horizon=horizon))
    shares = s.listed(
        s.pair(words.distribution(n), formats.percent(w)) for n, w in survival.weights.items()
    )
    averaged = s.say(
        f"The curve is an average ({shares}); each PSA draw takes one distribution, with those "
        "chances.",
        f"曲線は加重平均（{shares}）であり、PSAの各試行ではこの確率で1つの分布を選ぶ。",
    )
    origin = _origin(s, found, survival.data)
    yield Paragraph(s.sentences(origin, *tables.reading(only), averaged * (len(chosen) > 1)))
    if survival.rebuilt:
        yield from reconstruction.summary(survival.rebuilt, words)
        yield s.gallery.show(reconstruction.match_chart(survival.rebuilt, words, prefix))
    yield from tables.description(words)
    yield s.gallery.show(curves.kaplan_meier_chart(words))
    yield from tables.tests(words)
    if chosen:
        yield s.gallery.show(diagnostics.log_hazard_chart(words))
        yield from tables.statistics(words, chosen)
        yield s.gallery.show(curves.chosen_chart(only, chosen))
        yield from tables.predictions(words, chosen)
        yield from tables.landmarks(only)
        yield from tables.estimates(words, chosen)


def _cox(s: ReportContext, found: Evidence, ratios: HazardRatios) -> Iterator[Block]:
    sample, rows = ratios.sample, []
    model = s.say(
        f"A Cox model of {sample.size:,} patients with {sample.events:,} events, with Efron's "
        "ties.",
        f"{sample.size:,}例（イベント{sample.events:,}件）の Cox モデル（Efron 法）による。",
    )
    robust = s.say("Standard errors are robust.", "標準誤差はロバスト推定による。") * ratios.robust
    yield Paragraph(s.sentences(_origin(s, found, ratios.data), model, robust))
    estimates = records(ratio_table(ratios.fit, sample.covariates, ratios.robust))
    for row, against, test in zip(
        estimates, ratios.against, ratios.fit.proportionality(), strict=False
    ):
        against = against or s.say("per unit", "1単位あたり")
        rows.append(
            Row((row["term"], against, tables.ratio(s, row), p_value(row["p"]), p_value(test.p)))
        )
    columns = [
        *(Column(s.say("Covariate", "共変量"), "text"), Column(s.say("Against", "基準"), "text")),
        Column(s.say("Hazard ratio (95% interval)", "ハザード比（95%信頼区間）")),
        *(Column(s.say("p value", "p値")), Column(s.say("Proportional hazards", "比例ハザード性"))),
    ]
    yield from table(s.say("Hazard ratios", "ハザード比"), columns, rows)
