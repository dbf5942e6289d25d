"""A report's files: the page, the Word file, and each figure as SVG and PNG."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator

from tenbin.report.document import Document, Figure, walk
from tenbin.report.figures.chart import Chart
from tenbin.report.figures.export import as_png, as_svg
from tenbin.report.html import as_html
from tenbin.report.word import as_docx


class Rendering:
    """`steps` is the work that `files` reports through `advance`. Nothing is drawn before then.

    `public` makes the document's public version, once `vectors` has each figure's SVG.
    """

    def __init__(self, document: Document, charts: Iterable[Chart]) -> None:
        self.document = document
        shown = {block.name for block in walk(document.blocks) if isinstance(block, Figure)}
        self.charts = [chart for chart in charts if chart.name in shown]
        self.steps = len(self.charts) + 1
        self.vectors: dict[str, bytes] = {}
        self.public: Callable[[], Document] | None = None

    def files(self, advance: Callable[[int], None]) -> Iterator[tuple[str, bytes]]:
        rasters = {}
        for chart in self.charts:
            figure = chart.draw()
            self.vectors[chart.name], rasters[chart.name] = as_svg(figure), as_png(figure)
            yield f"figures/{chart.name}.svg", self.vectors[chart.name]
            yield f"figures/{chart.name}.png", rasters[chart.name]
            advance(1)
        documents = {"": self.document} | ({"public/": self.public()} if self.public else {})
        for folder, document in documents.items():
            yield f"{folder}report.html", as_html(document, self.vectors)
            yield f"{folder}report.docx", as_docx(document, rasters)
        advance(1)
