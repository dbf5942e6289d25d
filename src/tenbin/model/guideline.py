"""The guidelines that a model file can name, and what each changes in a run.

Code asks a guideline for a trait, never for its name. The clauses that an analysis is judged
against are in `guidelines/editions.py`.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal, TypeAlias

from tenbin.messages import Language, Message, Text

Timing = Literal["start", "middle", "end", "rows", "year", "continuous"]
"""The moment at which a cycle's rewards are discounted."""


@dataclass(frozen=True)
class Guideline:
    """One edition of a guideline. A field that is left out is as for a model that names none.

    Attributes:
        name: What follows `guideline:` in a model file.
        report_sentence: Tells the report's reader whose defaults are in force.
        language: The default language of reports, if the guideline has one.
        currency: The default currency, as a code such as "JPY".
        perspective: The default perspective, a key of the schema's `PERSPECTIVES`.
        cost_rate: The default discount rate for costs, per year.
        effect_rate: The default discount rate for effects, per year.
        discount_timing: The default rule for the time from which an amount is discounted.
        rate_range: The lowest and highest discount rate of the one-way analysis.
        threshold: The default threshold, in `currency` per QALY. A model in another currency or
            with another outcome gets none.
        special_threshold_factor: Multiplies `threshold` for a product with special consideration.
        other_discount_rates: Pairs of rates (costs, effects) under which results are given too.
        searches_threshold_price: Whether each parameter with `role: price` gets a threshold
            analysis without being asked.
        advises_on_model_choice: Whether a clause reads `analyses: model_choice`.
        expects_narrow_perspective: Whether the default perspective is meant to leave costs out,
            so that no warning says that it does.
        appraises_one_technology: Whether the question is one technology's ICER against its
            comparator. The summary then names no best strategy, and an ICER that is too small to
            be in yen is warned of.
        reports_life_years: Whether the summary has life-years beside the outcome.
        reports_consequences: Whether the report lists consequences and benefits even for a model
            that vaccinates nobody.
        reports_reference_case: Whether the report has the section on the WHO reference case.
        report_order: Whether the report is ordered as an article or as a submission.
    """

    name: str
    report_sentence: Text | None = None

    # Defaults, which a model file may replace.
    language: Language | None = None
    currency: str = ""
    perspective: str = "payer"
    cost_rate: float = 0.0
    effect_rate: float = 0.0
    discount_timing: Timing = "middle"
    rate_range: tuple[float, float] | None = None
    threshold: float | None = None
    special_threshold_factor: float = 1.0

    # Extra analyses.
    other_discount_rates: tuple[tuple[float, float], ...] = ()
    searches_threshold_price: bool = False

    # Checks and the report.
    advises_on_model_choice: bool = False
    expects_narrow_perspective: bool = False
    appraises_one_technology: bool = False
    reports_life_years: bool = False
    reports_consequences: bool = False
    reports_reference_case: bool = False
    report_order: Literal["article", "submission"] = "article"


CHUIKYO_2022 = Guideline(
    name="c2h",
    report_sentence=Message(
        "Defaults follow the Central Social Insurance Medical Council (Chuikyo) guideline, 2022."
    ),
    language="ja",
    currency="JPY",
    cost_rate=0.02,
    effect_rate=0.02,
    discount_timing="year",
    rate_range=(0, 0.04),
    threshold=5e6,
    special_threshold_factor=1.5,
    expects_narrow_perspective=True,
    appraises_one_technology=True,
    reports_life_years=True,
    report_order="submission",
)
CHUIKYO_2016 = replace(
    CHUIKYO_2022,
    name="c2h-2016",
    report_sentence=Message(
        "Defaults follow the Central Social Insurance Medical Council (Chuikyo) guideline, 2016."
    ),
)
WHO_2019 = Guideline(
    name="who",
    report_sentence=Message("Defaults follow the WHO guide."),
    perspective="societal",
    cost_rate=0.03,
    effect_rate=0.0,
    other_discount_rates=((0.03, 0.0), (0.03, 0.03)),
    searches_threshold_price=True,
    advises_on_model_choice=True,
    reports_consequences=True,
    reports_reference_case=True,
)
NO_GUIDELINE = Guideline(name="none")

GUIDELINES = {
    guideline.name: guideline for guideline in (CHUIKYO_2022, CHUIKYO_2016, WHO_2019, NO_GUIDELINE)
}
if TYPE_CHECKING:
    GuidelineName: TypeAlias = str
else:
    # The schema of model files reads the choices from this annotation.
    GuidelineName = Literal[tuple(GUIDELINES)]
