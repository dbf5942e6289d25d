"""What fitting needs to know of each distribution: its scales, its starts and its bounds.

The search runs in coordinates that have no unit of time, so days, months and years give one answer.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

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
_SPLINES = tuple(f"spline_{scale}_{count}" for scale in SCALES for count in range(_MOST_KNOTS + 1))
_CURES = tuple(f"{kind}_{name}" for kind in CURES for name in FAMILIES)
NAMES = (*FAMILIES, PIECEWISE, *_SPLINES, *_CURES)
SETS = {
    "standard": STANDARD,
    "splines": tuple(f"spline_{scale}_{count}" for scale in SCALES for count in (1, 2, 3)),
    "cure": tuple(
        f"{kind}_{name}" for kind in CURES for name in ("weibull", "lognormal", "loglogistic")
    ),
}
SETS["all"] = (*STANDARD, "genf", PIECEWISE, *SETS["splines"], *SETS["cure"])
# How far the search may go from 0 in a location parameter, and in a shape parameter.
_LOCATION_BOUND = 60.0
_SHAPE_BOUND = 6.0
# At these bounds a generalised F is a generalised gamma, and a cure model cures nobody.
LEAST_LOG_P, LEAST_LOGIT_CURED = -13.0, -25.0


def distributions_named(written: Sequence[str], place: Location) -> tuple[str, ...]:
    """The distributions that some names and names of sets stand for."""
    names: list[str] = []
    for word in written:
        name = re.sub(r"log_(normal|logistic)", r"log\1", canonical(word).lower().replace("-", "_"))
        if name not in (*NAMES, *SETS):
            remedy = suggest(name, (*SETS, *NAMES))
            raise input_error(
                place, Message("there is no distribution '{name}'", name=word), remedy
            )
        names += SETS.get(name, (name,))
    return tuple(dict.fromkeys(names))


class CannotFitError(Exception):
    """The data cannot carry this distribution."""

    def __init__(self, reason: Text) -> None:
        super().__init__(reason.english)
        self.reason = reason


@dataclass(frozen=True, eq=False)
class ParametricForm:
    """A distribution as the search for its maximum likelihood sees it.

    `reported` takes points of the search to the estimates on their transformed scales, and
    covariates add to those at `location`. Further `starts` are tried if the first gives no regular
    maximum or, if `is_multimodal`, always. Each coordinate stays within ± its entry in `bounds`.
    `constants` are knots or cuts, which are not estimated.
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
        return [self._link(name) for name in self.family.estimated]

    def _link(self, parameter: str) -> str:
        if parameter == "theta":
            return "logit"
        if parameter in self.family.positive or parameter.startswith("rate"):
            return "log"
        return ""


INVERSE_LINKS: dict[str, Callable[[Array], Array]] = {
    "log": np.exp,
    "logit": special.expit,
    "": lambda value: value,
}


def form_of(
    name: str, sample: SurvivalSample, knots: Sequence[float] = (), cuts: Sequence[float] = ()
) -> ParametricForm:
    """The form of the distribution `name`, centred on this sample's scale of time.

    `knots` and `cuts` are times; by default, quantiles of the event times.
    """
    exposure = sample.weight @ (sample.time - sample.entry)
    log_mean_time = math.log(exposure / sample.weight[sample.event].sum())
    if name == PIECEWISE:
        return _piecewise(sample, log_mean_time, cuts)
    if name in _SPLINES:
        _, scale, count = name.split("_")
        return _spline(sample, log_mean_time, scale, int(count), knots)
    kind, marker, base = name.rpartition("cure_")
    if not marker:
        return _standard(base, log_mean_time, float(sample.time.max()))
    # Those who are not cured have their events sooner than the exposure suggests.
    log_mean_time = math.log(sample.time[sample.event].mean())
    return _cure(f"{kind}cure", _standard(base, log_mean_time, float(sample.time.max())))


def _standard(name: str, log_mean_time: float, longest: float) -> ParametricForm:
    family = FAMILIES[name]
    size = len(family.parameters)
    location = 0 if family.parameters[0] != "shape" else 1
    shift = np.zeros(size)
    scale = np.ones(size)
    shift[location] = -log_mean_time if family.parameters[location] == "rate" else log_mean_time
    bounds = [_LOCATION_BOUND if i == location else _SHAPE_BOUND for i in range(size)]
    starts: list[list[float]] = [[0] * size]
    if name == "gompertz":
        scale[0] = 1 / longest
        bounds[0] = 500
    elif name == "lognormal":
        starts = [[-0.3, 0.2]]
    elif name == "loglogistic":
        starts = [[0.3, -0.3]]
    elif name == "gengamma":
        starts = [[-0.3, 0.2, 0.1], [0, 0, 1], [-1, 0, -1.5]]
        bounds[2] = 50
    elif name == "genf":
        starts = [[-0.3, 0, 0, 0], [0, 0, 1, -2], [-0.7, 0, -1, -2]]
        bounds[2:] = 50, -LEAST_LOG_P

    def reported(points: Array) -> Array:
        estimates = points * scale + shift
        if name == "weibull_ph":
            estimates[:, 1] = points[:, 1] - np.exp(points[:, 0]) * log_mean_time
        return estimates

    return ParametricForm(
        family, (location,), reported, starts, bounds, is_multimodal=name == "genf"
    )


def _cure(kind: str, base: ParametricForm) -> ParametricForm:
    """A cure model over `base`. Its first coordinate is the logit of the cured share."""

    def reported(points: Array) -> Array:
        return np.column_stack([points[:, 0], base.reported(points[:, 1:])])

    starts = [[theta, *start] for start in base.starts for theta in (0, -2)]
    bounds = [-LEAST_LOGIT_CURED, *base.bounds]
    return ParametricForm(
        cure(kind, base.family), (0,), reported, starts, bounds, is_multimodal=True
    )


def _event_times(sample: SurvivalSample) -> Array:
    """The times of events, each repeated by its weight if weights count patients."""
    times, weights = sample.time[sample.event], sample.weight[sample.event]
    is_counted = sample.has_frequencies and weights.sum() < 1e7
    return np.repeat(times, weights.astype(int)) if is_counted else times


def _piecewise(
    sample: SurvivalSample, log_mean_time: float, cuts: Sequence[float]
) -> ParametricForm:
    if not cuts:
        events = _event_times(sample)
        quartiles = np.unique(np.quantile(events, [0.25, 0.5, 0.75], method="inverted_cdf"))
        cuts = quartiles[quartiles < events.max()].tolist()
    if cuts and cuts[-1] >= sample.time.max():
        raise CannotFitError(Message("nobody is followed past the last cut"))
    size = len(cuts) + 1
    return ParametricForm(
        family=piecewise(size),
        location=tuple(range(size)),
        reported=lambda points: points - log_mean_time,
        starts=[[0] * size],
        bounds=[_LOCATION_BOUND] * size,
        constants=tuple(cuts),
    )


def _spline(
    sample: SurvivalSample, log_mean_time: float, scale: str, count: int, given: Sequence[float]
) -> ParametricForm:
    """A spline in log time with `count` inner knots.

    The search runs in an orthonormal basis, as departures from a straight line, because the
    spline's own basis functions are nearly collinear.
    """
    log_times = np.log(_event_times(sample))
    knots = np.quantile(log_times, np.linspace(0, 1, count + 2))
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
    triangle = np.linalg.qr(basis, mode="r")
    to_gammas = np.linalg.inv(triangle * np.sign(np.diag(triangle))[:, None]) * math.sqrt(50)
    slope = 0.7 if scale == "normal" else 1.0
    start_gammas = np.array([-log_mean_time * slope, slope, *[0] * count])
    size = count + 2
    return ParametricForm(
        family=spline(scale, count),
        location=(0,),
        reported=lambda points: start_gammas + points @ to_gammas.T,
        starts=[[0] * size],
        bounds=[_LOCATION_BOUND] * size,
        constants=tuple(knots.tolist()),
    )
