"""A meta-analysis of one treatment against one comparator."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from tenbin.arrays import Array
from tenbin.errors import Location, ModelWarning, input_error
from tenbin.evidence.selection import code, codes, require_filled
from tenbin.evidence.synthesis.effects import Effect, natural
from tenbin.evidence.synthesis.pooling import RANDOM, PooledEffect, mantel_haenszel, peto
from tenbin.evidence.synthesis.studies import Studies, Study, read_studies
from tenbin.messages import Message, Text
from tenbin.tables.table import DataTable

METHODS = ("fixed", *RANDOM, *(f"{name}-HK" for name in RANDOM), "MH", "Peto")


@dataclass(frozen=True, eq=False)
class PairwiseMetaAnalysis:
    """`method` is the main one, which subgroups, regression and leaving out follow."""

    data: Studies
    treatment: str
    comparator: str
    method: str
    studies: tuple[Study, ...]
    every: tuple[Study, ...]
    subgroup: str | None
    moderators: tuple[str, ...]
    reading_warnings: tuple[ModelWarning, ...]

    @property
    def measure(self) -> str:
        return self.data.measure

    @cached_property
    def effects(self) -> list[Effect]:
        return [own.effect(self.treatment, self.comparator) for own in self.studies]

    def pool(self, method: str, x: Array | None = None) -> PooledEffect:
        own = method.removesuffix("-HK")
        return PooledEffect.of(self.effects, x).by(own if own in RANDOM else "fixed")

    def effect(self, method: str) -> Effect:
        if method not in ("MH", "Peto"):
            return self.pool(method).effect(0, method.endswith("-HK"))
        arms = self.treatment, self.comparator
        counts = np.stack(
            [
                own.counts[:, [*map(own.treatments.index, arms)]]
                for own in self.every
                if own.counts is not None
            ],
            axis=2,
        )
        return peto(counts) if method == "Peto" else mantel_haenszel(self.measure, counts)

    @property
    def uncertainty(self) -> Effect:
        """The main method's effect as a model draws it. Hartung and Knapp's factor is at least 1
        here (Knapp and Hartung 2003), so trials that happen to agree remove no doubt."""
        effect = self.effect(self.method)
        if self.method.endswith("-HK"):
            return replace(effect, se=max(effect.se, self.pool(self.method).effect().se))
        return effect

    @property
    def methods(self) -> list[str]:
        has_counts = self.studies[0].counts is not None
        lacking = {"MH": not has_counts, "Peto": not has_counts or self.measure != "OR"}
        return [name for name in METHODS if not lacking.get(name)]

    @cached_property
    def pooled(self) -> pd.DataFrame:
        rows = []
        for method in self.methods:
            pool, is_random = self.pool(method), method.removesuffix("-HK") in RANDOM
            ends = pool.prediction.interval if method in RANDOM else (math.nan, math.nan)
            rows.append(
                {"method": method, **self.effect(method).row(self.measure)}
                | {"tau2": pool.tau2 if is_random else math.nan}
                | {
                    f"prediction_{n}": natural(self.measure, x)
                    for n, x in zip(("lower", "upper"), ends, strict=True)
                }
            )
        return pd.DataFrame(rows)

    @cached_property
    def by_study(self) -> pd.DataFrame:
        table = pd.DataFrame([own.row(self.measure) for own in self.effects]).drop(columns="p")
        table.insert(0, "study", [own.name for own in self.studies])
        weights = {
            "weight_fixed": self.pool("fixed").weights,
            "weight": self.pool(self.method).weights,
        }
        table = table.assign(**{name: own / own.sum() for name, own in weights.items()})
        return table.assign(corrected=[own.is_corrected for own in self.studies])

    @cached_property
    def heterogeneity(self) -> dict[str, float]:
        own, (low, high) = self.pool("fixed"), self.pool("fixed").tau2_interval
        test = {"studies": len(own.y), "Q": own.q, "df": own.freedom, "p": own.p, "I2": own.i2}
        return test | {"tau2_lower": low, "tau2_upper": high}

    @cached_property
    def egger(self) -> dict[str, float]:
        own = self.pool("fixed").egger
        return {"bias": own.estimate, "se": own.se, "p": own.p}

    def _among(self, kept: Sequence[Study], left_out: Sequence[Study]) -> PairwiseMetaAnalysis:
        return replace(
            self, studies=tuple(kept), every=tuple(s for s in self.every if s not in left_out)
        )

    def _summary(self) -> dict[str, float]:
        spread = {"tau2": self.pool(self.method).tau2, "I2": self.pool("fixed").i2}
        return self.effect(self.method).row(self.measure) | spread

    @cached_property
    def leave_one_out(self) -> pd.DataFrame:
        return pd.DataFrame(
            {
                "left_out": own.name,
                **self._among([s for s in self.studies if s is not own], [own])._summary(),
            }
            for own in self.studies * (len(self.studies) > 1)
        )

    def _values(self, column: str, studies: Sequence[Study]) -> list[str]:
        table = self.data.table
        texts, is_first = table.texts(position := table.column(column)), np.zeros(len(table), bool)
        is_first[[own.row for own in studies]] = True
        require_filled(table, position, ~is_first | (codes(table, position) != ""))
        spelled: dict[str, str] = {}
        return [spelled.setdefault(code(texts[own.row]), texts[own.row]) for own in studies]

    @cached_property
    def subgroups(self) -> pd.DataFrame:
        """Each has its own tau². `p_between` tests that their effects are equal."""
        if self.subgroup is None:
            return pd.DataFrame()
        labels = dict(zip(self.every, self._values(self.subgroup, self.every), strict=True))
        parts = {
            name: self._among(
                [s for s in self.studies if labels[s] == name],
                [s for s in self.every if labels[s] != name],
            )
            for name in dict.fromkeys(labels[own] for own in self.studies)
        }
        between = PooledEffect.of(
            [own.effect(self.method.removesuffix("-HK")) for own in parts.values()]
        )
        rows = (
            {"subgroup": name, "studies": len(own.studies), **own._summary()}
            for name, own in parts.items()
        )
        return pd.DataFrame(rows).assign(Q_between=between.q, p_between=between.p)

    @cached_property
    def regression(self) -> pd.DataFrame:
        """Coefficients are on the scale of analysis, so for a ratio they are logarithms."""
        if not self.moderators:
            return pd.DataFrame()
        terms = {"intercept": [1.0] * len(self.studies)}
        for name in self.moderators:
            texts = self._values(name, self.studies)
            table = self.data.table.select([own.row for own in self.studies])
            if np.isnan(table.numbers_or_missing(table.column(name))).mean() < 0.5:
                terms[name] = table.numbers(table.column(name)).tolist()
            else:
                terms |= {
                    f"{name} = {level}": [float(t == level) for t in texts]
                    for level in sorted(set(texts))[1:]
                }
        x = np.array(list(terms.values())).T
        if len(terms) == 1 or len(x) <= len(terms) or np.linalg.matrix_rank(x) < len(terms):
            message = Message(
                "there are too few studies for these moderators, or they do not vary apart"
            )
            raise input_error(
                self.data.table.place(),
                message,
                Message("Use fewer moderators."),
            )
        pool, is_student, plain = (
            self.pool(self.method, x),
            self.method.endswith("-HK"),
            self.pool(self.method),
        )
        slopes, count = pool.coefficients[1:], len(terms) - 1
        statistic = float(slopes @ np.linalg.solve(pool.covariance[1:, 1:], slopes))
        statistic /= count * pool.q / pool.freedom if is_student else 1
        p = (
            special.fdtrc(count, pool.freedom, statistic)
            if is_student
            else special.chdtrc(count, statistic)
        )
        rows = (
            {"term": name, **pool.effect(i, is_student).row("MD")} for i, name in enumerate(terms)
        )
        return pd.DataFrame(rows).assign(
            tau2=pool.tau2,
            R2=max(1 - pool.tau2 / plain.tau2, 0) if plain.tau2 else math.nan,
            Q_residual=self.pool("fixed", x).q,
            statistic=statistic,
            p_moderators=float(p),
        )

    @cached_property
    def warnings(self) -> tuple[ModelWarning, ...]:
        place = self.data.table.place()
        return (
            *self.reading_warnings,
            *(ModelWarning("meta_analysis", text, place) for text in self._doubts()),
        )

    def _doubts(self) -> Iterator[Text]:
        count, i2 = len(self.studies), self.heterogeneity["I2"]
        if i2 > 0.5 and self.method in ("fixed", "MH", "Peto"):
            yield Message(
                "The studies differ more than chance explains (I² = {i2:.0%}), so a common "
                "effect's interval is too narrow.",
                i2=i2,
            )
        if 1 < count < 5 and self.method.removesuffix("-HK") in RANDOM:
            yield Message(
                "With {count} studies the variance between them is poorly known.", count=count
            )
        if self.method.endswith("-HK") and self.effect(self.method).se < self.effect("fixed").se:
            yield Message(
                "The studies agree so closely that Hartung-Knapp's standard error is below the "
                "common effect's. The table shows it as it is; a model's sensitivity analyses use "
                "the random-effects error instead, with Hartung-Knapp's degrees of freedom."
            )
        if count >= 10 and self.egger["p"] < 0.1:
            yield Message(
                "Small studies differ from large ones (Egger's p = {value:.2g}), as publication "
                "bias would make them.",
                value=self.egger["p"],
            )


def meta_analysis(
    table: DataTable,
    measure: str,
    arms: tuple[str | None, str | None],
    method: str | None,
    place: Location,
    subgroup: str | None = None,
    moderators: Sequence[str] = (),
) -> PairwiseMetaAnalysis:
    """`arms` are the treatment, which may be left to the data, and the comparator."""
    data = read_studies(table, measure)
    comparator = data.named(arms[1], place)
    others = [name for name in data.treatments if name != comparator]
    if arms[0] is None and len(others) != 1:
        remedy = Message(
            "Name one as the treatment, or analyse the network: {others}.", others=", ".join(others)
        )
        raise input_error(
            place,
            Message("there are {count} treatments besides the comparator", count=len(others)),
            remedy,
        )
    treatment = data.named(arms[0] or others[0], place)
    every = [
        own for own in data.studies if own.has(treatment, comparator) and treatment != comparator
    ]
    studies, warnings = data.informative(every)
    if not studies:
        message = Message(
            "no study with events compares '{treatment}' with '{comparator}'",
            treatment=treatment,
            comparator=comparator,
        )
        raise input_error(
            place,
            message,
            Message("For an indirect comparison, analyse the network."),
        )
    if names := ", ".join(own.name for own in data.studies if own not in every):
        text = Message("Left out, since they lack one of the two treatments: {names}.", names=names)
        warnings.append(ModelWarning("other_studies", text, table.place()))
    own = tuple(studies), tuple(every), subgroup, tuple(moderators), tuple(warnings)
    found = PairwiseMetaAnalysis(data, treatment, comparator, "REML", *own)
    known = {name.casefold(): name for name in found.methods}
    if (method or "REML").casefold() not in known:
        raise input_error(
            place,
            Message("there is no method '{method}' for these data", method=method),
            Message("Use one of: {methods}.", methods=", ".join(found.methods)),
        )
    found = replace(found, method=known[(method or "REML").casefold()])
    if math.isnan(found.effect(found.method).estimate):
        raise input_error(
            place,
            Message("one treatment has no events at all, so this method has no estimate"),
            Message("Use another."),
        )
    return found
