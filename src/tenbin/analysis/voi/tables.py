"""The value of information of one PSA, as tables (WHO guide 8.5.2.5 and 8.6)."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tenbin.analysis.decision import challengers, frame, increments
from tenbin.analysis.finite_pools import design_effect
from tenbin.analysis.psa import PsaResult
from tenbin.analysis.rows import columns_of
from tenbin.analysis.voi.delays import increments_after, years_to_decide
from tenbin.analysis.voi.input_means import expected_inputs
from tenbin.analysis.voi.nested import require_independent, run_nested
from tenbin.analysis.voi.regression import EvppiEstimate, Increments
from tenbin.analysis.voi.relevance import irrelevant
from tenbin.analysis.voi.rows import EvppiRow, EvsiRow, ImportanceRow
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
_CLEAR_EFFECT = 25
"""Draws × the share of variance that an input explains, beyond which that is no chance."""


@dataclass(frozen=True)
class VoiResult:
    """The value of information of one population's PSA.

    Values are per person, in the model's currency; columns named `population` are for the `people`
    whom the decision is for, discounted as costs are. `threshold` is the model's, or else the one
    at which the EVPI is highest. `rows.py` explains the columns, and `NestedRow` those of `nested`.
    """

    threshold: float
    people: float
    evpi: pd.DataFrame
    evppi: pd.DataFrame
    importance: pd.DataFrame
    nested: pd.DataFrame
    evsi: pd.DataFrame
    warnings: tuple[ModelWarning, ...]


def people_of(case: Case, delay: float = 0) -> float:
    """How many people the decision affects after a `delay` in years, discounted as costs are.

    NaN if the model does not say, and 1 if its totals are for the whole population already.
    """
    if case.settings.is_whole_population:
        return 1.0
    years = np.arange(len(case.research.people), dtype=float)
    arriving = np.clip(years + 1 - delay, 0, 1) * case.research.people
    if not len(years):
        return math.nan
    return float(discount_factors(case.settings.discount, years)[1, 0] @ arriving)


def run_information(psa: PsaResult) -> VoiResult:
    """Estimate the EVPI, each parameter's EVPPI and each planned study's EVSI from a PSA."""
    case = psa.case
    evpi = psa.acceptability.evpi
    threshold = case.settings.threshold
    if threshold is None:
        threshold = float(evpi["threshold"].to_numpy()[evpi["evpi"].argmax()])
    step = 1 if psa.prices else math.ceil(len(psa.thresholds) / _MOST_THRESHOLDS)
    thresholds = sorted({threshold, *psa.thresholds[::step]})
    is_shown = evpi["threshold"].isin(thresholds)
    evpi = evpi[is_shown][["threshold", "evpi", "mcse"]].reset_index(drop=True)
    for names in case.research.nested.values():
        require_independent(case, names)
    with one_thread():
        calculator = _VoiCalculator(psa, threshold, thresholds, evpi["evpi"].to_numpy())
    people = people_of(case)
    spec = case.requests.information
    evppi = frame(calculator.evppi(), columns_of(EvppiRow))
    nested = frame(
        {"name": name, **row}
        for name, names in case.research.nested.items()
        if spec and spec.nested
        for row in run_nested(case, spec.nested, names, psa.seed, thresholds)
    )
    evsi = frame(row for study in case.research.studies for row in calculator.evsi(study))
    return VoiResult(
        threshold,
        people,
        evpi.assign(population_evpi=evpi["evpi"] * people),
        evppi.assign(population_evppi=evppi["evppi"] * people),
        frame(calculator.importance()),
        nested,
        evsi,
        tuple(_warnings(psa, evsi)),
    )


class _VoiCalculator:
    """Makes the tables' rows by regression. `evpi` has a value for each of the `thresholds`."""

    def __init__(
        self, psa: PsaResult, threshold: float, thresholds: list[float], evpi: Array
    ) -> None:
        self._psa = psa
        self._threshold = threshold
        self._thresholds = thresholds
        self._evpi = evpi
        case = psa.case
        self._rows = min(psa.draws, most_rows(1))
        self._drawn = psa.values(self._rows)
        self._increments = self._increments_of(increments(case, psa.totals))
        self._increments_by_delay: dict[float, Increments] = {}
        self._joint_sets = case.parameters.sampler.tied_sets()
        self._irrelevant = set[str]() if psa.given is not None else self._find_irrelevant()
        wanted = case.research.parameters
        if wanted is None:
            wanted = tuple(
                name for name in self._drawn if psa.given is not None or name in case.used
            )
        self._single_evppis = {name: self._evppi_of([name]) for name in wanted}

    def _increments_of(self, costs_and_gains: tuple[Array, Array]) -> Increments:
        psa = self._psa
        costs, gains = (values[challengers(psa.case)] for values in costs_and_gains)
        expected = expected_inputs(psa.case.parameters.sampler) if psa.given is None else None
        return Increments(costs, gains, self._threshold, self._drawn, psa.pools, expected)

    def _find_irrelevant(self) -> set[str]:
        """The parameters that change no increment.

        The model is run again only for those that are not plainly correlated with one.
        """
        centred = np.vstack([self._increments.costs, self._increments.gains])[:, : self._rows]
        centred = centred - centred.mean(axis=1, keepdims=True)

        def plainly_matters(name: str) -> bool:
            values = self._drawn[name] - self._drawn[name].mean()
            by_chance = (centred**2).mean(axis=1) * (values @ values)
            by_chance *= design_effect(values, [pool.first(self._rows) for pool in self._psa.pools])
            return bool(((centred @ values) ** 2 > _CLEAR_EFFECT * by_chance).any())

        suspects = [tied for tied in self._joint_sets if not any(map(plainly_matters, tied))]
        return irrelevant(self._psa.case, self._drawn, suspects)

    def _tied_with(self, names: Iterable[str]) -> set[str]:
        """These parameters and all that are drawn together with any of them."""
        learned = set(names)
        return learned.union(*(tied for tied in self._joint_sets if learned.intersection(tied)))

    def _evppi_of(self, names: Sequence[str]) -> EvppiEstimate:
        names = [name for name in names if name in self._drawn and name not in self._irrelevant]
        variables = [self._drawn[name] for name in names]
        with one_thread():
            return self._increments.value_of_learning(
                variables, self._tied_with(names), self._thresholds
            )

    def _groups(self) -> Mapping[str, Sequence[str]]:
        """The sets to value together: each joint parameter's parts, and the file's groups."""
        research = self._psa.case.research
        parts: dict[str, list[str]] = {}
        if self._psa.given is None:
            for name in self._single_evppis:
                parts.setdefault(name.partition(".")[0], []).append(name)
        joint = {name: names for name, names in parts.items() if len(names) > 1}
        nested = {
            name: names
            for name, names in research.nested.items()
            if name not in self._single_evppis
        }
        return {**joint, **nested, **research.groups}

    def _inmb_explained(self, name: str) -> float:
        return (
            float(np.nansum(self._single_evppis[name].explained[2]))
            if name in self._single_evppis
            else 0
        )

    def evppi(self) -> Iterator[EvppiRow]:
        """Each parameter and group at each threshold, the most valuable first."""
        estimates = dict(self._single_evppis)
        members = {name: [name] for name in estimates}
        for name, names in self._groups().items():
            strongest_first = sorted(names, key=self._inmb_explained, reverse=True)
            estimates[name] = self._evppi_of(strongest_first)
            members[name] = list(names)
        position = self._thresholds.index(self._increments.threshold)
        for name in sorted(estimates, key=lambda name: -estimates[name].values[position]):
            values = np.minimum(estimates[name].values, self._evpi)
            for threshold, value, error, evpi in zip(
                self._thresholds, values, estimates[name].errors, self._evpi, strict=True
            ):
                yield EvppiRow(
                    name=name,
                    parameters=", ".join(members[name]),
                    threshold=threshold,
                    evppi=value,
                    se=error,
                    share_of_evpi=value / evpi if evpi else None,
                )

    def importance(self) -> Iterator[ImportanceRow]:
        """For each strategy, the parameters in order of the variance of INMB that they explain."""
        case = self._psa.case
        extra = self._increments
        varied = [name for name, values in self._drawn.items() if values.min() < values.max()]
        varied = [name for name in varied if name not in self._irrelevant]
        rows = min(self._rows, 20_000)
        ranks = [mid_ranks(self._drawn[name][:rows]) for name in varied]
        for k, strategy in enumerate(challengers(case)):
            inmb = (extra.threshold * extra.gains[k] - extra.costs[k])[:rows]
            prcc = dict(zip(varied, _partial_correlations(ranks, mid_ranks(inmb)), strict=True))
            shares = {
                name: estimate.explained[:, k] for name, estimate in self._single_evppis.items()
            }
            for name in sorted(shares, key=lambda name: -np.nan_to_num(shares[name][2])):
                cost_share, effect_share, inmb_share = shares[name]
                yield ImportanceRow(
                    strategy=case.names[strategy],
                    parameter=name,
                    cost_share=cost_share,
                    effect_share=effect_share,
                    inmb_share=inmb_share,
                    prcc=0.0 if name in self._irrelevant else prcc.get(name),
                )

    def _increments_after(self, study: PlannedStudy) -> Increments | None:
        """What is left to decide for a whole population when a late study reports, if anything."""
        if not study.postponed or study.delay >= years_to_decide(self._psa.case):
            return None
        if study.delay not in self._increments_by_delay:
            self._increments_by_delay[study.delay] = self._increments_of(
                increments_after(self._psa, study)
            )
        return self._increments_by_delay[study.delay]

    def evsi(self, study: PlannedStudy) -> list[EvsiRow]:
        """A row for each of the study's sizes."""
        psa = self._psa
        rows: list[EvsiRow] = []
        people = people_of(psa.case, study.delay)
        threshold = self._increments.threshold
        evpi = self._evpi[self._thresholds.index(threshold)]
        summaries_by_size = summaries(psa.case, study, self._drawn, self._rows, psa.seed)
        formulas = [*study.arms, *([study.sd] if study.sd else [])]
        inputs_read = (node.name for node in reachable(formulas) if node.kind == "input")
        tied = self._tied_with(name for name in inputs_read if name in self._drawn)
        postponed = self._increments_after(study)
        for size, study_summaries in zip(study.sizes, summaries_by_size, strict=True):
            variables = [] if tied <= self._irrelevant else study_summaries
            with one_thread():
                estimate = self._increments.value_of_learning(variables, tied, [threshold])
                evsi = min(estimate.values[0], evpi)
                patients = size * len(study.arms)
                population_evsi = evsi * people
                if postponed:
                    population_evsi = min(
                        postponed.value_of_learning(variables, tied, [threshold]).values[0],
                        postponed.evpi,
                    )
                elif study.postponed:
                    population_evsi = 0.0
            cost = study.cost[0] + study.cost[1] * patients if study.cost else math.nan
            rows.append(
                EvsiRow(
                    study=study.name,
                    threshold=threshold,
                    per_arm=size,
                    patients=patients,
                    evsi=evsi,
                    se=estimate.errors[0],
                    population_evsi=population_evsi,
                    study_cost=cost,
                    net_gain=population_evsi - cost,
                    best=False,
                )
            )
        net_gains = [row["net_gain"] for row in rows]
        rows[int(np.argmax(net_gains))]["best"] = bool(max(net_gains) > 0)
        return rows


def _partial_correlations(inputs: list[Array], outcome: Array) -> Array:
    """The correlation of each input with the outcome, given the other inputs.

    Of ranks, it is the partial rank correlation coefficient (PRCC).
    """
    if len(outcome) < len(inputs) + 4 or not inputs or not np.ptp(outcome):
        return np.full(len(inputs), np.nan)
    with np.errstate(all="ignore"):
        correlations = np.nan_to_num(np.corrcoef([*inputs, outcome]))
    precision = np.linalg.inv(correlations + 1e-10 * np.eye(len(correlations)))
    return np.asarray(-precision[-1, :-1] / np.sqrt(precision[-1, -1] * np.diag(precision)[:-1]))


def _delay_warning(case: Case, study: PlannedStudy) -> ModelWarning:
    if years_to_decide(case):
        text = Message(
            "Nobody comes after the 'delay' of the study '{name}', so it is worth nothing to the "
            "population. Check the delay, and the years in which people come.",
            name=study.name,
        )
    else:
        text = Message(
            "The 'delay' of the study '{name}' changes nothing, because the EVSI is per person. "
            "Add 'people' to 'information'.",
            name=study.name,
        )
    return ModelWarning("study_delay", text, study.place)


def _warnings(psa: PsaResult, evsi: pd.DataFrame) -> Iterator[ModelWarning]:
    if psa.draws < ENOUGH_DRAWS:
        text = Message(
            "With only {draws:,} draws, values of information are rough, and small ones may be "
            "missed.",
            draws=psa.draws,
        )
        yield ModelWarning("few_draws", text, psa.case.place(*PATH))
    for study in psa.case.research.studies:
        if study.delay and study.delay >= years_to_decide(psa.case):
            yield _delay_warning(psa.case, study)
        best_sizes = evsi[(evsi["study"] == study.name) & evsi["best"]]["per_arm"].tolist()
        if (
            len(study.sizes) > 1
            and best_sizes
            and best_sizes[0] in (study.sizes[0], study.sizes[-1])
        ):
            text = Message(
                "The best size of the study '{name}' is at the end of those tried ({best_size:,} "
                "an "
                "arm), so a better one may lie beyond. Give other 'sizes'.",
                name=study.name,
                best_size=best_sizes[0],
            )
            yield ModelWarning("size_at_edge", text, study.place)
