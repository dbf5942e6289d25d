"""The sentences that open the report of any evidence: its data, its names and its draws."""

from __future__ import annotations

from tenbin.messages import Message, Text
from tenbin.model.evidence.entry import Evidence
from tenbin.model.schema.evidence import TrialSpec
from tenbin.report.sections.context import ReportContext

TRANSITIONS = {
    "pf_to_progressed": Message("Progression"),
    "pf_to_dead": Message("Death without progression"),
    "progressed_to_dead": Message("Death after progression"),
}
_JOINTLY_NORMAL = Message("The PSA draws the estimates jointly from their normal approximation.")


def origin(
    context: ReportContext,
    evidence: Evidence,
    data: str | None = None,
    drawn: Text = _JOINTLY_NORMAL,
) -> str:
    """Where the evidence comes from, what formulas call it, and how the PSA draws it.

    `data` names its file where the entry's own `data` does not. `drawn` says how it is drawn when
    it is not bootstrapped.
    """
    spec = evidence.entry.spec
    translate = context.translate
    names = context.listed(evidence.curves or (parameter.name for parameter in evidence.parameters))
    sentences = [translate("[Assumed]")] if spec.assumed else []
    estimated = translate(
        "Estimated from {data}", data=data or spec.data or "", context="source of evidence"
    )
    sentences.append(context.aside(estimated, context.text(spec.source)) + translate("."))
    if names:
        sentences.append(translate("Formulas know it as {names}.", names=names))
    if isinstance(spec, TrialSpec) and spec.adjust:
        sentences.append(
            translate(
                "The patients are adjusted by '{adjust}'. The tests and intervals below take that "
                "adjustment as known.",
                adjust=spec.adjust,
            )
        )
    if isinstance(spec, TrialSpec) and spec.transition:
        transition = context.text(TRANSITIONS[spec.transition])
        sentences.append(context.pair(translate("Transition"), transition) + translate("."))
    if spec.uncertainty == "bootstrap":
        drawn = Message(
            "The PSA draws from {resamples:,} bootstrap resamples of the patients, which all "
            "bootstrapped evidence on this file shares.",
            resamples=spec.resamples,
        )
    if names:
        sentences.append(context.text(drawn))
    return context.sentences(*sentences)
