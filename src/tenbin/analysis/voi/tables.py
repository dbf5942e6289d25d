"""The value of information of one PSA, as tables (WHO guide 8.5.2.5 and 8.6)."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tenbin.analysis.decision import Row, challengers, frame, increments
from tenbin.analysis.finite_pools import design_effect
from tenbin.analysis.psa import PsaResult
from tenbin.analysis.voi.delays import increments_after, years_to_decide
from tenbin.analysis.voi.input_means import expected_inputs
from tenbin.analysis.voi.nested import require_independent, run_nested
from tenbin.analysis.voi.regression import EvppiEstimate, Increments
from tenbin.analysis.voi.relevance import irrelevant
from tenbin.analysis.voi.smoothing import mid_ranks, most_rows
from tenbin.analysis.voi.studies import summaries
from tenbin.arrays import Array
from tenbin.engines.timeline import discount_factors
from tenbin.errors import ModelWarning
from tenbin.formula.graph import reachable
from tenbin.messages import Message
from tenbin.model.case import Case
from tenbin.model.loading.voi_studies import PATH, PlannedStudy
from tenbin.workers.calls import one_thread

ENOUGH_DRAWS = 500
_MOST_THRESHOLDS = 31
_PLAINLY_MATTERS = 25
"""Draws × the share of variance that an input explains, beyond which that is no chance."""


@dataclass(frozen=True)
class VoiResult:
    """Values are per person; those named `population` are for the `people` whom the decision is
    for, discounted as costs are. `price` is the threshold, or else where the EVPI is highest."""

    price: float
    people: float
    evpi: pd.DataFrame
    evppi: pd.DataFrame
    importance: pd.DataFrame
    nested: pd.DataFrame
    evsi: pd.DataFrame
    warnings: tuple[ModelWarning, ...]


def people_of(case: Case, delay: float = 0) -> float:
    """Those who come after a delay. NaN if nobody has said, and 1 if totals are for everyone."""
    if case.settings.is_whole_population:
        return 1.0
    years = np.arange(len(case.research.people), dtype=float)
    later = np.clip(years + 1 - delay, 0, 1) * case.research.people
    found = float(discount_factors(case.settings.discount, years)[1, 0] @ later)
    return found if len(years) else math.nan


def run_information(psa: PsaResult) -> VoiResult:
    case, evpi = psa.case, psa.acceptability.evpi
    price = case.settings.threshold
    if price is None:
        price = float(evpi["threshold"].to_numpy()[evpi["evpi"].argmax()])
    step = -(-len(psa.thresholds) // _MOST_THRESHOLDS)
    prices = sorted({price, *psa.thresholds[:: 1 if psa.prices else step]})
    evpi = evpi[evpi["threshold"].isin(prices)][["threshold", "evpi", "mcse"]].reset_index(
        drop=True
    )
    for names in case.research.nested.values():
        require_independent(case, names)
    with one_thread():
        valuer = _VoiCalculator(psa, price, prices, evpi["evpi"].to_numpy())
    people, spec = people_of(case), case.requests.information
    evppi = frame(
        valuer.evppi(), ["name", "parameters", "threshold", "evppi", "se", "share_of_evpi"]
    )
    nested = frame(
        {"name": name, **row}
        for name, names in case.research.nested.items()
        if spec and spec.nested
        for row in run_nested(case, spec.nested, names, psa.seed, prices)
    )
    evsi = frame(row for study in case.research.studies for row in valuer.evsi(study))
    return VoiResult(
        price,
        people,
        evpi.assign(population_evpi=evpi["evpi"] * people),
        evppi.assign(population_evppi=evppi["evppi"] * people),
        frame(valuer.importance()),
        nested,
        evsi,
        tuple(_doubts(psa, evsi)),
    )


class _VoiCalculator:
    def __init__(self, psa: PsaResult, price: float, prices: list[float], evpi: Array) -> None:
        self._psa, self._price, self._prices, self._evpi = psa, price, prices, evpi
        case, self._rows = psa.case, min(psa.draws, most_rows(1))
        self._drawn = psa.values(self._rows)
        self._choice, self._later = (
            self._choice_of(increments(case, psa.totals)),
            dict[float, Increments](),
        )
        self._ties = case.parameters.sampler.tied_sets()
        self._irrelevant = set[str]() if psa.given is not None else self._find_irrelevant()
        wanted = case.research.parameters
        if wanted is None:
            wanted = tuple(
                name for name in self._drawn if psa.given is not None or name in case.used
            )
        self._singles = {name: self._worth_of_learning([name]) for name in wanted}

    def _choice_of(self, extras: tuple[Array, Array]) -> Increments:
        psa = self._psa
        costs, gains = (values[challengers(psa.case)] for values in extras)
        expected = expected_inputs(psa.case.parameters.sampler) if psa.given is None else None
        return Increments(costs, gains, self._price, self._drawn, psa.pools, expected)

    def _find_irrelevant(self) -> set[str]:
        """The model is run again only for those that are not plainly related to an increment."""
        extras = np.vstack([self._choice.costs, self._choice.gains])[:, : self._rows]
        extras = extras - extras.mean(axis=1, keepdims=True)

        def plainly_matters(name: str) -> bool:
            values = self._drawn[name] - self._drawn[name].mean()
            chance = (extras**2).mean(axis=1) * (values @ values)
            chance *= design_effect(values, [pool.first(self._rows) for pool in self._psa.pools])
            return bool(((extras @ values) ** 2 > _PLAINLY_MATTERS * chance).any())

        suspects = [tied for tied in self._ties if not any(map(plainly_matters, tied))]
        return irrelevant(self._psa.case, self._drawn, suspects)

    def _tied_with(self, names: Iterable[str]) -> set[str]:
        found = set(names)
        return found.union(*(tied for tied in self._ties if found.intersection(tied)))

    def _worth_of_learning(self, names: Sequence[str]) -> EvppiEstimate:
        names = [name for name in names if name in self._drawn and name not in self._irrelevant]
        variables = [self._drawn[name] for name in names]
        with one_thread():
            return self._choice.worth_of(variables, self._tied_with(names), self._prices)

    def _groups(self) -> Mapping[str, Sequence[str]]:
        """The parts of each joint parameter, and the file's own."""
        research, joint = self._psa.case.research, dict[str, list[str]]()
        for name in self._singles if self._psa.given is None else ():
            joint.setdefault(name.partition(".")[0], []).append(name)
        found = {name: own for name, own in joint.items() if len(own) > 1}
        nested = {name: own for name, own in research.nested.items() if name not in self._singles}
        return {**found, **nested, **research.groups}

    def _strength(self, name: str) -> float:
        return float(np.nansum(self._singles[name].explained[2])) if name in self._singles else 0

    def evppi(self) -> Iterator[Row]:
        found = {name: ([name], own) for name, own in self._singles.items()}
        for name, names in self._groups().items():
            ordered = sorted(names, key=self._strength, reverse=True)
            found[name] = list(names), self._worth_of_learning(ordered)
        at = self._prices.index(self._choice.price)
        for name, (names, worth) in sorted(found.items(), key=lambda own: -own[1][1].values[at]):
            values = np.minimum(worth.values, self._evpi)
            for price, value, error, whole in zip(
                self._prices, values, worth.errors, self._evpi, strict=True
            ):
                named = {"name": name, "parameters": ", ".join(names), "threshold": price}
                yield named | {
                    "evppi": value,
                    "se": error,
                    "share_of_evpi": value / whole if whole else None,
                }

    def importance(self) -> Iterator[Row]:
        case, choice = self._psa.case, self._choice
        varied = [name for name, own in self._drawn.items() if own.min() < own.max()]
        varied = [name for name in varied if name not in self._irrelevant]
        rows = min(self._rows, 20_000)
        ranks = [mid_ranks(self._drawn[name][:rows]) for name in varied]
        for k, i in enumerate(challengers(case)):
            benefit = (choice.price * choice.gains[k] - choice.costs[k])[:rows]
            partial = dict(
                zip(varied, _partial_correlations(ranks, mid_ranks(benefit)), strict=True)
            )
            ordered = sorted(
                self._singles.items(), key=lambda own: -np.nan_to_num(own[1].explained[2, k])
            )
            for name, own in ordered:
                shares = dict(
                    zip(
                        ("cost_share", "effect_share", "inmb_share"),
                        own.explained[:, k],
                        strict=True,
                    )
                )
                yield {
                    "strategy": case.names[i],
                    "parameter": name,
                    **shares,
                    "prcc": 0.0 if name in self._irrelevant else partial.get(name),
                }

    def _choice_after(self, study: PlannedStudy) -> Increments | None:
        """What is left to decide for a whole population when a late study reports, if anything."""
        if not study.postponed or study.delay >= years_to_decide(self._psa.case):
            return None
        if study.delay not in self._later:
            self._later[study.delay] = self._choice_of(increments_after(self._psa, study))
        return self._later[study.delay]

    def evsi(self, study: PlannedStudy) -> list[Row]:
        psa, rows = self._psa, list[Row]()
        people, price = people_of(psa.case, study.delay), self._choice.price
        most = self._evpi[self._prices.index(price)]
        seen = summaries(psa.case, study, self._drawn, self._rows, psa.seed)
        formulas = [*study.arms, *([study.sd] if study.sd else [])]
        read = (node.name for node in reachable(formulas) if node.kind == "input")
        tied, gains = self._tied_with(name for name in read if name in self._drawn), []
        later = self._choice_after(study)
        for size, found in zip(study.sizes, seen, strict=True):
            variables = [] if tied <= self._irrelevant else found
            with one_thread():
                worth = self._choice.worth_of(variables, tied, [price])
                value, patients = min(worth.values[0], most), size * len(study.arms)
                for_all = value * people
                if later:
                    for_all = min(later.worth_of(variables, tied, [price]).values[0], later.evpi)
                elif study.postponed:
                    for_all = 0.0
            cost = study.cost[0] + study.cost[1] * patients if study.cost else math.nan
            gains.append(for_all - cost)
            rows.append(
                {
                    "study": study.name,
                    "threshold": price,
                    "per_arm": size,
                    "patients": patients,
                    "evsi": value,
                    "se": worth.errors[0],
                    "population_evsi": for_all,
                    "study_cost": cost,
                    "net_gain": gains[-1],
                    "best": False,
                }
            )
        rows[int(np.argmax(gains))]["best"] = bool(max(gains) > 0)
        return rows


def _partial_correlations(inputs: list[Array], outcome: Array) -> Array:
    """Of each input with the outcome, given the other inputs."""
    if len(outcome) < len(inputs) + 4 or not inputs or not np.ptp(outcome):
        return np.full(len(inputs), np.nan)
    with np.errstate(all="ignore"):
        correlations = np.nan_to_num(np.corrcoef([*inputs, outcome]))
    precision = np.linalg.inv(correlations + 1e-10 * np.eye(len(correlations)))
    return np.asarray(-precision[-1, :-1] / np.sqrt(precision[-1, -1] * np.diag(precision)[:-1]))


def _too_late(case: Case, study: PlannedStudy) -> ModelWarning:
    text = Message(
        "Nobody comes after the 'delay' of the study '{name}', so it is worth nothing to the "
        "population. Check the delay, and the years in which people come.",
        name=study.name,
    )
    if not years_to_decide(case):
        text = Message(
            "The 'delay' of the study '{name}' changes nothing, because the EVSI is per person. "
            "Add 'people' to 'information'.",
            name=study.name,
        )
    return ModelWarning("study_delay", text, study.place)


def _doubts(psa: PsaResult, evsi: pd.DataFrame) -> Iterator[ModelWarning]:
    if psa.draws < ENOUGH_DRAWS:
        text = Message(
            "With only {draws:,} draws, values of information are rough, and small ones may be "
            "missed.",
            draws=psa.draws,
        )
        yield ModelWarning("few_draws", text, psa.case.place(*PATH))
    for study in psa.case.research.studies:
        if study.delay and study.delay >= years_to_decide(psa.case):
            yield _too_late(psa.case, study)
        best = evsi[(evsi["study"] == study.name) & evsi["best"]]["per_arm"].tolist()
        if len(study.sizes) > 1 and best and best[0] in (study.sizes[0], study.sizes[-1]):
            text = Message(
                "The best size of the study '{name}' is at the end of those tried ({best:,} an "
                "arm), so a better one may lie beyond. Give other 'sizes'.",
                name=study.name,
                best=best[0],
            )
            yield ModelWarning("size_at_edge", text, study.place)
