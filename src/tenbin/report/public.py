"""A run's public report, in which confidential inputs and all that rests on them are blacked
out."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from tenbin.model.secrecy import confidential, is_secret
from tenbin.report.compose import rendering_of
from tenbin.report.document import Block, Callout, Document
from tenbin.report.figures.export import as_svg
from tenbin.report.redaction import BLACK, Redactor
from tenbin.report.render import Rendering
from tenbin.report.sections import price
from tenbin.report.sections.voice import Voice
from tenbin.report.tabulating import records
from tenbin.run import Run


def public_document(run: Run, decoy: Run | None, rendering: Rendering) -> Document:
    """Without a decoy to compare with, every result is blacked out."""
    document = rendering.document
    other = decoy and rendering_of(decoy, document.language)
    charts = {chart.name: chart for chart in other.charts} if other else {}
    cases = [part.case for part in run.parts] + [own.case for own in run.scenarios or ()]
    names = {name for case in cases for name in confidential(case.file.spec)}
    parameters = ((case.file.spec, p) for case in cases for p in case.parameters.by_name.values())
    values = {p.value for spec, p in parameters if is_secret(spec, p.name)}

    def is_same(name: str) -> bool:
        return name in charts and as_svg(charts[name].draw()) == rendering.vectors[name]

    redactor = Redactor(names, values, is_same)
    blocks = redactor.blocks(document.blocks, other.document.blocks if other else ())
    voice = Voice(run.parts[0].case, document.language)
    title = voice.say("Public version", "公開版")
    why = voice.say(
        f"{BLACK} stands for a confidential input, or for a result from which one could be worked "
        "out.",
        f"{BLACK} は、非公開の入力値、またはそれを逆算できる結果を示す。",
    )
    opening: Block = Callout("note", title, (why, *_released(run, voice)))
    subtitle = voice.aside(document.subtitle, title)
    return replace(
        document,
        title=redactor.literal(document.title),
        subtitle=subtitle,
        blocks=(opening, *blocks),
    )


def _released(run: Run, first: Voice) -> Iterator[str]:
    """The results that the author publishes although they rest on confidential inputs."""
    published = first.case.file.spec.settings.publish
    for part in run.parts if "icer" in published else ():
        voice = Voice(part.case, first.language)
        for row in records(part.base.table):
            if row["strategy"] != row["comparator"]:
                verdict = voice.verdict(row["icer_vs_comparator"], row["quadrant"])
                verdict = voice.aside(verdict, voice.ratio_unit * (row["quadrant"] == "northeast"))
                yield voice.pair(
                    voice.aside(voice.versus(row["strategy"]), voice.population), verdict
                )
    if "price" in published and run.price:
        yield price.headline(first, run.price)
