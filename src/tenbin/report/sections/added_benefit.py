"""Pooled, indirect and adjusted evidence within a model's report."""

from __future__ import annotations

from collections.abc import Iterator

from tenbin.evidence.switching.comparison import SwitchingComparison
from tenbin.evidence.synthesis.maic import Maic
from tenbin.evidence.synthesis.matching import Matching
from tenbin.evidence.synthesis.pairwise import PairwiseMetaAnalysis
from tenbin.model.evidence.entry import EvidenceOf
from tenbin.model.evidence.synthesis import NetworkEvidence
from tenbin.model.schema.evidence import EvidenceSpec, MetaSpec
from tenbin.report.document import Block, Paragraph
from tenbin.report.sections.context import ReportContext
from tenbin.report.sections.evidence_origin import origin
from tenbin.report.synthesis import maic, network, pairwise, switching
from tenbin.report.synthesis.wording import EffectFormatter


def meta_blocks(
    context: ReportContext, evidence: EvidenceOf[MetaSpec, PairwiseMetaAnalysis], prefix: str
) -> Iterator[Block]:
    """A pairwise meta-analysis: its pooled effect, how the PSA draws it, and its forest plot."""
    meta = evidence.analysis
    formatter = EffectFormatter(context.language, meta.measure, prefix)
    yield Paragraph(origin(context, evidence))
    yield from pairwise.answer(formatter, meta)
    if evidence.entry.spec.prediction:
        yield Paragraph(context.translate("The PSA draws the effect in a new study."))
    elif meta.method.endswith("-HK"):
        yield Paragraph(
            context.translate(
                "The sensitivity analyses use Student's t, with a standard error no "
                "smaller than that without Hartung-Knapp: {ends}.",
                ends=formatter.effect(meta.uncertainty.row(meta.measure)),
            )
        )
    yield from pairwise.forest(formatter, meta, context.gallery)


def network_blocks(
    context: ReportContext, evidence: EvidenceOf[EvidenceSpec, NetworkEvidence], prefix: str
) -> Iterator[Block]:
    """A network meta-analysis: its effects, its graph and its checks of consistency."""
    analysis = evidence.analysis.network
    model = evidence.analysis.model
    formatter = EffectFormatter(context.language, analysis.measure, prefix)
    yield Paragraph(origin(context, evidence))
    yield from network.answer(formatter, analysis, [model])
    yield network.graph(formatter, analysis, context.gallery)
    yield from network.consistency(formatter, analysis, model)


def maic_blocks(
    context: ReportContext, evidence: EvidenceOf[EvidenceSpec, Maic | Matching], prefix: str
) -> Iterator[Block]:
    """A matching-adjusted indirect comparison, or only the matching if it estimates no effect."""
    analysis = evidence.analysis
    yield Paragraph(origin(context, evidence))
    if isinstance(analysis, Matching):
        formatter = EffectFormatter(context.language, "HR", prefix)
        yield from maic.balance(context, analysis)
        yield from maic.figures(formatter, analysis, None, context.gallery)
        return
    formatter = EffectFormatter(context.language, analysis.measure, prefix)
    yield from maic.answer(formatter, analysis)
    yield from maic.balance(context, analysis.matching)
    yield from maic.figures(formatter, analysis.matching, analysis, context.gallery)


def switching_blocks(
    context: ReportContext, evidence: EvidenceOf[EvidenceSpec, SwitchingComparison], prefix: str
) -> Iterator[Block]:
    """An adjustment for treatment switching: who switched, the hazard ratios and diagnostics."""
    trial = evidence.analysis
    formatter = EffectFormatter(context.language, "HR", prefix)
    yield Paragraph(origin(context, evidence))
    yield from switching.switchers(formatter, trial)
    yield from switching.answer(formatter, trial)
    yield from switching.sensitivity(formatter, trial)
    for figures in (
        switching.z_curves,
        switching.untreated_curves,
        switching.weights,
        switching.survival,
    ):
        yield from figures(formatter, trial, context.gallery)
