"""What fitting needs to know of each distribution: its scales, its starts and its bounds.

The search runs in coordinates that have no unit of time, so days, months and years give one answer.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from tenbin.arrays import Array
from tenbin.curves.families import FAMILIES, Family
from tenbin.curves.flexible import CURES, SCALES, cure, piecewise, spline, spline_basis
from tenbin.errors import Location, input_error, suggest
from tenbin.evidence.survival.sample import SurvivalSample
from tenbin.messages import Message, Text
from tenbin.plain_text import canonical

STANDARD = ("exponential", "weibull", "gompertz", "lognormal", "loglogistic", "gamma", "gengamma")
PIECEWISE = "piecewise_exponential"
_MOST_KNOTS = 9
_SPLINES = tuple(f"spline_{scale}_{m}" for scale in SCALES for m in range(_MOST_KNOTS + 1))
_CURES = tuple(f"{kind}_{name}" for kind in CURES for name in FAMILIES)
NAMES = (*FAMILIES, PIECEWISE, *_SPLINES, *_CURES)
SETS = {
    "standard": STANDARD,
    "splines": tuple(f"spline_{scale}_{m}" for scale in SCALES for m in (1, 2, 3)),
    "cure": tuple(f"{k}_{n}" for k in CURES for n in ("weibull", "lognormal", "loglogistic")),
}
SETS["all"] = (*STANDARD, "genf", PIECEWISE, *SETS["splines"], *SETS["cure"])
_WIDE, _SPREAD = 60.0, 6.0
# At these bounds a generalised F is a generalised gamma, and a cure model cures nobody.
LEAST_LOG_P, LEAST_LOGIT_CURED = -13.0, -25.0


def distributions_named(written: Sequence[str], place: Location) -> tuple[str, ...]:
    """The distributions that some names and names of sets stand for."""
    found: list[str] = []
    for word in written:
        name = re.sub(r"log_(normal|logistic)", r"log\1", canonical(word).lower().replace("-", "_"))
        if name not in (*NAMES, *SETS):
            remedy = suggest(name, (*SETS, *NAMES))
            raise input_error(
                place,
                Message("there is no distribution '{word}'", word=word),
                remedy,
            )
        found += SETS.get(name, (name,))
    return tuple(dict.fromkeys(found))


class CannotFitError(Exception):
    """The data cannot carry this distribution."""

    def __init__(self, reason: Text) -> None:
        super().__init__(reason.english)
        self.reason = reason


@dataclass(frozen=True, eq=False)
class ParametricForm:
    """`reported` takes points of the search to the estimates on their transformed scales.

    Covariates add to the transformed parameters at `location`. Further `starts` are tried if the
    first gives no regular maximum or, if `is_multimodal`, always.
    """

    family: Family
    location: tuple[int, ...]
    reported: Callable[[Array], Array]
    starts: Sequence[Sequence[float]]
    bounds: Sequence[float]
    constants: tuple[float, ...] = ()
    is_multimodal: bool = False

    @property
    def links(self) -> list[str]:
        """For each estimated parameter: log, logit, or nothing."""
        positive = self.family.positive
        return [
            "logit" if name == "theta" else "log" * (name in positive or name.startswith("rate"))
            for name in self.family.estimated
        ]


INVERSE_LINKS: dict[str, Callable[[Array], Array]] = {
    "log": np.exp,
    "logit": special.expit,
    "": lambda value: value,
}


def form_of(
    name: str, sample: SurvivalSample, knots: Sequence[float] = (), cuts: Sequence[float] = ()
) -> ParametricForm:
    """`knots` and `cuts` are times; by default, quantiles of the event times."""
    exposure = sample.weight @ (sample.time - sample.entry)
    typical = math.log(exposure / sample.weight[sample.event].sum())
    if name == PIECEWISE:
        return _piecewise(sample, typical, cuts)
    if name in _SPLINES:
        _, scale, count = name.split("_")
        return _spline(sample, typical, scale, int(count), knots)
    kind, marker, base = name.rpartition("cure_")
    if not marker:
        return _standard(base, typical, float(sample.time.max()))
    # Those who are not cured have their events sooner than the exposure suggests.
    typical = math.log(sample.time[sample.event].mean())
    return _cure(f"{kind}cure", _standard(base, typical, float(sample.time.max())))


def _standard(name: str, typical: float, longest: float) -> ParametricForm:
    family = FAMILIES[name]
    size = len(family.parameters)
    location = 0 if family.parameters[0] != "shape" else 1
    shift, scale = np.zeros(size), np.ones(size)
    shift[location] = -typical if family.parameters[location] == "rate" else typical
    bounds = [_WIDE if i == location else _SPREAD for i in range(size)]
    starts: list[list[float]] = [[0] * size]
    if name == "gompertz":
        scale[0], bounds[0] = 1 / longest, 500
    elif name == "lognormal":
        starts = [[-0.3, 0.2]]
    elif name == "loglogistic":
        starts = [[0.3, -0.3]]
    elif name == "gengamma":
        starts, bounds[2] = [[-0.3, 0.2, 0.1], [0, 0, 1], [-1, 0, -1.5]], 50
    elif name == "genf":
        starts = [[-0.3, 0, 0, 0], [0, 0, 1, -2], [-0.7, 0, -1, -2]]
        bounds[2:] = 50, -LEAST_LOG_P

    def reported(points: Array) -> Array:
        found = points * scale + shift
        if name == "weibull_ph":
            found[:, 1] = points[:, 1] - np.exp(points[:, 0]) * typical
        return found

    return ParametricForm(
        family, (location,), reported, starts, bounds, is_multimodal=name == "genf"
    )


def _cure(kind: str, base: ParametricForm) -> ParametricForm:
    def reported(points: Array) -> Array:
        return np.column_stack([points[:, 0], base.reported(points[:, 1:])])

    starts = [[theta, *start] for start in base.starts for theta in (0, -2)]
    bounds = [-LEAST_LOGIT_CURED, *base.bounds]
    form = ParametricForm(cure(kind, base.family), (0,), reported, starts, bounds)
    return replace(form, is_multimodal=True)


def _event_times(sample: SurvivalSample) -> Array:
    times, weights = sample.time[sample.event], sample.weight[sample.event]
    is_counted = sample.has_frequencies and weights.sum() < 1e7
    return np.repeat(times, weights.astype(int)) if is_counted else times


def _piecewise(sample: SurvivalSample, typical: float, cuts: Sequence[float]) -> ParametricForm:
    if not cuts:
        events = _event_times(sample)
        quartiles = np.unique(np.quantile(events, [0.25, 0.5, 0.75], method="inverted_cdf"))
        cuts = quartiles[quartiles < events.max()].tolist()
    if cuts and cuts[-1] >= sample.time.max():
        raise CannotFitError(Message("nobody is followed past the last cut"))
    size = len(cuts) + 1
    return ParametricForm(
        piecewise(size),
        tuple(range(size)),
        lambda points: points - typical,
        [[0] * size],
        [_WIDE] * size,
        tuple(cuts),
    )


def _spline(
    sample: SurvivalSample, typical: float, scale: str, count: int, given: Sequence[float]
) -> ParametricForm:
    x = np.log(_event_times(sample))
    knots = np.quantile(x, np.linspace(0, 1, count + 2))
    if len(given) == count:
        knots[1:-1] = np.log(given)
    elif given:
        raise CannotFitError(
            Message(
                "it has {count} inner knots, and {given} are given", count=count, given=len(given)
            )
        )
    if not (np.diff(knots) > 1e-9).all():
        raise CannotFitError(Message("its knots coincide or lie outside the event times"))
    grid = np.linspace(knots[0], knots[-1], 50)
    basis = np.column_stack([np.ones(50), grid, *spline_basis(grid, list(knots))])
    upper = np.linalg.qr(basis, mode="r")
    back = np.linalg.inv(upper * np.sign(np.diag(upper))[:, None]) * math.sqrt(50)
    slope = 0.7 if scale == "normal" else 1.0
    line = np.array([-typical * slope, slope, *[0] * count])
    size = count + 2
    return ParametricForm(
        spline(scale, count),
        (0,),
        lambda points: line + points @ back.T,
        [[0] * size],
        [_WIDE] * size,
        tuple(knots.tolist()),
    )
