"""Probabilistic sensitivity analysis: run the draws and summarise them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from tenbin import limits
from tenbin.analysis.acceptability import Acceptability, acceptability
from tenbin.analysis.decision import (
    challengers,
    cost_and_gain,
    decision_table,
    frame,
    increments,
)
from tenbin.analysis.varying import idle_notice
from tenbin.arrays import Array
from tenbin.engines.batch import Runner
from tenbin.engines.caps import Caps, joined
from tenbin.errors import InputError, refuse
from tenbin.model.case import Case
from tenbin.model.evidence.bootstrap import Bootstrap
from tenbin.model.sampling import BLOCK
from tenbin.text import Notice, Text

_POINTS = 121


@dataclass(frozen=True)
class Psa:
    """`totals` are (discounted or not, strategy, draw). Parameters are drawn again on demand."""

    case: Case
    draws: int
    seed: int
    totals: dict[str, Array]
    caps: Caps
    notices: tuple[Notice, ...]

    @cached_property
    def table(self) -> pd.DataFrame:
        """The table of results for the means: a ratio of means, never a mean of ratios."""
        return decision_table(
            self.case, {m: values.mean(axis=2) for m, values in self.totals.items()}
        )

    @cached_property
    def summary(self) -> pd.DataFrame:
        """Mean, standard deviation, 95% interval and the mean's Monte Carlo error, by quantity."""
        rows = []
        for strategy, quantity, values in self._quantities():
            lower, upper = np.quantile(values, [0.025, 0.975])
            sd = values.std(ddof=1) if self.draws > 1 else math.nan
            spread = {"sd": sd, "lower": lower, "upper": upper, "mcse": sd / math.sqrt(self.draws)}
            rows.append(
                {"strategy": strategy, "quantity": quantity, "mean": values.mean(), **spread}
            )
        return frame(rows)

    def _quantities(self) -> Iterator[tuple[str, str, Array]]:
        case, price = self.case, self.case.settings.threshold
        for i, name in enumerate(case.names):
            for measure, values in self.totals.items():
                yield name, measure, values[0, i]
            if i != case.comparator:
                cost, gain = self.increments(i)
                yield name, "cost_vs_comparator", cost
                yield name, "effect_vs_comparator", gain
                if price is not None:
                    yield name, "inmb", price * gain - cost

    def increments(self, strategy: int) -> tuple[Array, Array]:
        """One strategy's extra cost and gain against the comparator, by draw."""
        return increments(self.case, self.totals, strategy)

    @cached_property
    def quadrants(self) -> pd.DataFrame:
        """The share of draws in each quadrant of the plane, against the comparator."""
        rows = []
        for i in challengers(self.case):
            cost, gain = self.increments(i)
            equal = (cost == 0) & (gain == 0)
            shares = {
                "dominant": (cost <= 0) & (gain >= 0) & ~equal,
                "northeast": (cost > 0) & (gain > 0),
                "southwest": (cost < 0) & (gain < 0),
                "dominated": (cost >= 0) & (gain <= 0) & ~equal,
                "equal": equal,
            }
            rows += [(self.case.names[i], name, found.mean()) for name, found in shares.items()]
        return pd.DataFrame(rows, columns=["strategy", "quadrant", "share"])

    @property
    def thresholds(self) -> list[float]:
        """From 0 to three times the threshold or, without one, to about twice the highest ICER."""
        stated, highest = self.case.settings.threshold, self.case.requests.highest_threshold
        if highest is None and stated:
            highest = 3 * stated
        if highest is None:
            ratios = self.table[["icer", "icer_vs_comparator", "average_ratio"]].max().dropna()
            highest = (
                float(f"{2 * ratios.iloc[0]:.1g}") if len(ratios) and ratios.iloc[0] > 0 else 1
            )
        grid = [highest * i / (_POINTS - 1) for i in range(_POINTS)]
        if stated is None:
            return grid
        return sorted([stated, *(x for x in grid if not math.isclose(x, stated))])

    @cached_property
    def acceptability(self) -> Acceptability:
        return self.acceptability_at(self.thresholds)

    def acceptability_at(self, thresholds: Sequence[float]) -> Acceptability:
        costs, gains = cost_and_gain(self.case, self.totals)
        return acceptability(self.case.names, costs, gains, thresholds, self.case.comparator)

    def parameters(self, draws: int | None = None) -> pd.DataFrame:
        """The drawn values, a row for each of the first draws."""
        count = min(draws or self.draws, self.draws)
        table = pd.DataFrame(
            self.case.parameters.sampler.sample(self.seed, count), index=range(count)
        )
        table.insert(0, "draw", np.arange(1, count + 1), allow_duplicates=True)
        return table

    def outcomes(self, draws: int | None = None) -> pd.DataFrame:
        """The totals, a row for each of the first draws and each strategy."""
        count, names = min(draws or self.draws, self.draws), self.case.names
        table: dict[str, object] = {
            "draw": np.repeat(np.arange(1, count + 1), len(names)),
            "strategy": pd.Categorical.from_codes(
                np.tile(np.arange(len(names)), count), pd.Index(names)
            ),
        }
        for side, suffix in enumerate(("", "_undiscounted")):
            table |= {m + suffix: x[side, :, :count].T.ravel() for m, x in self.totals.items()}
        return pd.DataFrame(table)


def is_uncertain(case: Case) -> bool:
    return bool(case.parameters.sampler.sources)


def run_psa(
    case: Case,
    draws: int,
    seed: int,
    workers: int = 1,
    advance: Callable[[int], None] = lambda _: None,
) -> Psa:
    """Run every draw; one that the model cannot take is an error, never dropped."""
    if case.parameters.psa_problems:
        raise InputError(*case.parameters.psa_problems)
    if draws * len(case.strategies) * len(case.measures) > limits.PSA_TOTALS:
        message = f"draws × strategies × measures is past the limit of {limits.PSA_TOTALS:,}"
        raise refuse(case.file.place("settings", "psa"), message, "Use fewer draws.")
    runner = Runner(case)
    totals = {measure: np.empty((2, len(case.strategies), draws)) for measure in case.measures}

    def run_block(first: int) -> Caps:
        size = min(BLOCK, draws - first)
        drawn = case.parameters.sampler.block(seed, first // BLOCK)
        values = {name: column[:size] for name, column in drawn.items()}
        outcomes = runner.run(
            values, lambda d: f"PSA draw {first + d + 1}", draws=size, advance=advance
        )
        for measure, found in outcomes.totals.items():
            totals[measure][:, :, first : first + size] = found
        return outcomes.caps

    firsts = range(0, draws, BLOCK)
    if workers == 1:
        caps = list(map(run_block, firsts))
    else:
        pool = ThreadPoolExecutor(workers)
        try:
            caps = list(pool.map(run_block, firsts))
        finally:
            pool.shutdown(cancel_futures=True)
    for values in totals.values():
        values.flags.writeable = False
    capped = joined(caps, [min(BLOCK, draws - first) for first in firsts])
    return Psa(case, draws, seed, totals, capped, _notices(case, seed))


def _notices(case: Case, seed: int) -> tuple[Notice, ...]:
    sources = case.parameters.sampler.sources
    notices = [idle_notice(case, name) for name in sources if name not in case.used]
    notices += [s.notice(seed) for s in dict.fromkeys(sources.values()) if isinstance(s, Bootstrap)]
    if not case.used.intersection(sources):
        text = Text(
            "No result depends on a parameter with a distribution, so every PSA draw is the same.",
            "分布をもつパラメータが結果に使われていないため、PSAのすべての試行が同じ値になります。",
        )
        notices.append(Notice("nothing_uncertain", text, case.file.place("parameters")))
    return tuple(notice for notice in notices if notice)
