"""A run as a document: the answer first, then all that it rests on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from tenbin.report.document import Block, Contents, Document, Paragraph, numbered, section
from tenbin.report.figures.catalogue import charts
from tenbin.report.render import Rendering
from tenbin.report.sections import (
    assumptions,
    breakdowns,
    budget,
    checks,
    cheers,
    clauses,
    costing,
    cross_check,
    evidence,
    inputs,
    model,
    one_way,
    price,
    programme,
    psa,
    reference_case,
    results,
    scenarios,
    searches,
    simulation,
    statements,
    summary,
    transmission,
    voi,
)
from tenbin.report.sections.context import ReportContext, each, once_or_each, told
from tenbin.run import Run
from tenbin.text import Language


def subjects_of(run: Run, language: Language) -> list[ReportContext]:
    subjects = []
    for number, part in enumerate(run.parts, 1):
        prefix = f"population_{number}_" if len(run.parts) > 1 else ""
        named = tuple(replace(c, name=prefix + c.name) for c in charts(part, language))
        subjects.append(ReportContext(part.case, language, part, named, prefix))
    return subjects


def rendering_of(run: Run, language: Language) -> Rendering:
    subjects = subjects_of(run, language)
    document = compose(run, subjects)
    return Rendering(document, [c for s in subjects for c in (*s.charts, *s.gallery.charts)])


def compose(run: Run, subjects: Sequence[ReportContext]) -> Document:
    first = subjects[0]
    say, is_submission = first.say, first.case.settings.is_chuikyo
    blocks = [
        *section(
            say("Summary", "要旨" if is_submission else "結果の要約"),
            [
                *summary.blocks(run, subjects),
                *(b for s in subjects for b in told(s, simulation.caveat)),
            ],
            "summary",
        ),
        Contents(say("Contents", "目次")),
        *(_submission if is_submission else _article)(run, subjects),
    ]
    subtitle = say("Cost-effectiveness report", "費用効果分析報告書")
    document = Document(run.title.say(first.language), subtitle, first.language, tuple(blocks))
    start = 0 if is_submission else 1
    reporting = cheers.checklist(first, numbered(document, start).blocks)
    appendices = [
        *section(
            say("The guideline's clauses", "ガイドラインとの照合"),
            clauses.blocks(first, run.checklist),
        ),
        *section(say("Reporting checklist", "報告項目の一覧"), reporting),
    ]
    return numbered(replace(document, blocks=(*blocks, *appendices)), start)


def _inputs(subjects: Sequence[ReportContext]) -> list[Block]:
    title = subjects[0].say("The programme", "接種プログラム")
    return [
        *inputs.blocks(subjects),
        *section(
            subjects[0].say("The patients", "模擬患者"), once_or_each(subjects, simulation.inputs)
        ),
        *costing.blocks(subjects),
        *section(title, once_or_each(subjects, programme.inputs)),
    ]


def _analyses(run: Run, subjects: Sequence[ReportContext]) -> list[Block]:
    say = subjects[0].say
    base = [
        *results.blocks(subjects),
        *section(
            say("Consequences and benefits", "費用と結果・便益"), each(subjects, programme.outcomes)
        ),
        *section(say("The simulation", "個人シミュレーション"), each(subjects, simulation.blocks)),
        *section(say("Transmission", "感染伝播"), each(subjects, transmission.blocks)),
        *section(say("Going further", "限界分析"), each(subjects, programme.marginal)),
        *breakdowns.blocks(subjects),
    ]
    uncertainty = [
        *one_way.blocks(subjects),
        *searches.blocks(subjects),
        *scenarios.blocks(run, subjects),
        *cross_check.blocks(subjects),
        *psa.blocks(subjects),
        *section(say("The value of information", "情報の価値"), each(subjects, voi.blocks)),
    ]
    verification = [*checks.verification(subjects), *each(subjects, checks.observations)]
    return [
        *section(say("Base-case results", "基本分析の結果"), base, "results"),
        *section(say("Perspectives", "分析の立場別の結果"), each(subjects, scenarios.perspectives)),
        *section(say("Uncertainty", "不確実性の検討"), uncertainty, "sensitivity"),
        *section(
            say("The WHO reference case", "WHOのレファレンスケース"),
            each(subjects, reference_case.blocks),
        ),
        *section(say("Budget impact", "財政影響"), each(subjects, budget.blocks)),
        *section(say("Price", "価格調整"), price.blocks(run.price, subjects)),
        *section(say("Verification", "モデルの検証"), verification, "verification"),
    ]


def _article(run: Run, subjects: Sequence[ReportContext]) -> list[Block]:
    first = subjects[0]
    say = first.say
    described = [
        *model.description(first),
        *model.structure(subjects),
        *model.compared(subjects),
        *model.specification(subjects),
    ]
    return [
        *section(say("The model", "分析モデル"), described),
        *section(
            say("Assumptions", "仮定と分析条件"),
            [*assumptions.stated(subjects), *assumptions.settings(subjects)],
        ),
        *section(say("Inputs", "入力値"), _inputs(subjects)),
        *section(say("Evidence", "データの解析"), evidence.blocks(subjects), "evidence"),
        *_analyses(run, subjects),
        *section(
            say("The author's statements", "分析者の説明"),
            statements.given(subjects, *statements.TITLES),
        ),
        *section(say("References", "参考文献"), statements.references(first)),
        *section(say("Reproducibility", "再現のための情報"), checks.reproducibility(run, subjects)),
    ]


def _submission(run: Run, subjects: Sequence[ReportContext]) -> list[Block]:
    """In the order of the National Institute of Public Health's template. It is not that form."""
    first = subjects[0]
    say = first.say
    given, needed = (
        partial(statements.given, subjects),
        partial(statements.given, subjects, needed=True),
    )
    technology = [
        *model.description(first),
        *needed("technology"),
        *given("setting"),
        *needed("earlier_evaluations"),
    ]
    conditions = [
        *model.compared(subjects),
        *needed("population", "comparator"),
        *assumptions.settings(subjects),
        *needed("horizon"),
        *given("perspective", "outcome", "analysis_plan"),
    ]
    benefit = [
        *statements.added_benefit(subjects),
        *needed("added_benefit"),
        *given("indirect_comparison"),
    ]
    methods = [
        *model.structure(subjects),
        *model.specification(subjects),
        *assumptions.stated(subjects),
        *_inputs(subjects),
        *section(say("Evidence", "データの解析"), evidence.blocks(subjects), "evidence"),
        *given("data_sources", "differences", "qol", "resource_use", "claims", "unit_prices"),
        *given("generics", "care_costs", "productivity", "uncertainty"),
    ]
    found = [
        *_analyses(run, subjects),
        *needed("internal_validity"),
        *given("external_validity", "equity"),
        *needed("discussion"),
    ]
    none = [Paragraph(say("None are listed (references).", "記載なし（references）。"), "note")]
    return [
        *section(say("The technology", "対象技術の性質"), technology),
        *section(say("The terms of the analysis", "分析条件の設定"), conditions),
        *section(say("Added benefit", "追加的有用性"), benefit),
        *section(say("Methods in detail", "分析方法の詳細"), methods),
        *section(say("Results", "分析結果"), found),
        *section(
            say("Data for reanalysis", "再分析用のデータ"),
            [*checks.reproducibility(run, subjects), *given("model_file")],
        ),
        *section(
            say("Organisation", "実施体制"),
            [*needed("team", "funding", "conflicts"), *given("engagement")],
        ),
        *section(say("References", "参考文献"), statements.references(first) or none),
    ]
