"""What the verification found, and what is needed to repeat the run."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial

from tenbin.analysis.validation import validate
from tenbin.errors import Location
from tenbin.messages import Message
from tenbin.report import formats
from tenbin.report.document import Block, Column, Paragraph, Row
from tenbin.report.sections.context import ReportContext, merged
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


def verification(subjects: Sequence[ReportContext]) -> Iterator[Block]:
    s = subjects[0]
    yield Paragraph(
        s.translate(
            "These checks ran on the base case, and those of plausibility on each analysis too. "
            "They test the arithmetic and the consistency of the inputs, not whether the model is "
            "clinically right."
        )
    )
    columns = [
        Column(s.translate("Result"), "text"),
        Column(s.translate("Finding"), "text"),
    ]
    yield from table(
        s.translate("Verification", context="checks"), columns, merged(subjects, _findings)
    )


def observations(s: ReportContext) -> list[Block]:
    rows, show = [], partial(formats.significant, digits=3)
    for own in validate(s.part.base):
        interval = s.span(*map(show, own.interval)) if own.interval else ""
        verdict = {
            True: s.translate("Inside"),
            False: s.translate("Outside"),
            None: "",
        }[own.within]
        what = s.text(own.label), s.strategy(own.strategy), s.years(own.time)
        rows.append(
            Row(
                (
                    *what,
                    show(own.observed),
                    interval,
                    show(own.predicted),
                    verdict,
                    s.text(own.spec.source),
                )
            )
        )
    texts = (
        s.translate("Observation"),
        s.translate("Strategy"),
        s.translate("Time", context="checks"),
    )
    numbers = (
        s.translate("Observed"),
        s.translate("Interval"),
        s.translate("Model", context="checks"),
    )
    columns = [*(Column(h, "text") for h in texts), *map(Column, numbers)]
    columns += (Column(h, "text") for h in (s.translate("Verdict"), s.translate("Source")))
    return table(s.translate("The model against observed data"), columns, rows)


def _findings(s: ReportContext) -> list[Row]:
    rows = []
    for status, word in _STATUSES.items():
        for finding in (finding for finding in s.part.findings if finding.status == status):
            place = Location() if status == "passed" else finding.place
            rows.append(Row((s.text(word), s.located(finding.text, place))))
    return rows


def reproducibility(run: Run, subjects: Sequence[ReportContext]) -> Iterator[Block]:
    s = subjects[0]
    if not run.is_public:
        yield _files(subjects)
    rows = [Row((s.translate("Software"), f"tenbin {VERSION}"))]
    if run.scenario is not None:
        rows.append(Row((s.translate("Scenario"), f"--scenario {run.scenario}")))
    for name, value in run.overrides.items():
        rows.append(Row((s.translate("Set for this run"), f"--set {name}={value}")))
    rows += merged(subjects, _sampling)
    columns = [
        Column(s.translate("Item", context="checks"), "text"),
        Column(s.translate("Value"), "code"),
    ]
    yield from table(s.translate("The run"), columns, rows)
    yield from provenance(s, run.inputs)


def _files(subjects: Sequence[ReportContext]) -> Paragraph:
    s = subjects[0]
    files = s.translate(
        "Beside this report, the folder tables holds the results unrounded as CSV files, figures "
        "holds each figure as SVG and PNG, and results.json holds the results for other programs."
    )
    most = max((subject.part.psa.draws for subject in subjects if subject.part.psa), default=0)
    draws = s.translate(
        "The PSA's draws are in tables/psa_draws.csv and tables/psa_parameters.csv."
    )
    cap = s.translate(
        "Only the first {most_saved_draws:,} are saved; every result reported rests on all draws.",
        most_saved_draws=MOST_SAVED_DRAWS,
    )
    return Paragraph(s.sentences(files, draws * bool(most), cap * (most > MOST_SAVED_DRAWS)))


def _sampling(s: ReportContext) -> list[Row]:
    if s.part.psa is None:
        return []
    return [
        Row((s.translate("PSA draws", context="checks"), str(s.part.psa.draws))),
        Row((s.translate("Random seed"), str(s.part.psa.seed))),
    ]
