"""Pooled, indirect and adjusted evidence within a model's report."""

from __future__ import annotations

from collections.abc import Iterator

from tenbin.evidence.switching.comparison import SwitchingComparison
from tenbin.evidence.synthesis.maic import Maic
from tenbin.evidence.synthesis.matching import Matching
from tenbin.evidence.synthesis.pairwise import PairwiseMetaAnalysis
from tenbin.model.evidence.entry import Evidence
from tenbin.model.evidence.synthesis import NetworkEvidence
from tenbin.report.document import Block, Paragraph
from tenbin.report.sections.context import ReportContext
from tenbin.report.synthesis import maic, network, pairwise, switching
from tenbin.report.synthesis.wording import EffectFormatter


def blocks(s: ReportContext, found: Evidence, prefix: str) -> Iterator[Block]:
    def words(measure: str) -> EffectFormatter:
        return EffectFormatter(s.language, measure, prefix)

    match found.analysis:
        case PairwiseMetaAnalysis() as meta:
            yield from pairwise.answer(words(meta.measure), meta)
            if found.entry.spec.prediction:
                yield Paragraph(s.translate("The PSA draws the effect in a new study."))
            elif meta.method.endswith("-HK"):
                ends = words(meta.measure).effect(meta.uncertainty.row(meta.measure))
                yield Paragraph(
                    s.translate(
                        "The sensitivity analyses use Student's t, with a standard error no "
                        "smaller than that without Hartung-Knapp: {ends}.",
                        ends=ends,
                    )
                )
            yield from pairwise.forest(words(meta.measure), meta, s.gallery)
        case NetworkEvidence(own, model):
            yield from network.answer(words(own.measure), own, [model])
            yield network.graph(words(own.measure), own, s.gallery)
            yield from network.consistency(words(own.measure), own, model)
        case Maic() as compared:
            yield from maic.answer(words(compared.measure), compared)
            yield from maic.balance(s, compared.matching)
            yield from maic.figures(words(compared.measure), compared.matching, compared, s.gallery)
        case Matching() as matching:
            yield from maic.balance(s, matching)
            yield from maic.figures(words("HR"), matching, None, s.gallery)
        case SwitchingComparison() as trial:
            yield from switching.switchers(words("HR"), trial)
            yield from switching.answer(words("HR"), trial)
            yield from switching.sensitivity(words("HR"), trial)
            for part in (switching.roots, switching.weights, switching.survival):
                yield from part(words("HR"), trial, s.gallery)
