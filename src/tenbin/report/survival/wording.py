"""How reports speak of a trial: its arms, its time and its distributions."""

from __future__ import annotations

import math
from dataclasses import dataclass

from tenbin.evidence.newton import Status
from tenbin.evidence.survival.arms import Arm
from tenbin.evidence.survival.comparison import FitComparison
from tenbin.messages import Bilingual, Language, Message, Text, Verbatim, as_text
from tenbin.report import formats
from tenbin.report.formatter import Formatter
from tenbin.tables.parse_numbers import to_number

_NAMES = {
    "exponential": Message("Exponential"),
    "weibull": Message("Weibull"),
    "weibull_aft": Message("Weibull (AFT)"),
    "weibull_ph": Message("Weibull (PH)"),
    "gompertz": Message("Gompertz"),
    "lognormal": Message("Log-normal"),
    "loglogistic": Message("Log-logistic"),
    "gamma": Message("Gamma", context="wording"),
    "gengamma": Message("Generalised gamma"),
    "genf": Message("Generalised F"),
    "piecewise_exponential": Message("Piecewise exponential"),
    "kaplan_meier": Verbatim("Kaplan-Meier"),
}
_SCALES = {"hazard": "ハザード", "odds": "オッズ", "normal": "正規"}
_UNITS = {"days": "日", "weeks": "週", "months": "月", "years": "年"}
STATUSES: dict[Status, Text] = {
    "regular": as_text(""),
    "flat_or_boundary": Message("on a boundary"),
    "not_converged": Message("not converged"),
    "failed": Message("failed"),
}


def distribution_name(name: str) -> Text:
    if name.startswith("spline"):
        _, scale, knots = name.split("_")
        english = f"Spline, {scale}, {knots} knot{'s' * (knots != '1')}"
        return Bilingual(english, f"スプライン（{_SCALES[scale]}、ノット{knots}）")
    kind, is_cure, base = name.rpartition("cure_")
    own = _NAMES[base]
    if not is_cure:
        return own
    if kind == "mixture_":
        return Message("Mixture cure, {value}", value=own)
    return Message("Non-mixture cure, {value}", value=own)


def p_value(p: float) -> str:
    if math.isnan(p):
        return f"p = {formats.MISSING}"
    return "p < 0.001" if p < 0.001 else f"p = {p:.3f}"


@dataclass(frozen=True)
class TimeFormatter(Formatter):
    """`unit` is None where it is not known, and `column` tells the arms apart."""

    language: Language
    unit: str | None
    column: str | None

    def arm_named(self, name: str | None) -> str:
        if name is None:
            return self.translate("All patients")
        return name if to_number(name) is None or not self.column else f"{self.column} = {name}"

    def timed(self, title: str) -> str:
        return self.aside(
            title, self.translate(Bilingual(self.unit, _UNITS[self.unit])) if self.unit else ""
        )

    @property
    def time_axis(self) -> str:
        return self.timed(self.translate("Time"))

    @property
    def hazard_axis(self) -> str:
        per = (
            self.translate("per {unit}", unit=self.unit[:-1], units=_UNITS[self.unit])
            if self.unit
            else ""
        )
        return self.aside(self.translate("Hazard"), per.replace("1月", "1か月"))

    def time(self, value: float) -> str:
        """A time within a sentence."""
        digits = formats.significant(value, 3)
        if self.unit is None:
            return self.translate("time {digits}", digits=digits)
        unit = self.unit[:-1] if digits == "1" else self.unit
        return self.translate(
            Bilingual(f"{digits} {unit}", digits + _UNITS[self.unit].replace("月", "か月"))
        )

    def length(self, value: float) -> str:
        """A time under a heading that has its unit."""
        if math.isinf(value):
            return "∞"
        if math.isnan(value) or abs(value) >= 1e6:
            return formats.MISSING if math.isnan(value) else ">10⁶"
        return formats.number(value, min(formats.decimals_for([value], 0), 4))

    def distribution(self, name: str) -> str:
        return self.text(distribution_name(name))


@dataclass(frozen=True)
class TrialFormatter(TimeFormatter):
    """`prefix` starts the name of each figure's files."""

    trial: FitComparison
    prefix: str = ""

    @classmethod
    def of(cls, trial: FitComparison, language: Language) -> TrialFormatter:
        return cls(language, trial.arms.patients.layout.unit, trial.arms.column, trial)

    def arm(self, arm: Arm) -> str:
        return self.arm_named(arm.name)

    @property
    def arms(self) -> tuple[Arm, ...]:
        return self.trial.arms.arms

    @property
    def is_relative(self) -> bool:
        return self.trial.is_relative
