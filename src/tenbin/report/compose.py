"""A run as a document: the answer first, then all that it rests on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from tenbin.analysis.run import Run
from tenbin.report.document import Contents, Document, numbered, section
from tenbin.report.figures.catalogue import charts
from tenbin.report.render import Rendering
from tenbin.report.sections import (
    assumptions,
    breakdowns,
    checks,
    cross_check,
    evidence,
    inputs,
    model,
    one_way,
    psa,
    results,
    searches,
    summary,
    variants,
)
from tenbin.report.sections.subject import Subject
from tenbin.text import Language


def subjects_of(run: Run, language: Language) -> list[Subject]:
    subjects = []
    for number, part in enumerate(run.parts, 1):
        prefix = f"population_{number}_" if len(run.parts) > 1 else ""
        named = tuple(replace(c, name=prefix + c.name) for c in charts(part, language))
        subjects.append(Subject(part.case, language, part, named, prefix))
    return subjects


def rendering_of(run: Run, language: Language) -> Rendering:
    subjects = subjects_of(run, language)
    document = compose(run, subjects)
    return Rendering(document, [c for s in subjects for c in (*s.charts, *s.gallery.charts)])


def compose(run: Run, subjects: Sequence[Subject]) -> Document:
    first = subjects[0]
    say = first.say
    uncertainty = [
        *one_way.blocks(subjects),
        *searches.blocks(subjects),
        *variants.blocks(run, subjects),
        *cross_check.blocks(subjects),
        *psa.blocks(subjects),
    ]
    blocks = [
        *section(say("Summary", "結果の要約"), summary.blocks(run, subjects)),
        Contents(say("Contents", "目次")),
        *section(say("The model", "分析モデル"), model.blocks(subjects)),
        *section(say("Assumptions", "仮定と分析条件"), assumptions.blocks(subjects)),
        *section(say("Inputs", "入力値"), inputs.blocks(subjects)),
        *section(say("Evidence", "データの解析"), evidence.blocks(subjects)),
        *section(
            say("Base-case results", "基本分析の結果"),
            [*results.blocks(subjects), *breakdowns.blocks(subjects)],
        ),
        *section(say("Uncertainty", "不確実性の検討"), uncertainty),
        *section(say("Verification", "モデルの検証"), checks.verification(subjects)),
        *section(say("Reproducibility", "再現のための情報"), checks.reproducibility(run, subjects)),
    ]
    subtitle = say("Cost-effectiveness report", "費用効果分析報告書")
    title = run.title.say(first.language)
    return numbered(Document(title, subtitle, first.language, tuple(blocks)))
