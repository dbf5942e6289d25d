"""The author's statements, the findings on added benefit, and the references."""

from __future__ import annotations

from collections.abc import Sequence

from tenbin.report import formats
from tenbin.report.document import Block, Column, Paragraph, Row, section
from tenbin.report.sections.context import ReportContext, once_or_each
from tenbin.report.table_blocks import table
from tenbin.text import Text

TITLES = {
    "technology": Text("The technology and the question", "評価対象技術と分析の目的"),
    "setting": Text("Setting", "分析の対象となる医療の場"),
    "earlier_evaluations": Text("Earlier evaluations", "既存の評価結果"),
    "analysis_plan": Text("Analysis plan", "分析計画"),
    "population": Text("Choice of population", "分析対象集団の設定"),
    "comparator": Text("Choice of comparator", "比較対照技術の選定理由"),
    "perspective": Text("Wider perspectives", "他の立場から分析する理由"),
    "outcome": Text("Choice of outcome", "効果指標の選択理由"),
    "horizon": Text("Choice of horizon", "分析期間の設定理由"),
    "added_benefit": Text("The evidence of added benefit", "追加的有用性の根拠"),
    "indirect_comparison": Text("Indirect comparison", "間接比較"),
    "data_sources": Text("Choice of data", "データの選択"),
    "differences": Text("Differences that are not significant", "有意差のない値の扱い"),
    "efficacy": Text("Vaccine efficacy and its duration", "ワクチンの効果とその持続期間"),
    "adverse_events": Text("Adverse events", "副反応"),
    "model_type": Text("Choice of model", "モデルの選択理由"),
    "wider_benefits": Text("Wider benefits", "より広範な便益"),
    "qol": Text("Utilities", "QOL値の測定"),
    "resource_use": Text("Use of resources", "医療資源消費量"),
    "claims": Text("States in the claims", "レセプト上の健康状態の定義"),
    "unit_prices": Text("Unit prices", "単価"),
    "generics": Text("Generics", "後発医薬品"),
    "care_costs": Text("Long-term care and carers", "公的介護費と介護者への影響"),
    "productivity": Text("Productivity loss", "生産性損失"),
    "uncertainty": Text("Choice of sensitivity analyses", "感度分析の設定"),
    "internal_validity": Text("Internal validity", "内的妥当性"),
    "external_validity": Text("External validity", "外的妥当性"),
    "equity": Text("Distribution of effects", "効果の分配"),
    "discussion": Text("Discussion and limitations", "結果の解釈と限界"),
    "model_file": Text("The model handed in", "提出するモデル"),
    "team": Text("Who made the analysis", "分析の実施者"),
    "funding": Text("Funding", "資金源"),
    "conflicts": Text("Conflicts of interest", "利益相反"),
    "engagement": Text("Engagement of patients and others", "患者等の参画"),
}
_FINDINGS = {
    "shown": (Text("Shown", "示されている"), Text("Cost-effectiveness analysis", "費用効果分析")),
    "equivalent": (
        Text("Not shown, but equivalent", "示されていないが同等"),
        Text("Cost minimisation", "費用最小化分析"),
    ),
    "inferior": (Text("Inferior", "劣る"), Text("No analysis", "分析しない")),
    None: (Text("Not stated", "指定なし"), Text("Cost-effectiveness analysis", "費用効果分析")),
}
_COMPARISONS = {
    "direct": Text("Direct", "直接比較"),
    "indirect": Text("Indirect", "間接比較"),
    "naive": Text("Naive indirect", "単純な間接比較"),
}


def paragraphs(text: str) -> list[Block]:
    return [Paragraph(part.strip()) for part in text.split("\n\n") if part.strip()]


def given(subjects: Sequence[ReportContext], *keys: str, needed: bool = False) -> list[Block]:
    """A section for each statement that is made. If `needed`, one that is not made says so."""
    s, found = subjects[0], list[Block]()
    for key in keys:

        def own(x: ReportContext, key: str = key) -> list[Block]:
            return paragraphs(x.text(getattr(x.case.file.spec.statements, key)))

        content = once_or_each(subjects, own)
        lacking = Paragraph(
            s.say(f"Not stated (statements: {key}).", f"記載なし（statements の {key}）。"), "note"
        )
        found += section(s.text(TITLES[key]), content or [lacking] * needed, key if content else "")
    return found


def added_benefit(subjects: Sequence[ReportContext]) -> list[Block]:
    s, rows = subjects[0], []
    for x in subjects:
        share = formats.rate(x.case.population.share) if x.case.population else ""
        how = x.text(_COMPARISONS.get(x.case.file.spec.settings.comparison or ""))
        finding = map(s.text, _FINDINGS[x.case.settings.added_benefit])
        rows.append(Row((x.population or s.say("All", "全体"), share, x.comparator, how, *finding)))
    for own in s.case.inferior:
        rows.append(
            Row(
                (
                    s.text(own.label),
                    formats.rate(own.share),
                    "",
                    "",
                    *map(s.text, _FINDINGS["inferior"]),
                )
            )
        )
    headings = (
        *(s.say("Comparator", "比較対照技術"), s.say("Comparison", "比較の方法")),
        *(s.say("Added benefit", "追加的有用性"), s.say("Analysis", "分析手法")),
    )
    columns = [Column(s.say("Population", "集団"), "text"), Column(s.say("Share", "患者割合"))]
    note = s.say("These are the author's findings.", "追加的有用性の有無は分析者の判断による。")
    return table(
        s.say("Findings on added benefit", "追加的有用性の評価結果"),
        columns + [Column(h, "text") for h in headings],
        rows,
        note,
    )


def references(s: ReportContext) -> list[Block]:
    return [
        Paragraph(f"[{i}] {s.text(own)}") for i, own in enumerate(s.case.file.spec.references, 1)
    ]
