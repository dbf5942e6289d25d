"""Distributions of single parameters, in their own parameters."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields
from typing import ClassVar

import numpy as np
from scipy import special

from tenbin.arrays import Array
from tenbin.messages import Message, Text


@dataclass(frozen=True)
class Distribution:
    name: ClassVar[str]
    needs: ClassVar[Text]
    support: ClassVar[tuple[float, float]] = (-math.inf, math.inf)

    @property
    def is_valid(self) -> bool:
        raise NotImplementedError

    @property
    def centre(self) -> float:
        """The value that stands for the distribution in the base case."""
        raise NotImplementedError

    def quantile(self, p: float) -> float:
        raise NotImplementedError

    def draw(self, generator: np.random.Generator, size: int) -> Array:
        raise NotImplementedError

    def log_density(self, x: Array) -> Array:
        """Within its support."""
        raise NotImplementedError

    @property
    def interval(self) -> tuple[float, float]:
        return self.quantile(0.025), self.quantile(0.975)

    def __str__(self) -> str:
        shown = (f"{field.name}={getattr(self, field.name):.6g}" for field in fields(self))
        return f"{self.name}({', '.join(shown)})"


@dataclass(frozen=True)
class Beta(Distribution):
    name = "beta"
    needs = Message("alpha and beta must be above 0")
    support = (0, 1)
    alpha: float
    beta: float

    @property
    def is_valid(self) -> bool:
        return self.alpha > 0 and self.beta > 0

    @property
    def centre(self) -> float:
        return self.alpha / (self.alpha + self.beta)

    def quantile(self, p: float) -> float:
        return float(special.betaincinv(self.alpha, self.beta, p))

    def draw(self, generator: np.random.Generator, size: int) -> Array:
        return generator.beta(self.alpha, self.beta, size)

    def log_density(self, x: Array) -> Array:
        kernel = special.xlogy(self.alpha - 1, x) + special.xlog1py(self.beta - 1, -x)
        return np.asarray(kernel - special.betaln(self.alpha, self.beta))


@dataclass(frozen=True)
class Gamma(Distribution):
    name = "gamma"
    needs = Message("shape and scale (or rate) must be above 0")
    support = (0, math.inf)
    shape: float
    scale: float

    @property
    def is_valid(self) -> bool:
        return self.shape > 0 and self.scale > 0

    @property
    def centre(self) -> float:
        return self.shape * self.scale

    def quantile(self, p: float) -> float:
        return float(special.gammaincinv(self.shape, p)) * self.scale

    def draw(self, generator: np.random.Generator, size: int) -> Array:
        return generator.gamma(self.shape, self.scale, size)

    def log_density(self, x: Array) -> Array:
        kernel = special.xlogy(self.shape - 1, x / self.scale) - x / self.scale
        return np.asarray(kernel - special.gammaln(self.shape) - math.log(self.scale))


@dataclass(frozen=True)
class Lognormal(Distribution):
    name = "lognormal"
    needs = Message("sdlog must be above 0, and meanlog and sdlog are on the log scale")
    support = (0, math.inf)
    meanlog: float
    sdlog: float

    @property
    def is_valid(self) -> bool:
        return self.sdlog > 0 and abs(self.meanlog) + 10 * self.sdlog < 700

    @property
    def centre(self) -> float:
        return math.exp(self.meanlog)

    def quantile(self, p: float) -> float:
        return math.exp(self.meanlog + self.sdlog * float(special.ndtri(p)))

    def draw(self, generator: np.random.Generator, size: int) -> Array:
        return generator.lognormal(self.meanlog, self.sdlog, size)

    def log_density(self, x: Array) -> Array:
        return np.asarray(Normal(self.meanlog, self.sdlog).log_density(np.log(x)) - np.log(x))


@dataclass(frozen=True)
class Normal(Distribution):
    name = "normal"
    needs = Message("sd must be above 0")
    mean: float
    sd: float

    @property
    def is_valid(self) -> bool:
        return self.sd > 0

    @property
    def centre(self) -> float:
        return self.mean

    def quantile(self, p: float) -> float:
        return self.mean + self.sd * float(special.ndtri(p))

    def draw(self, generator: np.random.Generator, size: int) -> Array:
        return generator.normal(self.mean, self.sd, size)

    def log_density(self, x: Array) -> Array:
        return -(((x - self.mean) / self.sd) ** 2 + math.log(2 * math.pi)) / 2 - math.log(self.sd)


@dataclass(frozen=True)
class Uniform(Distribution):
    name = "uniform"
    needs = Message("min must be below max")
    min: float
    max: float

    @property
    def is_valid(self) -> bool:
        return 0 < self.max - self.min < math.inf

    @property
    def centre(self) -> float:
        return (self.min + self.max) / 2

    def quantile(self, p: float) -> float:
        return self.min + p * (self.max - self.min)

    def draw(self, generator: np.random.Generator, size: int) -> Array:
        return generator.uniform(self.min, self.max, size)

    def log_density(self, x: Array) -> Array:
        return np.where((self.min <= x) & (x <= self.max), -math.log(self.max - self.min), -np.inf)


@dataclass(frozen=True)
class Triangular(Distribution):
    name = "triangular"
    needs = Message("min must be below max, with the mode between them")
    min: float
    mode: float
    max: float

    @property
    def is_valid(self) -> bool:
        return self.min <= self.mode <= self.max and 0 < self.max - self.min < math.inf

    @property
    def centre(self) -> float:
        return self.mode

    def quantile(self, p: float) -> float:
        width = self.max - self.min
        if p * width <= self.mode - self.min:
            return self.min + math.sqrt(p * width * (self.mode - self.min))
        return self.max - math.sqrt((1 - p) * width * (self.max - self.mode))

    def draw(self, generator: np.random.Generator, size: int) -> Array:
        return generator.triangular(self.min, self.mode, self.max, size)

    def log_density(self, x: Array) -> Array:
        heights = np.interp(x, [self.min, self.mode, self.max], [0, 2 / (self.max - self.min), 0])
        return np.log(np.maximum(heights, 1e-300))


FAMILIES: dict[str, type[Distribution]] = {
    family.name: family for family in (Beta, Gamma, Lognormal, Normal, Uniform, Triangular)
}
