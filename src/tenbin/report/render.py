"""The report's files: the page, and each of its figures as SVG and PNG."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from tenbin.analysis.run import Run
from tenbin.report.compose import compose, subjects_of
from tenbin.report.document import Figure, walk
from tenbin.report.figures.export import as_png, as_svg
from tenbin.report.html import as_html
from tenbin.text import Language


class Rendering:
    """`steps` is the work that `files` reports through `advance`. Nothing is drawn before then."""

    def __init__(self, run: Run, language: Language) -> None:
        subjects = subjects_of(run, language)
        self._document = compose(run, subjects)
        shown = {block.name for block in walk(self._document.blocks) if isinstance(block, Figure)}
        self._charts = [c for subject in subjects for c in subject.charts if c.name in shown]
        self.steps = len(self._charts) + 1

    def files(self, advance: Callable[[int], None]) -> Iterator[tuple[str, bytes]]:
        pictures = {}
        for chart in self._charts:
            figure = chart.draw()
            pictures[chart.name] = as_svg(figure)
            yield f"figures/{chart.name}.svg", pictures[chart.name]
            yield f"figures/{chart.name}.png", as_png(figure)
            advance(1)
        yield "report.html", as_html(self._document, pictures)
        advance(1)
