"""A product's premium: the rate that was listed, and the part of it that entered the price.

Under cost-based pricing (原価計算方式) the listed rate is multiplied by a coefficient (加算係数),
which depends on how much of the cost the maker disclosed. `docs/en/price.md` gives the sources.
"""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

from tenbin.errors import Location, input_error
from tenbin.messages import Message
from tenbin.plain_text import canonical

LOW_DISCLOSURE, HIGH_DISCLOSURE = 0.5, 0.8
MIDDLE_COEFFICIENT, EARLIER_LOW_COEFFICIENT = 0.6, 0.2
_ZERO_FROM = (2022, 4)
"""From this month of listing, the coefficient of a drug with low disclosure is 0."""
_IN_USE_FROM = (2018, 4)
"""The revision of FY2018 brought in the coefficient for drugs."""
_SMALLEST_LISTED = 0.05
"""The smallest listed rate in the decisions seen. A smaller one is likely an effective rate."""
_ERAS = {"令和": 2018, "R": 2018, "平成": 1988, "H": 1988, "": 0}
"""The year before the first of each Japanese era."""
_DATE = re.compile(
    r"(?P<era>令和|平成|R|H|) ?(?P<year>[0-9]{1,4}|元)"
    r"(?:(?P<fiscal>年度)|年|(?:[-/年]|\.(?=[0-9]+\.)) ?(?P<month>0?[1-9]|1[0-2])"
    r"(?:月|[-/.月] ?[0-3]?[0-9]日?)?)?"
)

Month = tuple[int, int]


@dataclass(frozen=True)
class Premium:
    """A product's premiums, each as a share of the price before any premium.

    `listed` is the usefulness premium (有用性系加算) as it was granted, and `others` the sum of the
    remaining premiums. `assumed` names what had to be assumed to find the `coefficient`.
    """

    listed: float = 0.0
    coefficient: float = 1.0
    others: float = 0.0
    assumed: str | None = None

    @property
    def effective(self) -> float:
        return self.listed * self.coefficient

    @property
    def disclosure_range(self) -> tuple[float, float] | None:
        """The disclosure that the coefficient stands for, from the first share to below the second.

        A coefficient of 1 may go with any, and one that the rule does not have goes with none.
        """
        ranges = {
            0.0: (0.0, LOW_DISCLOSURE),
            EARLIER_LOW_COEFFICIENT: (0.0, LOW_DISCLOSURE),
            MIDDLE_COEFFICIENT: (LOW_DISCLOSURE, HIGH_DISCLOSURE),
            1.0: (0.0, math.inf),
        }
        return ranges.get(round(self.coefficient, 2))

    @property
    def multiple(self) -> float:
        """The price over the price before any premium. Premiums add up on that one base."""
        return 1 + (self.listed + self.others) * self.coefficient


@dataclass(frozen=True)
class StatedPremium:
    """The premium as the user states it, under the model file's keys. `listed` is a date."""

    premium: float = 0.0
    effective_premium: float | None = None
    coefficient: float | None = None
    other_premiums: float = 0.0
    disclosure: float | None = None
    profit_rate: float | None = None
    listed: str | None = None

    def resolved(self, place: Location) -> Premium:
        """The listed rate and its coefficient: as stated, or else by the rule."""
        self._require_shares(place)
        coefficient, assumed = self._by_rule(place)
        if self.coefficient is not None:
            coefficient, assumed = self.coefficient, None
        if self.effective_premium is not None:
            return self._from_effective(self.effective_premium, coefficient, assumed, place)
        return Premium(self.premium, coefficient, self.other_premiums, assumed)

    def _require_shares(self, place: Location) -> None:
        for name, most in (
            ("premium", 3),
            ("effective_premium", 3),
            ("other_premiums", 3),
            ("coefficient", 1),
        ):
            rate = getattr(self, name)
            if rate is not None and not 0 <= rate <= most:
                raise input_error(
                    place,
                    Message("'{name}' is {number:g}", name=name, number=rate),
                    Message("Give a share, such as 0.05 for 5%."),
                )

    def _by_rule(self, place: Location) -> tuple[float, str | None]:
        """The coefficient, and the name of any assumption behind it."""
        months = None if self.listed is None else listing_months(self.listed, place)
        if self.disclosure is None and self.profit_rate is None:
            return 1.0, None
        if self.disclosure is not None and self.disclosure >= HIGH_DISCLOSURE:
            return 1.0, None
        if months and months[1] < _IN_USE_FROM:
            return 1.0, "early"
        early = "in_use" if months and months[0] < _IN_USE_FROM else None
        if self.disclosure is not None and self.disclosure >= LOW_DISCLOSURE:
            return MIDDLE_COEFFICIENT, early
        if months and months[1] < _ZERO_FROM:
            return EARLIER_LOW_COEFFICIENT, early
        if months and months[0] >= _ZERO_FROM:
            return 0.0, None
        if months is None and (self.disclosure is None or 0 < self.premium < _SMALLEST_LISTED):
            return 1.0, "effective"
        return 0.0, "recent"

    def _from_effective(
        self, effective: float, coefficient: float, assumed: str | None, place: Location
    ) -> Premium:
        """The premium worked back from its effective rate, which must agree with the rest."""
        is_known = assumed is None and (self.coefficient is not None or coefficient != 1)
        is_contradicted = (
            effective > self.premium > 0
            or (is_known and effective > 0 and coefficient == 0)
            or (
                is_known
                and self.premium > 0
                and not math.isclose(self.premium * coefficient, effective, abs_tol=5e-5)
            )
        )
        if is_contradicted:
            raise input_error(
                place,
                Message(
                    "the effective premium {effective:g} is not the listed one times the "
                    "coefficient",
                    effective=effective,
                ),
                Message("Check them, or give only 'premium' and 'effective_premium'."),
            )
        if self.premium:
            return Premium(self.premium, effective / self.premium, self.other_premiums)
        if is_known and coefficient:
            return Premium(effective / coefficient, coefficient, self.other_premiums)
        if is_known:
            return Premium(0.0, 0.0, self.other_premiums, "listed")
        is_cost_based = self.profit_rate is not None or self.disclosure is not None
        return Premium(effective, 1.0, self.other_premiums, "listed" if is_cost_based else None)


def listing_months(written: str, place: Location) -> tuple[Month, Month]:
    """The first and the last month that a date such as 2022-04, 2021 or 令和4年4月20日 may mean."""
    date = _DATE.fullmatch(canonical(written).upper())
    year = _ERAS[date["era"]] + int(date["year"].replace("元", "1")) if date else 0
    if date is None or not 1950 <= year <= 2200:
        raise input_error(
            place,
            Message("'{written}' is not a date of listing", written=written),
            Message("Write the year and month, such as 2022-04."),
        )
    if date["month"]:
        month = year, int(date["month"])
        return month, month
    return ((year, 4), (year + 1, 3)) if date["fiscal"] else ((year, 1), (year, 12))
