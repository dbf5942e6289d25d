"""What figures call things: strategies, outcomes, money and the titles of axes."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from matplotlib.axis import Axis

from tenbin.messages import Bilingual
from tenbin.report import formats
from tenbin.report.figures.scales import plain, set_scale
from tenbin.report.formatter import Speech

# From which size on, in multiples of what, and under which name.
_Units = tuple[tuple[float, float, str], ...]
_YEN: _Units = ((1e12, 1e12, "兆"), (5e8, 1e8, "億"), (2e4, 1e4, "万"))
_JAPANESE: _Units = ((1e9, 1e8, "億"), (1e6, 1e4, "万"))
_ENGLISH: _Units = ((1e9, 1e9, "billions"), (1e6, 1e6, "millions"), (1e5, 1e3, "thousands"))


@dataclass(frozen=True)
class FigureFormatter(Speech):
    def strategies(self, positions: Iterable[int]) -> str:
        return self.translate(", ").join(self.strategy_at(i) for i in positions)

    @property
    def against(self) -> str:
        return self.translate("Comparator: {comparator}", comparator=self.comparator)

    def versus(self, position: int) -> str:
        name = self.strategy_at(position)
        return self.translate("{name} against {comparator}", name=name, comparator=self.comparator)

    def effect(self, incremental: bool) -> str:
        name = formats.outcome_name(self.case.settings.outcome, self.language)
        if not incremental:
            return self.translate("{name} {basis}", name=name, basis=self.basis)
        if self.case.settings.direction < 0:
            return self.translate("{name} averted", name=name)
        return self.translate("{name} gained", name=name)

    def cost(self, incremental: bool) -> str:
        if incremental:
            return self.translate("Incremental cost")
        return self.translate("Cost {basis}", basis=self.basis)

    @property
    def net_benefit(self) -> str:
        return self.translate("Incremental net monetary benefit")

    def money(self, value: float, exact: bool = False) -> str:
        """An amount, in 万円 or 億円 where those are usual; if `exact`, not rounded."""
        currency = self.case.settings.currency
        value = float(f"{value:.12g}")
        if self.language == "ja" and currency == "JPY" and abs(value) >= 1e5:
            unit, name, decimals = (1e8, "億", 2) if abs(value) >= 1e8 else (1e4, "万", 1)
            digits = formats.number(value / unit, 8 if exact else decimals)
            return f"{digits.rstrip('0').rstrip('.')}{name}円"
        places = len(plain(value, 12).partition(".")[2]) if exact else None
        return formats.money(value, currency, self.language, places)

    def ratio(self, value: float) -> str:
        return f"{self.money(value)}/{self.per}"

    def threshold(self, value: float) -> str:
        return self.aside(self.translate("Threshold"), self.ratio(value))

    def money_axis(
        self, axis: Axis, ends: tuple[float, float], title: str, is_ratio: bool = False
    ) -> float:
        """Scale and title an axis of money, whose data stay in single units. Returns its unit."""
        currency, largest = self.case.settings.currency, max(abs(end) for end in ends)
        is_yen = self.language == "ja" and currency == "JPY"
        units = _YEN if is_yen else _JAPANESE if self.language == "ja" else _ENGLISH
        unit, name = next(((u, n) for least, u, n in units if largest >= least), (1, ""))
        money = self.translate(
            Bilingual(f"{currency} {name}".strip(), name + ("円" if is_yen else currency))
        )
        if is_ratio:
            japanese = f"{money}/{self.per}" if money else f"1{self.per}あたり"
            money = self.translate(Bilingual(f"{money} per {self.per}".strip(), japanese))
        set_scale(axis, ends, self.aside(title, money), unit)
        return unit
