"""Every parameter, correlation, definition and table, with its source."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from tenbin.messages import Message, Text, Verbatim
from tenbin.model.evidence.bootstrap import Bootstrap
from tenbin.model.parameters.distributions import Distribution
from tenbin.model.parameters.reading import Parameter
from tenbin.model.parameters.sampling import (
    Categorical,
    Dirichlet,
    FixedValue,
    JointNormal,
    RankCorrelation,
    TableRows,
)
from tenbin.model.schema.fields import InputSpec
from tenbin.report.document import Block, Column, Paragraph, Row, section
from tenbin.report.formats import MISSING, number, significant
from tenbin.report.formatter import Formatter
from tenbin.report.sections.as_written import formula
from tenbin.report.sections.context import ReportContext, merged, once_or_each
from tenbin.report.table_blocks import table, wide_table
from tenbin.report.withholding import BLACK

_ORIGINS = {
    "japan": Message("Japan"),
    "overseas": Message("overseas"),
    "mixed": Message("Japan and overseas"),
}
_LOOKUPS = {
    "step": Message("in steps"),
    "linear": Message("interpolated linearly"),
    "exact": Message("exact keys only"),
}


def blocks(subjects: Sequence[ReportContext]) -> list[Block]:
    s = subjects[0]
    found = [
        *section(s.translate("Parameters"), _parameters(subjects), "parameters"),
        *section(s.translate("Correlations"), once_or_each(subjects, _correlations)),
        *section(s.translate("Definitions"), _definitions(subjects)),
        *section(s.translate("Tables"), once_or_each(subjects, _tables)),
    ]
    none = s.translate(
        "The model has no named inputs; its values stand in its specification above."
    )
    return found or [Paragraph(none)]


def assumed_inputs(s: ReportContext) -> dict[str, str]:
    """The label of each input that is marked as assumed, by name."""
    return {name: s.text(label, name) for name, label in s.case.inputs.assumed.items()}


def _replacements(s: ReportContext, name: str) -> list[str]:
    return [formula(layer[name].written) for layer in s.case.layers if name in layer]


def source_of(s: Formatter, source: Text | None, spec: InputSpec) -> str:
    marks = (
        s.translate("[Confidential]") * spec.confidential,
        s.translate("[Assumed]") * spec.assumed,
    )
    level = spec.evidence_level and s.translate(
        "level {evidence_level}", evidence_level=spec.evidence_level
    )
    remarks = s.listed(filter(None, (s.text(_ORIGINS.get(spec.origin or "")), level)))
    stated = s.text(source, s.translate("Not stated") * (not spec.assumed))
    return s.aside(s.sentences(*marks, stated), remarks)


def _parameters(subjects: Sequence[ReportContext]) -> list[Block]:
    s = subjects[0]
    rows = merged(
        subjects, lambda x: [_parameter(x, p) for p in x.case.parameters.by_name.values()]
    )
    columns = [
        Column(s.translate("Parameter"), "text"),
        Column(s.translate("Value", context="inputs"), "verdict"),
        Column(s.translate("Range"), "verdict"),
        Column(s.translate("Distribution"), "text"),
        Column(s.translate("Source"), "text"),
    ]
    parameters = [(x, p) for x in subjects for p in x.case.parameters.by_name.values()]
    interval = s.translate(
        "* The 95% interval, as stated or from the distribution. Other ranges are as stated."
    )
    replaced = s.translate(
        "→ The population, the scenario or the run puts this in the value's place."
    )
    return table(
        s.translate("Parameters", context="inputs"),
        columns,
        rows,
        interval
        * any(
            p.range and not p.stated_range for x, p in parameters if not x.case.withholds(p.name)
        ),
        replaced * any(_replacements(x, p.name) for x, p in parameters),
        *dict.fromkeys(
            _together(x, names) for x in subjects for names in x.case.parameters.strengths
        ),
    )


def _together(s: ReportContext, names: Sequence[str]) -> str:
    labels = s.series(map(s.input, names))
    return s.translate(
        "{labels} are prices of one product's strengths, and are varied together.", labels=labels
    )


def _parameter(s: ReportContext, p: Parameter) -> Row:
    if s.case.withholds(p.name):
        mark = s.translate("[Confidential]")
        return Row((s.named(p.label, p.name), BLACK, BLACK, BLACK, mark))
    unit = s.text(p.unit)
    digits = significant(p.value)
    if len(unit) > 3:
        value = [digits, unit]
    elif unit:
        value = [s.translate("{number}\xa0{unit}", number=digits, unit=unit)]
    else:
        value = [digits]
    value += [f"→ {written}" for written in _replacements(s, p.name)]
    ends = MISSING
    if p.range:
        low, high = (significant(end, 6 if p.stated_range else 4) for end in p.range)
        ends = s.span(low, high) + "*" * (not p.stated_range)
    label = s.named(p.label, p.name)
    source = source_of(s, p.source, s.case.inputs.entry(p.name))
    return Row((label, "\n".join(value), ends, _distribution(s, p), source))


def _arguments(s: ReportContext, distribution: Distribution) -> str:
    labelled = zip(distribution.parameter_labels, distribution.parameters.values(), strict=True)
    return s.listed(f"{s.text(label)}={significant(value, 4)}" for label, value in labelled)


def _distribution(s: ReportContext, p: Parameter) -> str:
    source = s.case.parameters.sampler.sources.get(p.name)
    sampler = s.case.parameters.sampler
    if sampler.is_in_posterior(p.name) and source is not sampler.posterior:
        return s.translate(
            "Drawn with the calibrated sample\nprior {distribution}", distribution=p.distribution
        )
    if isinstance(source, Dirichlet):
        own = significant(source.counts[source.names.index(p.name)])
        whole = significant(sum(source.counts))
        return s.translate("Dirichlet\n{value} of {whole}", value=own, whole=whole)
    if isinstance(source, TableRows):
        draws = len(source.columns[p.name])
        file, fitted = (
            s.case.inputs.parameters[p.name.partition(".")[0]].file,
            s.case.calibration,
        )
        if fitted and p.name in fitted.priors:
            prior = fitted.priors[p.name]
            return s.translate(
                "Calibrated, {draws:,} draws\nprior {prior}", draws=draws, prior=prior
            )
        return s.translate("{draws:,} draws in {file}", draws=draws, file=file)
    if isinstance(source, Bootstrap):
        return s.translate("Bootstrap")
    if isinstance(source, FixedValue):
        return s.translate("With another strength")
    if isinstance(source, Categorical):
        return s.translate("1 with this chance, else 0")
    if p.marginal is None:
        return p.distribution or s.translate("Fixed")
    family = s.text(p.marginal.label)
    if isinstance(source, JointNormal) and len(source.names) > 1 and not source.logged:
        family = s.translate("Multivariate normal")
    lines = [family, _arguments(s, p.marginal)]
    if p.cv is not None:
        share = significant(100 * p.cv, 4)
        lines.append(s.translate("SE {share}% of the value", share=share))
    return "\n".join(lines)


def _correlations(s: ReportContext) -> Iterator[Block]:
    parameters = s.case.parameters
    rows = [
        Row((*(s.named(Verbatim(s.input(n)), n) for n in x.between), formula(x.rank)))
        for x in s.case.inputs.correlations
    ]
    name = Column(s.translate("Parameter"), "text")
    columns = [name, name, Column(s.translate("Rank correlation"))]
    yield from table(s.translate("Rank correlations", context="inputs"), columns, rows)
    for source in dict.fromkeys(parameters.sampler.sources.values()):
        if isinstance(source, JointNormal) and len(source.names) > 1:
            rows = [
                Row((part, *(number(value, 3) for value in line)))
                for part, line in zip(source.names, source.correlation.tolist(), strict=True)
            ]
            caption = s.translate("Correlations of a multivariate normal")
            yield from wide_table(s, caption, [name, *map(Column, source.names)], rows)
    for tie in parameters.sampler.correlations:
        if isinstance(tie, RankCorrelation) and tie.names[0] in s.case.evidence:
            is_secret = not s.case.withheld.isdisjoint(tie.names)
            rows = [
                Row((part, *(BLACK if is_secret else number(value, 3) for value in line)))
                for part, line in zip(tie.names, tie.correlation.tolist(), strict=True)
            ]
            caption = s.translate("Correlations of pooled effects whose trials share arms")
            yield from wide_table(s, caption, [name, *map(Column, tie.names)], rows)


def _definitions(subjects: Sequence[ReportContext]) -> list[Block]:
    def rows(s: ReportContext) -> list[Row]:
        return [
            Row((name, formula(written), "\n→ ".join(_replacements(s, name))))
            for name, written in s.case.inputs.definitions.items()
        ]

    s = subjects[0]
    headings = (
        s.translate("Name"),
        s.translate("Formula"),
        s.translate("Replaced by"),
    )
    note = s.translate("A strategy may replace these; see the table of strategies.")
    is_set = any(map(s.case.outline.replacements, s.case.names))
    columns = [Column(heading, "code") for heading in headings]
    caption = s.translate("Definitions", context="inputs")
    return table(caption, columns, merged(subjects, rows), note * is_set)


def _tables(s: ReportContext) -> list[Block]:
    rows = []
    for name, named in s.case.tables.items():
        spec = named.spec
        use = [s.translate("Revision rates") if spec.revisions else s.translate("Life table")]
        if spec.key:
            use = [
                s.pair(s.translate("Key"), spec.key),
                s.text(_LOOKUPS[spec.lookup or "step"]),
            ]
        if spec.extend:
            use.append(s.translate("end values hold beyond its range"))
        file = s.aside(spec.file or spec.life_table or "", spec.sheet or "")
        source = source_of(s, named.source, spec)
        rows.append(Row((s.named(spec.label, name), file, s.listed(use), source)))
    headings = (
        *(s.translate("Table"), s.translate("Data")),
        *(s.translate("Use"), s.translate("Source")),
    )
    return table(
        s.translate("Tables", context="inputs"), [Column(h, "text") for h in headings], rows
    )
