"""What the verification found, and what is needed to repeat the run."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial

from tenbin.analysis.validation import validate
from tenbin.errors import Location
from tenbin.messages import Message
from tenbin.report import formats
from tenbin.report.document import Block, Column, Paragraph, Row
from tenbin.report.sections.context import ReportContext, merged_rows
from tenbin.report.table_blocks import provenance, table
from tenbin.report.tables import MOST_SAVED_DRAWS
from tenbin.run import Run
from tenbin.version import VERSION

_STATUSES = {
    "error": Message("Error"),
    "failed": Message("Failed"),
    "warning": Message("Warning"),
    "note": Message("Note"),
    "passed": Message("Passed"),
}


def verification(contexts: Sequence[ReportContext]) -> Iterator[Block]:
    """The result of each automatic check of the model."""
    context = contexts[0]
    yield Paragraph(
        context.translate(
            "These checks ran on the base case, and those of plausibility on each analysis too. "
            "They test the arithmetic and the consistency of the inputs, not whether the model is "
            "clinically right."
        )
    )
    columns = [
        Column(context.translate("Result"), "text"),
        Column(context.translate("Finding"), "text"),
    ]
    yield from table(
        context.translate("Verification", context="table caption"),
        columns,
        merged_rows(contexts, _findings),
    )


def observations(context: ReportContext) -> list[Block]:
    """The model's predictions beside the observed data that the file gives for validation."""
    rows = []
    show = partial(formats.significant, digits=3)
    verdicts = {True: context.translate("Inside"), False: context.translate("Outside"), None: ""}
    for observation in validate(context.part.base):
        interval = context.span(*map(show, observation.interval)) if observation.interval else ""
        cells = (
            context.text(observation.label),
            context.strategy(observation.strategy),
            context.years(observation.time),
            show(observation.observed),
            interval,
            show(observation.predicted),
            verdicts[observation.within],
            context.text(observation.spec.source),
        )
        rows.append(Row(cells))
    columns = [
        Column(context.translate("Observation"), "text"),
        Column(context.translate("Strategy"), "text"),
        Column(context.translate("Time", context="time of an observation"), "text"),
        Column(context.translate("Observed")),
        Column(context.translate("Interval")),
        Column(context.translate("Model", context="the model's prediction")),
        Column(context.translate("Verdict"), "text"),
        Column(context.translate("Source"), "text"),
    ]
    return table(context.translate("The model against observed data"), columns, rows)


def _findings(context: ReportContext) -> list[Row]:
    """A row for each finding, the gravest first."""
    rows = []
    for status, word in _STATUSES.items():
        for finding in context.part.findings:
            if finding.status != status:
                continue
            place = Location() if status == "passed" else finding.place
            rows.append(Row((context.text(word), context.located(finding.text, place))))
    return rows


def reproducibility(run: Run, contexts: Sequence[ReportContext]) -> Iterator[Block]:
    """What repeats the run: the version, options, seed and the hashes of the inputs."""
    context = contexts[0]
    if not run.is_public:
        yield _files(contexts)
    rows = [Row((context.translate("Software"), f"tenbin {VERSION}"))]
    if run.scenario is not None:
        rows.append(Row((context.translate("Scenario"), f"--scenario {run.scenario}")))
    for name, value in run.overrides.items():
        rows.append(Row((context.translate("Set for this run"), f"--set {name}={value}")))
    rows += merged_rows(contexts, _sampling)
    columns = [
        Column(context.translate("Item", context="fact about a run"), "text"),
        Column(context.translate("Value"), "code"),
    ]
    yield from table(context.translate("The run"), columns, rows)
    yield from provenance(context, run.inputs)


def _files(contexts: Sequence[ReportContext]) -> Paragraph:
    context = contexts[0]
    files = context.translate(
        "Beside this report, the folder tables holds the results unrounded as CSV files, figures "
        "holds each figure as SVG and PNG, and results.json holds the results for other programs."
    )
    sentences = [files]
    most_draws = max(
        (context.part.psa.draws for context in contexts if context.part.psa), default=0
    )
    if most_draws:
        sentences.append(
            context.translate(
                "The PSA's draws are in tables/psa_draws.csv and tables/psa_parameters.csv."
            )
        )
    if most_draws > MOST_SAVED_DRAWS:
        sentences.append(
            context.translate(
                "Only the first {draws:,} are saved; every result reported rests on all draws.",
                draws=MOST_SAVED_DRAWS,
            )
        )
    return Paragraph(context.sentences(*sentences))


def _sampling(context: ReportContext) -> list[Row]:
    if context.part.psa is None:
        return []
    return [
        Row(
            (context.translate("PSA draws", context="number of draws"), str(context.part.psa.draws))
        ),
        Row((context.translate("Random seed"), str(context.part.psa.seed))),
    ]
