"""How reports speak of a trial: its arms, its time and its distributions."""

from __future__ import annotations

import math
from dataclasses import dataclass

from tenbin.evidence.newton import Status
from tenbin.evidence.survival.arms import Arm
from tenbin.evidence.survival.comparison import FitComparison
from tenbin.report import formats
from tenbin.report.formatter import Formatter
from tenbin.tables.parse_numbers import to_number
from tenbin.text import Language, Text

_NAMES = {
    "exponential": Text("Exponential", "指数"),
    "weibull": Text("Weibull", "ワイブル"),
    "weibull_aft": Text("Weibull (AFT)", "ワイブル（AFT）"),
    "weibull_ph": Text("Weibull (PH)", "ワイブル（PH）"),
    "gompertz": Text("Gompertz", "ゴンペルツ"),
    "lognormal": Text("Log-normal", "対数正規"),
    "loglogistic": Text("Log-logistic", "対数ロジスティック"),
    "gamma": Text("Gamma", "ガンマ"),
    "gengamma": Text("Generalised gamma", "一般化ガンマ"),
    "genf": Text("Generalised F", "一般化F"),
    "piecewise_exponential": Text("Piecewise exponential", "区分指数"),
    "kaplan_meier": Text.same("Kaplan-Meier"),
}
_SCALES = {"hazard": "ハザード", "odds": "オッズ", "normal": "正規"}
_UNITS = {"days": "日", "weeks": "週", "months": "月", "years": "年"}
STATUSES: dict[Status, Text] = {
    "regular": Text("", ""),
    "flat_or_boundary": Text("on a boundary", "境界上"),
    "not_converged": Text("not converged", "未収束"),
    "failed": Text("failed", "計算不能"),
}


def distribution_name(name: str) -> Text:
    if name.startswith("spline"):
        _, scale, knots = name.split("_")
        english = f"Spline, {scale}, {knots} knot{'s' * (knots != '1')}"
        return Text(english, f"スプライン（{_SCALES[scale]}、ノット{knots}）")
    kind, is_cure, base = name.rpartition("cure_")
    own = _NAMES[base]
    if not is_cure:
        return own
    if kind == "mixture_":
        return Text(f"Mixture cure, {own.en}", f"混合治癒（{own.ja}）")
    return Text(f"Non-mixture cure, {own.en}", f"非混合治癒（{own.ja}）")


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
            return self.say("All patients", "全患者")
        return name if to_number(name) is None or not self.column else f"{self.column} = {name}"

    def timed(self, title: str) -> str:
        return self.aside(title, self.say(self.unit, _UNITS[self.unit]) if self.unit else "")

    @property
    def time_axis(self) -> str:
        return self.timed(self.say("Time", "経過時間"))

    @property
    def hazard_axis(self) -> str:
        per = self.say(f"per {self.unit[:-1]}", f"1{_UNITS[self.unit]}あたり") if self.unit else ""
        return self.aside(self.say("Hazard", "ハザード"), per.replace("1月", "1か月"))

    def time(self, value: float) -> str:
        """A time within a sentence."""
        digits = formats.significant(value, 3)
        if self.unit is None:
            return self.say(f"time {digits}", f"時点{digits}")
        unit = self.unit[:-1] if digits == "1" else self.unit
        return self.say(f"{digits} {unit}", digits + _UNITS[self.unit].replace("月", "か月"))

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
