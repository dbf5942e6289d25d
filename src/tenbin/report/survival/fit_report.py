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
    formatter: TrialFormatter, warnings: Sequence[ModelWarning], inputs: Mapping[str, str]
) -> Rendering:
    """The report and its figures. `inputs` is what its section on reproducibility lists."""
    translate = formatter.translate
    trial = formatter.trial
    gallery = Gallery()
    show = gallery.show
    steps = [tuple(step(formatter)) for step in advice.STEPS]
    on_hazards, on_pooling, on_fit, on_choosing = (
        [Bullets(items)] if items else [] for items in steps
    )
    relation: list[Block] = []
    if len(formatter.arms) > 1:
        relation.append(show(diagnostics.quantile_chart(formatter)))
    if trial.cox and trial.cox.status == "regular":
        relation.append(show(diagnostics.schoenfeld_chart(formatter)))
    lead = translate(
        "This report compares distributions. It advises, and leaves the choice to the analyst."
    )
    summary: list[Block] = [
        Paragraph(lead, "lead"),
        Bullets(tuple(item for items in steps for item in items)),
    ]
    data: list[Block] = []
    if reading := formatter.sentences(*tables.reading(formatter)):
        data.append(Paragraph(reading))
    data += tables.description(formatter)
    data.append(show(curves.kaplan_meier_chart(formatter)))
    hazard_charts = (
        diagnostics.log_hazard_chart,
        diagnostics.other_scales_chart,
        diagnostics.hazard_chart,
    )
    comparison = [
        *on_fit,
        *tables.statistics(formatter),
        *(show(curves.overlay_chart(formatter, i)) for i in range(len(formatter.arms))),
        show(diagnostics.residual_chart(formatter)),
        *tables.predictions(formatter),
        *tables.landmarks(formatter),
    ]
    blocks = [
        *section(translate("Summary"), [*summary, *warning_blocks(formatter, warnings)]),
        Contents(translate("Contents")),
        *section(translate("The data"), data),
        *section(
            translate("Step 1: the shape of the hazard"),
            [*on_hazards, *(show(make(formatter)) for make in hazard_charts)],
        ),
        *section(
            translate("Step 2: together or apart"),
            [*on_pooling, *tables.tests(formatter), *relation],
        ),
        *section(translate("Step 3: fit and extrapolation"), comparison),
        *section(translate("Step 4: your choice"), [*on_choosing, *_model_file_lines(formatter)]),
        *section(translate("Estimates"), tables.estimates(formatter, trial.method.distributions)),
        *section(translate("Reproducibility"), provenance(formatter, inputs)),
    ]
    file_name = PureWindowsPath(trial.arms.patients.table.file).name
    title = formatter.pair(file_name, trial.arms.patients.layout.time or "")
    subtitle = translate("Parametric survival models")
    document = Document(title, subtitle, formatter.language, tuple(blocks))
    return Rendering(numbered(document), gallery.charts)


def _model_file_lines(formatter: TrialFormatter) -> list[Block]:
    """The lines of a model file that would repeat these fits."""
    arms, method = formatter.trial.arms, formatter.trial.method
    layout = arms.patients.layout
    background: object = layout.background
    if isinstance(background, ExpectedMortality):
        life = {"table": "life", "age": background.age, "sex": background.sex}
        background = {key: value for key, value in life.items() if value}
    keys: dict[str, object] = {
        "type": "survival",
        "data": PureWindowsPath(arms.patients.table.file).name,
        **{key: getattr(layout, key) for key in ("time", "event", "entry", "weight", "id")},
        "unit": layout.unit or "UNIT",
        "event_value": layout.event_values,
        "censored_value": layout.censored_values,
        "background": background,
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

    lines = ["evidence:", "  curve:"]
    lines += [f"    {key}: {written(value)}" for key, value in keys.items() if value]
    note = formatter.translate("Replace the words in capitals.")
    caption = formatter.translate("The same data in a model file")
    return table(caption, [Column("model.yaml", "code")], [Row(("\n".join(lines),))], note)
