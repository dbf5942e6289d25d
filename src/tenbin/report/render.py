"""The report's files: the page, and each of its figures as SVG and PNG."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator

from tenbin.report.document import Document, Figure, walk
from tenbin.report.figures.chart import Chart
from tenbin.report.figures.export import as_png, as_svg
from tenbin.report.html import as_html


class Rendering:
    """`steps` is the work that `files` reports through `advance`. Nothing is drawn before then."""

    def __init__(self, document: Document, charts: Iterable[Chart]) -> None:
        self._document = document
        shown = {block.name for block in walk(document.blocks) if isinstance(block, Figure)}
        self.charts = [chart for chart in charts if chart.name in shown]
        self.steps = len(self.charts) + 1

    def files(self, advance: Callable[[int], None]) -> Iterator[tuple[str, bytes]]:
        pictures = {}
        for chart in self.charts:
            figure = chart.draw()
            pictures[chart.name] = as_svg(figure)
            yield f"figures/{chart.name}.svg", pictures[chart.name]
            yield f"figures/{chart.name}.png", as_png(figure)
            advance(1)
        yield "report.html", as_html(self._document, pictures)
        advance(1)
