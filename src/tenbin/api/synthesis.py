"""The public `meta`, `network` and `maic`. `docs/en/synthesis.md` explains their arguments."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

import pandas as pd

from tenbin.api.arguments import reads_numbers
from tenbin.api.data_files import Data, DataFiles, where_of, words_of
from tenbin.api.reported import Reported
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
from tenbin.report.formatter import Plain
from tenbin.workers.worker_pool import WorkerPool

if TYPE_CHECKING:
    from tenbin.report.figures.chart import Gallery
    from tenbin.report.synthesis.wording import EffectFormatter

_Where = Mapping[str, object] | None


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
    """Pool trials of one treatment against a comparator, by every method that the data allow."""
    inputs, known = DataFiles(), measure_named(measure, Location("measure"))
    table, arms = inputs.rows(data, sheet, where), (_name(treatment), _name(comparator))
    found = meta_analysis(table, known, arms, method, table.place(), subgroup, words_of(moderators))
    result = MetaAnalysis(found, _flow(inputs, prisma), inputs)
    result._tables()  # A bad subgroup or moderator is refused now.
    return result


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
    """Compare every treatment of a network, and rank them if lower or higher is `better`."""
    inputs, known = DataFiles(), measure_named(measure, Location("measure"))
    table = inputs.rows(data, sheet, where)
    found = network_analysis(table, known, _name(comparator), table.place(), naive, better)
    return NetworkAnalysis(found, _flow(inputs, prisma), inputs)


@reads_numbers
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
    """Weight patients to another trial's baseline, and compare them `against` its results."""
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
    known, theirs = (
        measure_named(measure, Location("measure"), MEASURES),
        inputs.table(against, "against"),
    )
    layout = SurvivalColumns(time, event, words_of(event_value), words_of(censored_value))
    found = matched_comparison(matching, theirs, known, layout, response, table.place())
    if bootstrap:
        with WorkerPool(workers, scheduler, True) as worker_pool:
            own = resampled(found.contrast.replicate, 1, found.strata, bootstrap, seed, worker_pool)
        found = replace(found, replicates=own)
    return MatchedComparison(matching, found, inputs)


def _name(value: object) -> str | None:
    return None if value is None else str(value)


def _flow(inputs: DataFiles, counts: Data | None) -> PrismaFlow | None:
    return None if counts is None else read_flow(inputs.table(counts, "prisma"))


def _stages(flow: PrismaFlow | None) -> pd.DataFrame:
    rows = [
        (stage, why or None, n)
        for stage, own in (flow.parts if flow else {}).items()
        for why, n in own
    ]
    return pd.DataFrame(rows, columns=["stage", "reason", "count"])


def effect_words(words: Plain, measure: str) -> EffectFormatter:
    from tenbin.report.synthesis.wording import EffectFormatter

    return EffectFormatter(words.language, measure)


@dataclass(frozen=True, repr=False, eq=False)
class MetaAnalysis(Reported):
    _found: PairwiseMetaAnalysis
    _search: PrismaFlow | None
    _inputs: DataFiles

    @property
    def table(self) -> pd.DataFrame:
        """The pooled effect by each method."""
        return self._found.pooled.copy()

    def _tables(self) -> Mapping[str, pd.DataFrame]:
        own = self._found
        tables = {"pooled": own.pooled, "studies": own.by_study, "leave_one_out": own.leave_one_out}
        return tables | {
            "subgroups": own.subgroups,
            "regression": own.regression,
            "prisma": _stages(self._search),
        }

    def _facts(self, language: Language) -> dict[str, Any]:
        own = self._found
        facts = {key: getattr(own, key) for key in ("measure", "treatment", "comparator", "method")}
        [tests] = rows_of(
            pd.DataFrame([{"heterogeneity": own.heterogeneity, "egger": own.egger}])
        ) or [{}]
        return facts | tests

    def _warnings(self) -> Sequence[ModelWarning]:
        return self._found.warnings

    def _heading(self, words: Plain) -> tuple[str, str]:
        return PurePath(self._found.data.table.file).name, words.translate("Meta-analysis")

    def _answer(self, words: Plain) -> list[Block]:
        from tenbin.report.synthesis.pairwise import answer

        return list(answer(effect_words(words, self._found.measure), self._found))

    def _details(self, words: Plain, gallery: Gallery) -> list[Block]:
        from tenbin.report.synthesis.pairwise import details, search

        own = effect_words(words, self._found.measure)
        return [*search(words, self._search, gallery), *details(own, self._found, gallery)]


@dataclass(frozen=True, repr=False, eq=False)
class NetworkAnalysis(Reported):
    _found: Network
    _search: PrismaFlow | None
    _inputs: DataFiles

    @property
    def table(self) -> pd.DataFrame:
        """Each treatment against the comparator, under each model."""
        return self._found.effects.copy()

    def _tables(self) -> Mapping[str, pd.DataFrame]:
        names = ("effects", "league", "ranking", "split", "heterogeneity", "bucher")
        return {name: getattr(self._found, name) for name in names} | {
            "prisma": _stages(self._search)
        }

    def _facts(self, language: Language) -> dict[str, Any]:
        own = self._found
        spreads = {model: pool.tau2 for model, pool in own.pools.items()}
        return {"measure": own.measure, "comparator": own.treatments[0], "tau2": spreads}

    def _warnings(self) -> Sequence[ModelWarning]:
        return self._found.warnings

    def _heading(self, words: Plain) -> tuple[str, str]:
        kind = words.translate("Network meta-analysis")
        naive = words.translate("Naive indirect comparison")
        return PurePath(self._found.data.table.file).name, naive if self._found.is_naive else kind

    def _answer(self, words: Plain) -> list[Block]:
        from tenbin.report.synthesis.network import answer

        own = self._found
        return answer(effect_words(words, own.measure), own, list(own.estimates))

    def _details(self, words: Plain, gallery: Gallery) -> list[Block]:
        from tenbin.report.synthesis.network import details
        from tenbin.report.synthesis.pairwise import search

        own = effect_words(words, self._found.measure)
        return [*search(words, self._search, gallery), *details(own, self._found, gallery)]


@dataclass(frozen=True, repr=False, eq=False)
class MatchedComparison(Reported):
    _matching: Matching
    _found: Maic | None
    _inputs: DataFiles

    @property
    def table(self) -> pd.DataFrame:
        """Each effect, unweighted and under the weights."""
        return self._found.effects.copy() if self._found else pd.DataFrame()

    @property
    def patients(self) -> pd.DataFrame:
        """The data as text, with the column `maic_weight` last."""
        own = self._matching.table
        frame = pd.DataFrame({name: own.texts(i) for i, name in enumerate(own.columns) if name})
        return frame.assign(maic_weight=self._matching.weights)

    def _tables(self) -> Mapping[str, pd.DataFrame]:
        return {
            "effects": self.table,
            "balance": self._matching.balance,
            "sizes": self._matching.sizes,
        }

    def _long_tables(self) -> Mapping[str, pd.DataFrame]:
        return {"patients": self.patients}

    def _shown(self) -> tuple[pd.DataFrame, Sequence[str]]:
        return self.table if self._found else self._matching.balance, self.warnings

    def _facts(self, language: Language) -> dict[str, Any]:
        own, weights = self._found, self._matching.weights
        facts = {
            key: own and getattr(own, key)
            for key in ("measure", "treatment", "comparator", "common")
        }
        return facts | {"effective_size": effective_size(weights), "weights": weights.tolist()}

    def _warnings(self) -> Sequence[ModelWarning]:
        return self._matching.warnings + (self._found.warnings if self._found else ())

    def _heading(self, words: Plain) -> tuple[str, str]:
        kind = words.translate("Matching-adjusted indirect comparison")
        return PurePath(self._matching.table.file).name, kind

    def _answer(self, words: Plain) -> list[Block]:
        from tenbin.report.synthesis.maic import answer, balance

        own = self._found
        return [
            *(answer(effect_words(words, own.measure), own) if own else ()),
            *balance(words, self._matching),
        ]

    def _details(self, words: Plain, gallery: Gallery) -> list[Block]:
        from tenbin.report.synthesis.maic import figures

        shown = figures(effect_words(words, "HR"), self._matching, self._found, gallery)
        return section(words.translate("The weighted patients"), shown)
