"""The report of `tenbin fit`, in the order of the four steps of NICE DSU TSD 14."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from pathlib import PureWindowsPath

from tenbin.errors import ModelWarning
from tenbin.evidence.survival.patients import ExpectedMortality
from tenbin.report.document import (
    Block,
    Bullets,
    Column,
    Contents,
    Document,
    Paragraph,
    Row,
    numbered,
    section,
)
from tenbin.report.figures.chart import Gallery
from tenbin.report.render import Rendering
from tenbin.report.survival import advice, curves, diagnostics, tables
from tenbin.report.survival.wording import TrialFormatter
from tenbin.report.table_blocks import provenance, table, warning_blocks


def rendering_of(
    words: TrialFormatter, warnings: Sequence[ModelWarning], inputs: Mapping[str, str]
) -> Rendering:
    translate, trial, gallery = words.translate, words.trial, Gallery()
    show, compares = gallery.show, len(words.arms) > 1
    steps = [tuple(step(words)) for step in advice.STEPS]
    first, second, third, fourth = ([Bullets(items)] if items else [] for items in steps)
    relation: list[Block] = [show(diagnostics.quantile_chart(words))] if compares else []
    if trial.cox and trial.cox.status == "regular":
        relation.append(show(diagnostics.schoenfeld_chart(words)))
    lead = translate(
        "This report compares distributions. It advises, and leaves the choice to the analyst."
    )
    summary: list[Block] = [
        Paragraph(lead, "lead"),
        Bullets(tuple(item for items in steps for item in items)),
    ]
    reading = words.sentences(*tables.reading(words))
    data = [
        *[Paragraph(reading)] * bool(reading),
        *tables.description(words),
        show(curves.kaplan_meier_chart(words)),
    ]
    hazards = (
        diagnostics.log_hazard_chart,
        diagnostics.other_scales_chart,
        diagnostics.hazard_chart,
    )
    comparison = [
        *third,
        *tables.statistics(words),
        *(show(curves.overlay_chart(words, i)) for i in range(len(words.arms))),
        show(diagnostics.residual_chart(words)),
        *tables.predictions(words),
        *tables.landmarks(words),
    ]
    blocks = [
        *section(translate("Summary"), [*summary, *warning_blocks(words, warnings)]),
        Contents(translate("Contents")),
        *section(translate("The data"), data),
        *section(
            translate("Step 1: the shape of the hazard"),
            [*first, *(show(make(words)) for make in hazards)],
        ),
        *section(
            translate("Step 2: together or apart"),
            [*second, *tables.tests(words), *relation],
        ),
        *section(
            translate("Step 3: fit and extrapolation"),
            comparison,
        ),
        *section(
            translate("Step 4: your choice"),
            [*fourth, *_snippet(words)],
        ),
        *section(
            translate("Estimates"),
            tables.estimates(words, trial.method.distributions),
        ),
        *section(translate("Reproducibility"), provenance(words, inputs)),
    ]
    title = PureWindowsPath(trial.arms.patients.table.file).name
    title = words.pair(title, trial.arms.patients.layout.time or "")
    subtitle = translate("Parametric survival models")
    return Rendering(
        numbered(Document(title, subtitle, words.language, tuple(blocks))), gallery.charts
    )


def _snippet(words: TrialFormatter) -> list[Block]:
    """The lines of a model file that would repeat these fits."""
    arms, method = words.trial.arms, words.trial.method
    layout, background = arms.patients.layout, arms.patients.layout.background
    if isinstance(background, ExpectedMortality):
        life = {"table": "life", "age": background.age, "sex": background.sex}
    keys: dict[str, object] = {
        "type": "survival",
        "data": PureWindowsPath(arms.patients.table.file).name,
        **{key: getattr(layout, key) for key in ("time", "event", "entry", "weight", "id")},
        "unit": layout.unit or "UNIT",
        "event_value": layout.event_values,
        "censored_value": layout.censored_values,
        "background": {k: v for k, v in life.items() if v}
        if isinstance(background, ExpectedMortality)
        else background,
        "where": dict(layout.where),
        "by": None if arms.is_joint else arms.column,
        "covariates": arms.design.covariates,
        "reference": dict(arms.design.reference),
        "at": dict(arms.at),
        "kaplan_meier_until": method.after,
        "distribution": "CHOICE",
        "alternatives": "standard",
    }

    def written(value: object) -> str:
        is_plain = isinstance(value, str) and value.replace(".", "_").isidentifier()
        return str(value) if is_plain else json.dumps(value, ensure_ascii=False)

    lines = ["evidence:", "  curve:", *(f"    {k}: {written(v)}" for k, v in keys.items() if v)]
    note = words.translate("Replace the words in capitals.")
    caption = words.translate("The same data in a model file")
    return table(caption, [Column("model.yaml", "code")], [Row(("\n".join(lines),))], note)
