"""Whether a static model can be trusted for an infection, by table 8 of the WHO guide."""

from __future__ import annotations

from tenbin.analysis.base_case import BaseCaseResult
from tenbin.analysis.decision import optimal
from tenbin.guidelines.clauses import AnalysisFacts, Verdict, met, not_met
from tenbin.messages import Message, Text

_GO_DYNAMIC = Message("Use 'type: transmission'.")


def advice(base: BaseCaseResult) -> Verdict:
    """Whether a static model can be trusted, by the numbered choices of table 8."""
    case, choice = base.case, base.case.requests.model_choice
    if case.settings.is_transmission and case.settings.dynamics != "static":
        return met(
            Message(
                "The model is dynamic, so it has the herd effects, good and bad, of vaccination."
            )
        )
    if choice is None:
        return Verdict(
            "needs_statement",
            Message(
                "The model is static, and nothing says whether that suffices for this infection."
            ),
            Message("Answer 'analyses: model_choice'."),
        )
    if not choice.spreads:
        return _trusted(Message("it does not pass between people"), "1, 2")
    if not choice.target_transmits:
        return _trusted(Message("those vaccinated hardly spread it"), "3")
    if choice.herd_effect_small:
        return _trusted(Message("dynamic models found little herd effect"), "4")
    if choice.may_harm:
        return not_met(
            Message(
                "Indirect effects may do harm, so a static model is not acceptable (table 8, "
                "choice 8)."
            ),
            _GO_DYNAMIC,
        )
    if choice.compares_targets:
        return not_met(
            Message(
                "A static model is a weak ground for choosing whom to vaccinate (table 8, choice "
                "9)."
            ),
            _GO_DYNAMIC,
        )
    cheaper = (base.table["quadrant"] == "dominant").any()
    if not (cheaper or set(optimal(case, base.totals)) - {case.comparator}):
        return not_met(
            Message(
                "The result is not shown to be favourable, and a static model understates the "
                "benefit, so it settles nothing (table 8, choices 10 and 11)."
            ),
            _GO_DYNAMIC,
        )
    text = Message(
        "The result is favourable although herd effects are left out. That gives fairly low "
        "confidence; a dynamic model is advised (table 8, choice 7)."
    )
    if choice.herd_effect_observed:
        text = Message(
            "Herd effects are taken from another setting. That gives low confidence, and only as "
            "far as the settings are alike (table 8, choice 6)."
        )
    return Verdict("stated", text)


def _trusted(reason: Text, number: str) -> Verdict:
    text = Message(
        "By the author's answers a static model can be trusted: {reason} (table 8, choice "
        "{number}).",
        reason=reason,
        number=number,
    )
    return Verdict("stated", text)


def model_type_suits(facts: AnalysisFacts) -> Verdict:
    return advice(facts.base)
