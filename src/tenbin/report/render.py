"""A report's files: the page, the Word file, and each figure as SVG and PNG."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace

from tenbin.report.document import Block, Document, Figure, Section, walk
from tenbin.report.figures.chart import Chart
from tenbin.report.figures.export import as_png, as_svg
from tenbin.report.html import as_html
from tenbin.report.withholding import WithheldError
from tenbin.report.word import as_docx


class Rendering:
    """`steps` is the work that `files` reports through `advance`. Nothing is drawn before then.

    `public` makes the public version, if there is one. That version's `for_author` has the files
    about it that must stay outside the public folder.
    """

    def __init__(self, document: Document, charts: Iterable[Chart]) -> None:
        self.document = document
        shown = {block.name for block in walk(document.blocks) if isinstance(block, Figure)}
        self.charts = [chart for chart in charts if chart.name in shown]
        self.steps = len(self.charts) + 1
        self.vectors: dict[str, bytes] = {}
        self.public: Callable[[], Rendering] | None = None
        self.for_author: dict[str, bytes] = {}

    def files(self, advance: Callable[[int], None]) -> Iterator[tuple[str, bytes]]:
        rasters = {}
        for chart in self.charts:
            figure = chart.draw()
            self.vectors[chart.name], rasters[chart.name] = as_svg(figure), as_png(figure)
            yield f"figures/{chart.name}.svg", self.vectors[chart.name]
            yield f"figures/{chart.name}.png", rasters[chart.name]
            advance(1)
        yield "report.html", as_html(self.document, self.vectors)
        yield "report.docx", as_docx(self.document, rasters)
        if self.public:
            known = {self.vectors[name]: raster for name, raster in rasters.items()}
            yield from _public_files(self.public(), known)
        advance(1)


def _public_files(public: Rendering, known: Mapping[bytes, bytes]) -> Iterator[tuple[str, bytes]]:
    """`known` has the PNG of each SVG that was drawn already."""
    vectors, rasters = {}, {}
    for chart in public.charts:
        with suppress(WithheldError):
            figure = chart.draw()
            vectors[chart.name] = vector = as_svg(figure)
            rasters[chart.name] = known.get(vector) or as_png(figure)

    def drawn(block: Block) -> Block:
        if isinstance(block, Section):
            return replace(block, blocks=tuple(map(drawn, block.blocks)))
        if isinstance(block, Figure) and block.name not in rasters:
            return replace(block, name="")
        return block

    document = replace(public.document, blocks=tuple(map(drawn, public.document.blocks)))
    yield "public/report.html", as_html(document, vectors)
    yield "public/report.docx", as_docx(document, rasters)
    yield from public.for_author.items()
