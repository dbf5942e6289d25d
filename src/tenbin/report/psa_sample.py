"""The report on a PSA sample that another program made."""

from __future__ import annotations

from collections.abc import Iterator

from tenbin.analysis.population_results import PopulationResults
from tenbin.messages import Language
from tenbin.report import formats
from tenbin.report.document import Block, Paragraph, section
from tenbin.report.figures import acceptability, planes
from tenbin.report.figures import voi as figures
from tenbin.report.figures.wording import FigureFormatter
from tenbin.report.sections import psa, voi
from tenbin.report.sections.context import ReportContext


class _SampleReport(ReportContext):
    def discounting(self) -> str:
        return self.translate("As in the sample, with no further discounting.")


def subject_of(part: PopulationResults, language: Language) -> ReportContext:
    words, sources = (
        FigureFormatter(part.case, language),
        (planes.psa_charts, acceptability.charts, figures.charts),
    )
    return _SampleReport(
        part.case, language, part, tuple(own for source in sources for own in source(part, words))
    )


def answer(s: ReportContext) -> Iterator[Block]:
    drawn, valued = s.part.psa, s.part.information
    assert drawn is not None and valued is not None
    text = s.translate(
        "The sample has {draws:,} draws, {strategies} strategies and {parameters} parameters that "
        "vary.",
        draws=drawn.draws,
        strategies=len(s.case.names),
        parameters=len(drawn.given or ()),
    )
    if (price := s.case.settings.threshold) is not None:
        at = drawn.acceptability_at([price]).evpi.iloc[0]
        best, chance = s.mention(at["strategy"]), formats.percent(at["probability"])
        choice = s.translate(
            "At {price}, {best} has the highest expected net benefit, and is best in {chance} of "
            "draws.",
            price=s.ratio(price),
            best=best,
            chance=chance,
        )
        text = s.sentences(text, choice)
    yield Paragraph(text, "lead")
    yield from psa.means(s, drawn)
    yield voi.headline(s, valued)
    yield from voi.evppi(s, valued)
    for study in s.case.research.studies:
        yield from map(Paragraph, filter(None, [voi.verdict(s, valued, study)]))


def details(s: ReportContext) -> list[Block]:
    assert s.part.psa is not None and s.part.information is not None
    return [
        *section(
            s.translate("Uncertainty in the decision"),
            psa.spread(s, s.part.psa),
        ),
        *section(
            s.translate("The value of information"),
            voi.details(s, s.part.information),
        ),
    ]
