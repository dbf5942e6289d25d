"""The public `meta`, `network` and `maic`. `docs/en/synthesis.md` explains the methods."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

import pandas as pd

from tenbin.api.arguments import reads_arguments
from tenbin.api.data_files import Data, DataFiles, text_frame, where_of, words_of
from tenbin.api.display import for_user
from tenbin.api.result import Result
from tenbin.errors import Location, ModelWarning, input_error
from tenbin.evidence.resampling import bootstrap as resampled
from tenbin.evidence.survival.patients import SurvivalColumns
from tenbin.evidence.synthesis.effects import measure_named
from tenbin.evidence.synthesis.maic import MEASURES, Maic, matched_comparison
from tenbin.evidence.synthesis.matching import Matching, effective_size, matched
from tenbin.evidence.synthesis.network import Network, network_analysis
from tenbin.evidence.synthesis.pairwise import PairwiseMetaAnalysis, meta_analysis
from tenbin.evidence.synthesis.prisma import PrismaFlow, read_flow
from tenbin.messages import Language, Message
from tenbin.report.data_files import rows_of
from tenbin.report.document import Block, section
from tenbin.report.formatter import Formatter
from tenbin.workers.worker_pool import WorkerPool

if TYPE_CHECKING:
    from tenbin.report.figures.chart import Gallery
    from tenbin.report.synthesis.wording import EffectFormatter

_Where = Mapping[str, object] | None


@reads_arguments
def meta(
    data: Data,
    measure: str,
    comparator: str,
    *,
    treatment: str | None = None,
    method: str = "REML",
    subgroup: str | None = None,
    moderators: str | Sequence[str] = (),
    prisma: Data | None = None,
    where: _Where = None,
    sheet: str | None = None,
) -> MetaAnalysis:
    """Pool trials of one treatment against a comparator, by every method that the data allow.

    Args:
        data: A file or DataFrame with a row for each study's arm, or for each comparison.
        measure: "RR", "OR", "RD", "MD", "SMD" or "HR".
        comparator: The treatment that effects are against.
        treatment: The treatment to pool, if there are several.
        method: The main method, which subgroups and the other tables follow, such as "DL",
            "REML" or "REML-HK".
        subgroup: The column whose values are each pooled apart.
        moderators: The column or columns of a meta-regression.
        prisma: A table of the counts of the search, for a PRISMA flow diagram.
        where: Only the rows that have these values, as `{column: value or values}`.
        sheet: The sheet of a workbook to read.

    Returns:
        The pooled effects, with heterogeneity and each study's weight.

    Example:
        >>> pooled = tenbin.meta(studies, "RR", "placebo")
        >>> pooled.to_dict()["treatment"]
        'drug'
    """
    inputs, effect_measure = DataFiles(), measure_named(measure, Location("measure"))
    table, arms = inputs.rows(data, sheet, where), (treatment, comparator)
    analysis = meta_analysis(
        table, effect_measure, arms, method, table.place(), subgroup, words_of(moderators)
    )
    result = MetaAnalysis(analysis, _flow(inputs, prisma), inputs)
    result._tables()  # A bad subgroup or moderator is refused now.
    return result


@reads_arguments
def network(
    data: Data,
    measure: str,
    comparator: str,
    *,
    better: str | None = None,
    naive: bool = False,
    prisma: Data | None = None,
    where: _Where = None,
    sheet: str | None = None,
) -> NetworkAnalysis:
    """Compare treatments indirectly, by Bucher's method and by a network meta-analysis.

    Args:
        data: A file or DataFrame with a row for each study's arm, or for each comparison.
        measure: "RR", "OR", "RD", "MD", "SMD" or "HR".
        comparator: The treatment that effects are against.
        better: Whether a "lower" or a "higher" effect is better. With it, treatments are ranked.
        naive: Whether to compare arms across trials, which ignores their randomisation.
        prisma: A table of the counts of the search, for a PRISMA flow diagram.
        where: Only the rows that have these values, as `{column: value or values}`.
        sheet: The sheet of a workbook to read.

    Returns:
        The effect of every treatment against every other.

    Example:
        >>> effects = tenbin.network(studies, "RR", "placebo").table
        >>> set(effects["treatment"])
        {'drug'}
    """
    inputs, effect_measure = DataFiles(), measure_named(measure, Location("measure"))
    table = inputs.rows(data, sheet, where)
    analysis = network_analysis(table, effect_measure, comparator, table.place(), naive, better)
    return NetworkAnalysis(analysis, _flow(inputs, prisma), inputs)


@reads_arguments
def maic(
    data: Data,
    target: Data,
    against: Data | None = None,
    measure: str | None = None,
    *,
    match: str | Sequence[str] = (),
    arm: str | None = None,
    response: str | None = None,
    time: str | None = None,
    event: str | None = None,
    event_value: object = None,
    censored_value: object = None,
    where: _Where = None,
    bootstrap: int = 0,
    seed: int = 1,
    workers: int = 1,
    scheduler: str | None = None,
    sheet: str | None = None,
) -> MatchedComparison:
    """Weight a trial's patients to another trial's baseline, and compare the two trials.

    This is a matching-adjusted indirect comparison. An arm that has the same name in both trials
    anchors it.

    Args:
        data: A file or DataFrame with a row for each patient.
        target: The other trial's baseline, with the columns `variable`, `statistic` and `value`.
        against: The other trial's results or, for "HR", its patients. Without it there are only
            weights.
        measure: "OR", "RR" or "RD" of `response`, or "HR" of `time` and `event`.
        match: The variable or variables to match. By default all of the target's.
        arm: The column of the arms. By default `treatment` or `arm`.
        response: The column of a binary outcome. By default `response`.
        time: The column of times. By default `time`, or ADaM's `AVAL`.
        event: The column that tells an event from censoring. By default `event`, or ADaM's `CNSR`.
        event_value: The code or codes of an event, if they are not the usual ones.
        censored_value: The code or codes of censoring, likewise.
        where: Only the rows that have these values, as `{column: value or values}`.
        bootstrap: How many resamples give the intervals, each weighted anew, or 0 for none.
        seed: That of the resamples.
        workers: How many processes share the resamples.
        scheduler: The address of a Dask cluster to run them on.
        sheet: The sheet of a workbook to read.

    Returns:
        The weights, the balance that they give, and the effects.

    Example:
        These patients have the target's mean age already, so all weigh the same.

        >>> target = pd.DataFrame([{"variable": "age", "statistic": "mean", "value": 55}])
        >>> patients = pd.DataFrame({"arm": "drug", "age": [40, 50, 60, 70]})
        >>> round(tenbin.maic(patients, target).to_dict()["effective_size"], 6)
        4.0
    """
    inputs = DataFiles()
    table, baseline = inputs.table(data, sheet=sheet), inputs.table(target, "target")
    matching = matched(table, baseline, where_of(where), arm, words_of(match), table.place())
    if against is None and not (measure or bootstrap):
        return MatchedComparison(matching, None, inputs)
    if against is None:
        raise input_error(
            Location("against"),
            Message("there is nothing to compare with"),
            Message("Give the other trial's results."),
        )
    effect_measure = measure_named(measure, Location("measure"), MEASURES)
    theirs = inputs.table(against, "against")
    layout = SurvivalColumns(time, event, words_of(event_value), words_of(censored_value))
    comparison = matched_comparison(
        matching, theirs, effect_measure, layout, response, table.place()
    )
    if bootstrap:
        with WorkerPool(workers, scheduler, True) as worker_pool:
            replicates = resampled(
                comparison.contrast.replicate, 1, comparison.strata, bootstrap, seed, worker_pool
            )
        comparison = replace(comparison, replicates=replicates)
    return MatchedComparison(matching, comparison, inputs)


def _flow(inputs: DataFiles, counts: Data | None) -> PrismaFlow | None:
    return None if counts is None else read_flow(inputs.table(counts, "prisma"))


def _stages(flow: PrismaFlow | None) -> pd.DataFrame:
    rows = [
        (stage, reason or None, count)
        for stage, counts in (flow.parts if flow else {}).items()
        for reason, count in counts
    ]
    return pd.DataFrame(rows, columns=["stage", "reason", "count"])


def effect_formatter(formatter: Formatter, measure: str) -> EffectFormatter:
    from tenbin.report.synthesis.wording import EffectFormatter

    return EffectFormatter(formatter.language, measure)


@dataclass(frozen=True, repr=False, eq=False)
class MetaAnalysis(Result):
    """Trials of one treatment against a comparator, pooled.

    Example:
        >>> list(tenbin.meta(studies, "RR", "placebo").tables)
        ['pooled', 'studies', 'leave_one_out', 'subgroups', 'regression', 'prisma']
    """

    _analysis: PairwiseMetaAnalysis
    _prisma: PrismaFlow | None
    _inputs: DataFiles

    @property
    def table(self) -> pd.DataFrame:
        """The pooled effect by each method."""
        return for_user(self._analysis.pooled)

    def _tables(self) -> Mapping[str, pd.DataFrame]:
        analysis = self._analysis
        tables = {
            "pooled": analysis.pooled,
            "studies": analysis.by_study,
            "leave_one_out": analysis.leave_one_out,
        }
        return tables | {
            "subgroups": analysis.subgroups,
            "regression": analysis.regression,
            "prisma": _stages(self._prisma),
        }

    def _facts(self, language: Language) -> dict[str, Any]:
        analysis = self._analysis
        facts = {
            key: getattr(analysis, key) for key in ("measure", "treatment", "comparator", "method")
        }
        [tests] = rows_of(
            pd.DataFrame([{"heterogeneity": analysis.heterogeneity, "egger": analysis.egger}])
        ) or [{}]
        return facts | tests

    def _warnings(self) -> Sequence[ModelWarning]:
        return self._analysis.warnings

    def _heading(self, formatter: Formatter) -> tuple[str, str]:
        return PurePath(self._analysis.data.table.file).name, formatter.translate("Meta-analysis")

    def _answer(self, formatter: Formatter) -> list[Block]:
        from tenbin.report.synthesis.pairwise import answer

        return list(answer(effect_formatter(formatter, self._analysis.measure), self._analysis))

    def _details(self, formatter: Formatter, gallery: Gallery) -> list[Block]:
        from tenbin.report.synthesis.pairwise import details, search

        effects = effect_formatter(formatter, self._analysis.measure)
        return [
            *search(formatter, self._prisma, gallery),
            *details(effects, self._analysis, gallery),
        ]


@dataclass(frozen=True, repr=False, eq=False)
class NetworkAnalysis(Result):
    """Treatments compared through a network of trials.

    Example:
        >>> list(tenbin.network(studies, "RR", "placebo").tables)
        ['effects', 'league', 'ranking', 'split', 'heterogeneity', 'bucher', 'prisma']
    """

    _network: Network
    _prisma: PrismaFlow | None
    _inputs: DataFiles

    @property
    def table(self) -> pd.DataFrame:
        """Each treatment against the comparator, under each model."""
        return for_user(self._network.effects)

    def _tables(self) -> Mapping[str, pd.DataFrame]:
        names = ("effects", "league", "ranking", "split", "heterogeneity", "bucher")
        return {name: getattr(self._network, name) for name in names} | {
            "prisma": _stages(self._prisma)
        }

    def _facts(self, language: Language) -> dict[str, Any]:
        network = self._network
        spreads = {model: pool.tau2 for model, pool in network.pools.items()}
        return {"measure": network.measure, "comparator": network.treatments[0], "tau2": spreads}

    def _warnings(self) -> Sequence[ModelWarning]:
        return self._network.warnings

    def _heading(self, formatter: Formatter) -> tuple[str, str]:
        kind = formatter.translate("Network meta-analysis")
        naive = formatter.translate("Naive indirect comparison")
        return PurePath(
            self._network.data.table.file
        ).name, naive if self._network.is_naive else kind

    def _answer(self, formatter: Formatter) -> list[Block]:
        from tenbin.report.synthesis.network import answer

        network = self._network
        return answer(
            effect_formatter(formatter, network.measure), network, list(network.estimates)
        )

    def _details(self, formatter: Formatter, gallery: Gallery) -> list[Block]:
        from tenbin.report.synthesis.network import details
        from tenbin.report.synthesis.pairwise import search

        effects = effect_formatter(formatter, self._network.measure)
        return [
            *search(formatter, self._prisma, gallery),
            *details(effects, self._network, gallery),
        ]


@dataclass(frozen=True, repr=False, eq=False)
class MatchedComparison(Result):
    """A matching-adjusted indirect comparison.

    Example:
        >>> target = pd.DataFrame([{"variable": "age", "statistic": "mean", "value": 55}])
        >>> patients = pd.DataFrame({"arm": "drug", "age": [40, 50, 60, 70]})
        >>> list(tenbin.maic(patients, target).patients)
        ['arm', 'age', 'maic_weight']
    """

    _matching: Matching
    _comparison: Maic | None
    _inputs: DataFiles

    @property
    def table(self) -> pd.DataFrame:
        """Each effect, unweighted and under the weights."""
        return for_user(self._comparison.effects if self._comparison else None)

    @property
    def patients(self) -> pd.DataFrame:
        """The data as text, with the column `maic_weight` last."""
        data = text_frame(self._matching.table)
        return for_user(data.assign(maic_weight=self._matching.weights))

    def _tables(self) -> Mapping[str, pd.DataFrame]:
        return {
            "effects": self.table,
            "balance": self._matching.balance,
            "sizes": self._matching.sizes,
        }

    def _long_tables(self) -> Mapping[str, pd.DataFrame]:
        return {"patients": self.patients}

    def _preview(self) -> pd.DataFrame:
        return self.table if self._comparison else self._matching.balance

    def _facts(self, language: Language) -> dict[str, Any]:
        comparison, weights = self._comparison, self._matching.weights
        facts = {
            key: comparison and getattr(comparison, key)
            for key in ("measure", "treatment", "comparator", "common")
        }
        return facts | {"effective_size": effective_size(weights), "weights": weights.tolist()}

    def _warnings(self) -> Sequence[ModelWarning]:
        return self._matching.warnings + (self._comparison.warnings if self._comparison else ())

    def _heading(self, formatter: Formatter) -> tuple[str, str]:
        kind = formatter.translate("Matching-adjusted indirect comparison")
        return PurePath(self._matching.table.file).name, kind

    def _answer(self, formatter: Formatter) -> list[Block]:
        from tenbin.report.synthesis.maic import answer, balance

        comparison = self._comparison
        return [
            *(
                answer(effect_formatter(formatter, comparison.measure), comparison)
                if comparison
                else ()
            ),
            *balance(formatter, self._matching),
        ]

    def _details(self, formatter: Formatter, gallery: Gallery) -> list[Block]:
        from tenbin.report.synthesis.maic import figures

        shown = figures(
            effect_formatter(formatter, "HR"), self._matching, self._comparison, gallery
        )
        return section(formatter.translate("The weighted patients"), shown)
