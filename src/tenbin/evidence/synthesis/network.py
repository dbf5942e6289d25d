"""A network of trials by generalised least squares, and the simpler indirect comparisons."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, permutations

import numpy as np
import pandas as pd
from scipy import linalg, special

from tenbin.arrays import Array
from tenbin.errors import Location, ModelWarning, input_error
from tenbin.evidence.synthesis.effects import Effect, natural
from tenbin.evidence.synthesis.pooling import PooledEffect
from tenbin.evidence.synthesis.studies import Studies, Study, read_studies
from tenbin.messages import Message, Text
from tenbin.tables.table import DataTable

MODELS = {"common": "fixed", "random": "DL", "random-REML": "REML"}
NAIVE = "naive"


def _pool(studies: Sequence[Study], treatments: Sequence[str]) -> PooledEffect:
    """Each treatment but the first against it. A study's contrasts are turned so that they are
    independent, with the same variance between studies: that has a correlation of 1/2."""
    y, v, x = [], [], []
    for own in studies:
        count = len(own.treatments) - 1
        signs = np.column_stack([-np.ones(count), np.eye(count)])
        variances, axes = linalg.eigh(signs @ own.covariance @ signs.T, (np.eye(count) + 1) / 2)
        arms = np.array([[arm == name for name in treatments[1:]] for arm in own.treatments])
        y.append(axes.T @ signs @ own.values)
        v.append(variances)
        x.append(axes.T @ signs @ arms)
    return PooledEffect(np.concatenate(y), np.concatenate(v), np.vstack(x))


@dataclass(frozen=True, eq=False)
class Network:
    """`treatments` start with the comparator. `better` is 1 if higher is better, or else −1."""

    data: Studies
    studies: tuple[Study, ...]
    treatments: tuple[str, ...]
    is_naive: bool
    better: int | None
    reading_warnings: tuple[ModelWarning, ...]

    @property
    def measure(self) -> str:
        return self.data.measure

    @cached_property
    def pools(self) -> dict[str, PooledEffect]:
        plain = None if self.is_naive else _pool(self.studies, self.treatments)
        return {model: plain.by(method) for model, method in MODELS.items()} if plain else {}

    @cached_property
    def estimates(self) -> dict[str, tuple[Array, Array]]:
        """By model: every treatment against the comparator, itself first, and their covariance."""
        if not self.is_naive:
            return {
                model: (np.pad(own.coefficients, (1, 0)), np.pad(own.covariance, (1, 0)))
                for model, own in self.pools.items()
            }
        arms = [
            PooledEffect.of(
                [
                    Effect(own.values[i], math.sqrt(own.covariance[i, i]))
                    for own in self.studies
                    for i, arm in enumerate(own.treatments)
                    if arm == name
                ]
            ).by("DL")
            for name in self.treatments
        ]
        signs = np.eye(len(arms)) - np.eye(len(arms))[0]
        variances = np.diag([own.covariance[0, 0] for own in arms])
        return {NAIVE: (signs @ [own.coefficients[0] for own in arms], signs @ variances @ signs.T)}

    def effect(self, model: str, treatment: str, comparator: str) -> Effect:
        values, covariance = self.estimates[model]
        signs = np.array([(own == treatment) - (own == comparator) for own in self.treatments])
        return Effect(float(signs @ values), math.sqrt(signs @ covariance @ signs))

    @cached_property
    def league(self) -> pd.DataFrame:
        return pd.DataFrame(
            {
                "model": model,
                "treatment": a,
                "comparator": b,
                **self.effect(model, a, b).row(self.measure),
            }
            for model in self.estimates
            for a, b in permutations(self.treatments, 2)
        )

    @cached_property
    def effects(self) -> pd.DataFrame:
        return self.league[self.league["comparator"] == self.treatments[0]].reset_index(drop=True)

    @cached_property
    def ranking(self) -> pd.DataFrame:
        """A P-score is the mean certainty of being better than each other treatment."""
        rows = []
        for model in self.estimates if self.better else ():
            for name in self.treatments:
                others = (
                    self.effect(model, name, other) for other in self.treatments if other != name
                )
                scores = special.ndtr(
                    [(self.better or 0) * own.estimate / own.se for own in others]
                )
                rows.append((model, name, scores.mean()))
        table = pd.DataFrame(rows, columns=["model", "treatment", "p_score"])
        return table.sort_values(["model", "p_score"], ascending=[True, False], ignore_index=True)

    def direct(self, a: str, b: str) -> list[Effect]:
        return [own.effect(a, b) for own in self.studies if own.has(a, b)]

    @cached_property
    def split(self) -> pd.DataFrame:
        """The indirect estimate is what is left of the network's once the direct is taken out."""
        rows = []
        for model, pool in self.pools.items():
            for b, a in combinations(self.treatments, 2):
                if not (trials := self.direct(a, b)):
                    continue
                whole, direct = (
                    self.effect(model, a, b),
                    replace(PooledEffect.of(trials), tau2=pool.tau2).effect(),
                )
                share, indirect = (whole.se / direct.se) ** 2, Effect(math.nan, math.nan)
                if share < 1 - 1e-8:
                    rest = (whole.estimate - share * direct.estimate) / (1 - share)
                    indirect = Effect(rest, whole.se / math.sqrt(1 - share))
                row = {"model": model, "treatment": a, "comparator": b, "studies": len(trials)}
                for name, own in (("direct", direct), ("indirect", indirect)):
                    row |= {name: natural(self.measure, own.estimate), f"{name}_se": own.se}
                rows.append(row | {"direct_share": min(share, 1), "p": (direct - indirect).p})
        return pd.DataFrame(rows)

    @cached_property
    def bucher(self) -> pd.DataFrame:
        """Two treatments through the comparator, each from the trials without the other."""
        via, rows = self.treatments[0], []
        for method in ("fixed", "DL") * (not self.is_naive):
            for a, b in permutations(self.treatments[1:], 2):
                legs = [
                    [
                        own.effect(name, via)
                        for own in self.studies
                        if own.has(name, via) and not own.has(a, b)
                    ]
                    for name in (a, b)
                ]
                if all(legs):
                    first, second = (PooledEffect.of(leg).by(method).effect() for leg in legs)
                    where = {"method": method, "treatment": a, "comparator": b, "via": via}
                    rows.append(where | (first - second).row(self.measure))
        return pd.DataFrame(rows)

    @cached_property
    def heterogeneity(self) -> pd.DataFrame:
        """Q within and between designs; a design is a trial's set of treatments."""
        if self.is_naive:
            return pd.DataFrame()
        designs: dict[tuple[str, ...], list[Study]] = {}
        for own in self.studies:
            designs.setdefault(tuple(sorted(own.treatments)), []).append(own)
        parts = [_pool(studies, design) for design, studies in designs.items()]
        y, v = np.concatenate([p.y for p in parts]), np.concatenate([p.v for p in parts])
        whole, within = (
            self.pools["common"],
            PooledEffect(y, v, linalg.block_diag(*(p.x for p in parts))),
        )
        spread, freedom = within.by("DL"), whole.freedom - within.freedom
        tests = {
            "total": (whole.q, whole.freedom, self.pools["random"].tau2),
            "within_designs": (within.q, within.freedom, spread.tau2),
            "between_designs": (whole.q - within.q, freedom, math.nan),
            "between_designs_random": (
                replace(whole, tau2=spread.tau2).q - spread.q,
                freedom,
                math.nan,
            ),
        }
        return pd.DataFrame(
            {
                "source": name,
                "Q": q * bool(df),
                "df": df,
                "p": special.chdtrc(df, max(q, 0)) if df else math.nan,
                "tau2": tau2,
            }
            for name, (q, df, tau2) in tests.items()
        ).assign(I2=[whole.i2, within.i2, math.nan, math.nan])

    @cached_property
    def warnings(self) -> tuple[ModelWarning, ...]:
        place = self.data.table.place()
        return (
            *self.reading_warnings,
            *(ModelWarning("network", text, place) for text in self._doubts()),
        )

    def _doubts(self) -> Iterator[Text]:
        if self.is_naive:
            yield Message(
                "This is a naive comparison of arms from different trials. It ignores "
                "randomisation, and its intervals leave out the bias that follows."
            )
            return
        if not self.pools["common"].freedom and len(self.studies) > 1:
            yield Message(
                "Each comparison rests on one trial, so differences between trials cannot be "
                "estimated, and random effects equal common ones."
            )
        if (p := self.heterogeneity["p"].iloc[-1]) < 0.05:
            yield Message("Direct and indirect evidence disagree (p = {value:.2g}).", value=p)


def network_analysis(
    table: DataTable,
    measure: str,
    comparator: str | None,
    place: Location,
    naive: bool = False,
    better: str | None = None,
) -> Network:
    data = read_studies(table, measure)
    first = data.named(comparator, place)
    if better not in (None, "lower", "higher"):
        raise input_error(
            place,
            Message("'{better}' is no direction", better=better),
            Message("Say whether lower or higher is better."),
        )
    if naive and (not data.has_arms or measure == "SMD"):
        raise input_error(
            place,
            Message("a naive comparison needs each arm's events, or its mean"),
            Message("Give arms, with RR, OR, RD or MD."),
        )
    studies, warnings = (
        data.informative(list(data.studies)) if not naive else (list(data.studies), [])
    )
    for own in (own for own in studies if len(own.treatments) < 2 and not naive):
        remedy = Message(
            "Remove it, or check its name. Only a naive comparison or a MAIC can use it."
        )
        raise input_error(
            table.place(own.row),
            Message("the study '{name}' has one arm", name=own.name),
            remedy,
        )
    parts = [{name} for name in data.treatments]
    for own in studies:
        joined = [part for part in parts if part & set(own.treatments)]
        parts = [part for part in parts if part not in joined] + [set().union(*joined)]
    if len(data.treatments) < 2 or (len(parts) > 1 and not naive):
        shown = "; ".join("{" + ", ".join(sorted(part)) + "}" for part in sorted(parts, key=sorted))
        remedy = Message(
            "Check the treatments' names, add a trial that links the parts, or analyse one part."
        )
        raise input_error(
            table.place(),
            Message("the network is not connected. Its parts are: {shown}", shown=shown),
            remedy,
        )
    treatments = (first, *sorted(set(data.treatments) - {first}))
    direction = {"lower": -1, "higher": 1}.get(better or "")
    return Network(data, tuple(studies), treatments, naive, direction, tuple(warnings))
