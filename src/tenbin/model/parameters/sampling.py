"""Draw parameter values.

Draws come in blocks of a fixed size, and each parameter has its own stream, keyed by the seed, its
name and the block. So other parameters, the number of draws and the number of workers change no
draw. Changing `BLOCK` would change every user's results.
"""

from __future__ import annotations

import hashlib
import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from tenbin.arrays import Array
from tenbin.model.parameters.distributions import Distribution

BLOCK = 4096


def stream(seed: int, name: str, block: int) -> np.random.Generator:
    """The random numbers for one name and block, which depend on nothing else but the seed."""
    key = hashlib.sha256(f"{seed}\0{name}\0{block}".encode()).digest()
    return np.random.Generator(np.random.PCG64(int.from_bytes(key[:16], "little")))


class DrawSource(Protocol):
    """One or more parameters that are drawn together."""

    @property
    def names(self) -> tuple[str, ...]: ...

    def draw(self, seed: int, block: int) -> dict[str, Array]: ...


@dataclass(frozen=True, eq=False)
class SingleParameter:
    """A parameter that is drawn by itself.

    `key` names its random stream. Its draws go by that name too, unless there is an `alias`.
    """

    key: str
    distribution: Distribution
    alias: str = ""

    @property
    def names(self) -> tuple[str, ...]:
        return (self.alias or self.key,)

    def draw(self, seed: int, block: int) -> dict[str, Array]:
        return {self.names[0]: self.distribution.draw(stream(seed, self.key, block), BLOCK)}


@dataclass(frozen=True, eq=False)
class Dirichlet:
    """Shares that add to 1, from the counts behind them."""

    names: tuple[str, ...]
    counts: tuple[float, ...]

    def draw(self, seed: int, block: int) -> dict[str, Array]:
        # Gamma variates on the log scale, since those of a small shape underflow to zero.
        logs = {}
        for name, count in sorted(zip(self.names, self.counts, strict=True)):
            generator = stream(seed, name, block)
            boosted = np.log(generator.standard_gamma(count + 1, BLOCK))
            shrink = generator.standard_exponential(BLOCK) / count if count else np.inf
            logs[name] = boosted - shrink
        largest = np.max(list(logs.values()), axis=0)
        weights = {name: np.exp(values - largest) for name, values in logs.items()}
        total = np.sum(list(weights.values()), axis=0)
        return {name: weights[name] / total for name in self.names}

    def __str__(self) -> str:
        return f"dirichlet({', '.join(f'{count:g}' for count in self.counts)})"


def correlated_normals(names: Sequence[str], correlation: Array, seed: int, block: int) -> Array:
    """Standard normal rows with this correlation, whatever the order of the names."""
    order = np.argsort(names)
    eigenvalues, axes = np.linalg.eigh(correlation[np.ix_(order, order)])
    root = (axes * np.sqrt(np.maximum(eigenvalues, 0))) @ axes.T
    independent = np.array([stream(seed, names[i], block).standard_normal(BLOCK) for i in order])
    return np.asarray(np.einsum("ij,jd->id", root, independent)[np.argsort(order)])


@dataclass(frozen=True, eq=False)
class Categorical:
    """One of the parameters is 1 and the others are 0."""

    names: tuple[str, ...]
    chances: tuple[float, ...]

    def draw(self, seed: int, block: int) -> dict[str, Array]:
        names, chances = zip(*sorted(zip(self.names, self.chances, strict=True)), strict=True)
        chosen = stream(seed, names[0], block).choice(len(names), BLOCK, p=chances)
        return {name: (chosen == i).astype(float) for i, name in enumerate(names)}


@dataclass(frozen=True, eq=False)
class JointNormal:
    """A multivariate normal, by its means, standard errors and correlation matrix.

    If `logged`, it is the parameters' logarithms that are normal. Those of a fit, which are
    `is_estimated`, also move together in a deterministic analysis.
    """

    names: tuple[str, ...]
    means: Array
    errors: Array
    correlation: Array
    logged: bool = False
    is_estimated: bool = False

    def given(self, fixed: Mapping[str, float]) -> dict[str, float]:
        """The likeliest values of the others, when some are fixed."""
        known = [i for i, name in enumerate(self.names) if name in fixed]
        values = np.array([fixed[self.names[i]] for i in known])
        values = np.log(np.maximum(values, 1e-300)) if self.logged else values
        shifts = (values - self.means[known]) / self.errors[known]
        weights = np.linalg.lstsq(self.correlation[np.ix_(known, known)], shifts)[0]
        likeliest = self.means + self.errors * (self.correlation[:, known] @ weights)
        pairs = zip(
            self.names, (np.exp(likeliest) if self.logged else likeliest).tolist(), strict=True
        )
        return {name: value for name, value in pairs if name not in fixed}

    def draw(self, seed: int, block: int) -> dict[str, Array]:
        normals = correlated_normals(self.names, self.correlation, seed, block)
        values = self.means[:, None] + self.errors[:, None] * normals
        return dict(zip(self.names, np.exp(values) if self.logged else values, strict=True))


@dataclass(frozen=True, eq=False)
class TableRows:
    """Whole rows of a table in random order, each used once before any is used again."""

    key: str
    columns: dict[str, Array]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.columns)

    def draw(self, seed: int, block: int) -> dict[str, Array]:
        size = len(next(iter(self.columns.values())))
        passes, positions = np.divmod(np.arange(block * BLOCK, (block + 1) * BLOCK), size)
        orders = [
            stream(seed, f"rows of {self.key}", number).permutation(size)
            for number in range(passes[0], passes[-1] + 1)
        ]
        rows = np.array(orders)[passes - passes[0], positions]
        return {name: values[rows] for name, values in self.columns.items()}


@dataclass(frozen=True, eq=False)
class Posterior(TableRows):
    """A calibration's sample. Its rows also replace the draws of the other uncertain parameters
    that move a target. `base` has the base case's values, and `shares` each Dirichlet's parts."""

    base: Mapping[str, float]
    shares: tuple[tuple[str, ...], ...] = ()

    def given(self, fixed: Mapping[str, float]) -> dict[str, float]:
        """The values of the others that keep the fit to the targets, when some are fixed.

        They move from the base case along the sample's regression line, on the log scale if they
        are positive, and stay within the sample's range.
        """
        varied = {name: draws for name, draws in self.columns.items() if len(np.unique(draws)) > 2}
        known = [name for name in varied if name in fixed]
        if not known:
            return {}
        is_logged = {name: min(varied[name].min(), self.base[name]) > 0 for name in varied}

        def scaled(name: str, values: Array | float) -> Array:
            return np.log(np.maximum(values, 1e-300)) if is_logged[name] else np.asarray(values)

        inputs = np.array([scaled(name, varied[name]) for name in known]).T
        shifts = [scaled(name, fixed[name]) - scaled(name, self.base[name]) for name in known]
        weights = np.array(shifts) @ np.linalg.pinv(inputs - inputs.mean(axis=0))
        others = {}
        for name in (name for name in varied if name not in fixed):
            draws, base = scaled(name, varied[name]), scaled(name, self.base[name])
            ends = min(draws.min(), base), max(draws.max(), base)
            value = np.clip(base + weights @ (draws - draws.mean()), *ends)
            others[name] = float(np.exp(value) if is_logged[name] else value)
        for parts in self.shares:
            free = [part for part in parts if part in others]
            left = 1 - sum(fixed.get(part, self.base[part]) for part in parts if part not in free)
            whole = sum(others[part] for part in free)
            others |= {part: others[part] * left / whole for part in free}
        return others


def normal_correlation(rank: float) -> float:
    """The correlation of two normal variables whose Spearman correlation is `rank`."""
    return 2 * math.sin(math.pi * rank / 6)


@dataclass(frozen=True, eq=False)
class RankCorrelation:
    """Parameters whose draws are put in the order of correlated normals (Iman and Conover's idea).

    That leaves every distribution as it is. The parts of a joint source move together.
    """

    names: tuple[str, ...]
    correlation: Array

    def reorder(
        self, draws: dict[str, Array], sources: Mapping[str, DrawSource], seed: int, block: int
    ) -> None:
        keys = [f"rank of {name}" for name in self.names]
        normals = correlated_normals(keys, self.correlation, seed, block)
        for name, guide in zip(self.names, normals, strict=True):
            order = np.argsort(draws[name], kind="stable")[np.argsort(np.argsort(guide))]
            for part in sources[name].names:
                draws[part] = draws[part][order]


@dataclass(frozen=True, eq=False)
class FixedValue:
    """A price without a distribution, until `ProportionalDraws` moves it with another
    strength's."""

    name: str
    value: float

    @property
    def names(self) -> tuple[str, ...]:
        return (self.name,)

    def draw(self, seed: int, block: int) -> dict[str, Array]:
        return {self.name: np.full(BLOCK, self.value)}


@dataclass(frozen=True, eq=False)
class ProportionalDraws:
    """Parameters that rise and fall with a leader, whose own draws stay as they are.

    The `followers` keep their distributions and take its ranks. Those in `ratios` have no
    distribution, and are that multiple of it.
    """

    leader: str
    followers: tuple[str, ...]
    ratios: Mapping[str, float]

    @property
    def names(self) -> tuple[str, ...]:
        return (self.leader, *self.followers, *self.ratios)

    def reorder(
        self, draws: dict[str, Array], sources: Mapping[str, DrawSource], seed: int, block: int
    ) -> None:
        ranks = np.argsort(np.argsort(draws[self.leader], kind="stable"))
        for name in self.followers:
            draws[name] = np.sort(draws[name])[ranks]
        for name, ratio in self.ratios.items():
            draws[name] = draws[self.leader] * ratio


@dataclass(frozen=True)
class Sampler:
    """Draws each uncertain parameter from its source, and reorders draws by `correlations`."""

    sources: Mapping[str, DrawSource]
    correlations: tuple[RankCorrelation | ProportionalDraws, ...]

    def block(self, seed: int, block: int) -> dict[str, Array]:
        """One block of draws. A calibration's sample comes last, so that it replaces others."""
        draws: dict[str, Array] = {}
        sources = dict.fromkeys(self.sources.values())
        for source in (source for source in sources if not isinstance(source, Posterior)):
            draws.update(source.draw(seed, block))
        for correlation in self.correlations:
            correlation.reorder(draws, self.sources, seed, block)
        for source in (source for source in sources if isinstance(source, Posterior)):
            draws.update(source.draw(seed, block))
        return draws

    @property
    def posterior(self) -> Posterior | None:
        posteriors = (source for source in self.sources.values() if isinstance(source, Posterior))
        return next(posteriors, None)

    def is_in_posterior(self, name: str) -> bool:
        return bool(self.posterior and name in self.posterior.columns)

    def tied_sets(self) -> list[tuple[str, ...]]:
        """The uncertain parameters, in sets that are drawn independently of each other."""
        ties = [source.names for source in dict.fromkeys(self.sources.values())]
        sets = {name: frozenset([name]) for name in self.sources}
        for tie in (*ties, *(correlation.names for correlation in self.correlations)):
            joined = frozenset().union(*(sets[name] for name in tie if name in sets))
            sets |= dict.fromkeys(joined, joined)
        return [tuple(sorted(names)) for names in dict.fromkeys(sets.values())]

    def tied_with(self, names: Iterable[str]) -> list[str]:
        """Those of these parameters that are uncertain, and all that are drawn with them."""
        wanted = set(names)
        return [name for tied in self.tied_sets() if wanted.intersection(tied) for name in tied]

    def restricted(self, names: Collection[str]) -> Sampler:
        """One that draws only these whole `tied_sets`, and gives them the same values."""
        return Sampler(
            {name: source for name, source in self.sources.items() if name in names},
            tuple(tie for tie in self.correlations if tie.names[0] in names),
        )

    def sample(self, seed: int, draws: int) -> dict[str, Array]:
        """The first `draws` values of every uncertain parameter."""
        values = {name: np.empty(draws) for name in self.sources}
        for start in range(0, draws, BLOCK):
            for name, drawn in self.block(seed, start // BLOCK).items():
                values[name][start : start + BLOCK] = drawn[: draws - start]
        return values
