"""Several distributions fitted to each arm of a trial, and the tables that compare them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from tenbin.arrays import Z_95
from tenbin.errors import ModelWarning
from tenbin.evidence.survival.arms import Arm, Arms
from tenbin.evidence.survival.cox import CoxFit, cox_of_patients
from tenbin.evidence.survival.diagnostics import cross_validated, folds_of
from tenbin.evidence.survival.expected import ExpectedSurvival, expected_survival
from tenbin.evidence.survival.external import Landmark
from tenbin.evidence.survival.fits import Fit, fit
from tenbin.evidence.survival.fitted import FittedCurve
from tenbin.evidence.survival.forms import INVERSE_LINKS
from tenbin.evidence.survival.kaplan_meier import KaplanMeier, LogRank, kaplan_meier, log_rank
from tenbin.evidence.survival.sample import Positions, SurvivalSample
from tenbin.messages import Message


@dataclass(frozen=True)
class FitOptions:
    """How to fit. Times are in the data's unit.

    With `after`, distributions are fitted to those at risk then, on a clock that starts then.
    Unless `robust` is stated, weights that are not counts and repeated patients get a sandwich
    variance.
    """

    distributions: tuple[str, ...]
    knots: tuple[float, ...] = ()
    cuts: tuple[float, ...] = ()
    robust: bool | None = None
    after: float = 0.0

    def is_robust(self, sample: SurvivalSample) -> bool:
        if self.robust is not None:
            return self.robust
        return not sample.has_frequencies or sample.has_repeats

    def fits(self, sample: SurvivalSample) -> dict[str, Fit]:
        """Each distribution by its name."""
        later = sample.since(self.after) if self.after else sample
        knots, cuts = (
            [t - self.after for t in ts if t > self.after] for ts in (self.knots, self.cuts)
        )
        robust, known = self.is_robust(sample), dict[str, Fit]()
        return {name: fit(name, later, knots, cuts, robust, known) for name in self.distributions}


@dataclass(frozen=True, eq=False)
class FitComparison:
    """All times are in the data's unit. Nothing is computed until it is asked for."""

    arms: Arms
    method: FitOptions
    horizon: float
    stated_landmarks: tuple[float, ...] = ()
    external: tuple[Landmark, ...] = ()
    folds: int = 0
    seed: int = 1

    @cached_property
    def observed(self) -> Mapping[Arm, KaplanMeier]:
        return {arm: kaplan_meier(arm.patients.sample) for arm in self.arms.arms}

    @cached_property
    def expected(self) -> Mapping[Arm, ExpectedSurvival | None]:
        """What each arm's fits of relative survival are multiplied by, where that is known."""
        return {arm: expected_survival(arm.patients) for arm in self.arms.arms}

    @property
    def is_relative(self) -> bool:
        return self.arms.patients.sample.background is not None

    @property
    def lacks_background(self) -> bool:
        """Whether the fits are of relative survival, and the background cannot be added back."""
        return self.is_relative and None in self.expected.values()

    @cached_property
    def fitted(self) -> tuple[FittedCurve, ...]:
        samples = dict.fromkeys(arm.fitted for arm in self.arms.arms)
        names, method = self.method.distributions, self.method
        fits = {sample: method.fits(sample) for sample in samples}
        expected = dict.fromkeys(self.expected) if self.lacks_background else self.expected
        return tuple(
            FittedCurve(
                arm, fits[arm.fitted][name], self.observed[arm], method.after, expected[arm]
            )
            for arm in self.arms.arms
            for name in names
        )

    def curves(self, arm: Arm) -> list[FittedCurve]:
        return [fitted for fitted in self.fitted if fitted.arm is arm and fitted.fit.has_curve]

    @property
    def follow_up(self) -> float:
        return max(curve.end for curve in self.observed.values())

    @cached_property
    def _together(self) -> tuple[SurvivalSample, Positions]:
        """Everyone, with the arm as the only covariate, and the position of each row's arm."""
        patients, arms = self.arms.patients, self.arms.arms
        place = {line: i for i, arm in enumerate(arms) for line in arm.patients.table.lines}
        groups = np.array([place[line] for line in patients.table.lines])
        names = tuple(str(arm.name) for arm in arms[1:])
        return replace(patients.sample, x=np.eye(len(arms))[groups, 1:], covariates=names), groups

    @cached_property
    def cox(self) -> CoxFit | None:
        """Each arm against the first, unadjusted."""
        if len(self.arms.arms) < 2:
            return None
        sample = self._together[0]
        return cox_of_patients(sample, self.method.is_robust(sample))

    @cached_property
    def log_rank(self) -> LogRank | None:
        """None for one arm, and where it would be too sure: under weights that are not counts, and
        with repeated patients."""
        sample, groups = self._together
        is_valid = sample.has_frequencies and not sample.has_repeats
        return log_rank(sample, groups) if groups.any() and is_valid else None

    @cached_property
    def description(self) -> pd.DataFrame:
        """Restricted means are to the end of the shortest arm's follow-up."""
        common, rows = min(curve.end for curve in self.observed.values()), []
        for arm, curve in self.observed.items():
            counts = curve.sample.size, curve.sample.events, curve.end, float(curve.at(curve.end))
            rows.append((arm.name, *counts, *curve.median, common, *curve.restricted_mean(common)))
        columns = ["group", "n", "events", "follow_up", "survival_at_end", "median"]
        columns += ["median_lower", "median_upper", "rmst_horizon", "rmst", "rmst_se"]
        return pd.DataFrame(rows, columns=columns)

    @cached_property
    def steps(self) -> pd.DataFrame:
        parts = []
        for arm, curve in self.observed.items():
            lower, upper = curve.interval_at(curve.times)
            counts = {"time": curve.times, "n_risk": curve.risk, "events": curve.events}
            spread = {"se": curve.error_at(curve.times), "lower": lower, "upper": upper}
            parts.append(
                pd.DataFrame({"group": arm.name, **counts, "survival": curve.survival, **spread})
            )
        return pd.concat(parts, ignore_index=True)

    @cached_property
    def tests(self) -> pd.DataFrame:
        found = {"logrank": self.log_rank.test} if self.log_rank else {}
        if self.cox:
            found["proportional_hazards"] = self.cox.proportionality()[-1]
        rows = [(name, test.statistic, test.degrees, test.p) for name, test in found.items()]
        return pd.DataFrame(rows, columns=["test", "chisq", "df", "p"])

    @cached_property
    def hazard_ratios(self) -> pd.DataFrame:
        if self.cox is None:
            return ratio_table(None, (), False)
        sample = self._together[0]
        table = ratio_table(self.cox, sample.covariates, self.method.is_robust(sample))
        return table.rename(columns={"term": "group"}).assign(against=self.arms.arms[0].name)

    @cached_property
    def statistics(self) -> pd.DataFrame:
        """A row for each arm and distribution. The arms of a joint fit share its statistics."""
        rows = []
        for own in self.fitted:
            found = own.fit
            row = {"group": own.arm.name, "distribution": found.name, "joint": self.arms.is_joint}
            row |= {
                "status": found.status,
                "message": found.reason.english if found.reason else None,
            }
            scores = {name: getattr(found, name) for name in ("loglik", "aic", "bic", "bic_events")}
            constants = list(found.form.constants) if found.has_curve else []
            described = {"parameters": found.parameters or None, "knots_or_cuts": constants or None}
            rows.append({**row, "n_parameters": found.size or None, **scores, **described})
        return pd.DataFrame(rows).astype({"n_parameters": "Int64"})

    @cached_property
    def table(self) -> pd.DataFrame:
        """The statistics, with cross-validation and what each curve predicts."""
        rows, validated = [], {}
        for own in self.fitted:
            found = own.fit
            if found not in validated and self.folds:
                validated[found] = cross_validated(
                    found, folds_of(found.sample, self.folds, self.seed)
                )
            row = [validated.get(found, math.nan), *[math.nan] * 5]
            if found.has_curve:
                ends = self.horizon, min(own.observed.end, self.horizon), math.inf
                whole, within, mean = own.areas(ends)
                fall = own.curve.first_fall(self.horizon)
                rises = math.nan if fall is None else fall + own.after
                row[1:] = (
                    own.median,
                    whole,
                    max(1 - within / whole, 0) if whole else 0.0,
                    mean,
                    rises,
                )
            rows.append(row)
        columns = ["cross_validation", "median", "rmst", "extrapolated", "mean", "rises_from"]
        predicted = pd.DataFrame(rows, columns=columns)
        predicted["mean_is_infinite"] = np.isinf(predicted["mean"])
        if self.is_relative:
            rows = [_relative_summary(fitted, self.horizon) for fitted in self.fitted]
            predicted[["relative_median", "relative_rmst", "relative_mean"]] = rows
        return self.statistics.join(predicted)

    @cached_property
    def estimates(self) -> pd.DataFrame:
        """Each coefficient on the scale it is estimated on, and as the natural parameter."""
        rows = []
        for found, arm in {own.fit: own.arm for own in self.fitted if own.fit.has_curve}.items():
            assert found.estimates is not None
            errors = found.estimates * math.nan
            errors = errors if found.covariance is None else np.sqrt(np.diag(found.covariance))
            for (name, link), value, se in zip(
                found.coefficients, found.estimates, errors, strict=True
            ):
                with np.errstate(over="ignore"):
                    natural = INVERSE_LINKS[link](value + Z_95 * se * np.array([-1, 1]))
                where = None if self.arms.is_joint else arm.name, found.name, name
                rows.append(
                    (*where, found.parameters[name], *natural, link or "natural", value, se)
                )
        columns = ["group", "distribution", "parameter", "value", "lower", "upper"]
        return pd.DataFrame(rows, columns=[*columns, "scale", "estimate", "se"])

    @cached_property
    def covariances(self) -> pd.DataFrame:
        rows = []
        for found, arm in {own.fit: own.arm for own in self.fitted}.items():
            if found.covariance is not None:
                names = [f"{link}({name})" if link else name for name, link in found.coefficients]
                where = None if self.arms.is_joint else arm.name, found.name
                cells = np.ndenumerate(found.covariance)
                rows += [(*where, names[i], names[j], value) for (i, j), value in cells]
        return pd.DataFrame(rows, columns=["group", "distribution", "row", "column", "covariance"])

    @property
    def landmark_times(self) -> list[float]:
        """The stated ones, or round times up to the horizon; and those of the external data."""
        times: Sequence[float] = self.stated_landmarks
        if not times:
            unit = self.arms.patients.layout
            rounds = [m * 10.0**e / unit.years for e in range(-6, 9) for m in (1, 2, 5)]
            times = [*[t for t in rounds if t < 0.95 * self.horizon][-4:], self.horizon]
        return sorted({float(f"{t:.12g}") for t in (*times, *(x.time for x in self.external))})

    @cached_property
    def landmarks(self) -> pd.DataFrame:
        return self.survival_at(np.array(self.landmark_times))

    def survival_at(self, times: np.ndarray) -> pd.DataFrame:
        """Each fit's survival, beside Kaplan-Meier's."""
        rows = []
        for arm, observed in self.observed.items():
            curves = {"kaplan_meier": (observed.at(times), times * math.nan)}
            for fitted in self.curves(arm):
                curves[fitted.fit.name] = fitted.survival(times), fitted.as_fitted.survival(times)
            for name, values in curves.items():
                rows += [(arm.name, name, *row) for row in zip(times, *values, strict=True)]
        columns = ["group", "distribution", "time", "survival", "relative_survival"]
        return pd.DataFrame(rows, columns=columns)[columns if self.is_relative else columns[:-1]]

    def _is_comparable(self, mark: Landmark) -> bool:
        return self.is_relative if mark.is_relative else not self.lacks_background

    @cached_property
    def against_external(self) -> pd.DataFrame:
        """Like against like: `within` is empty where only one of the two is relative survival."""
        rows = []
        for own in (own for own in self.fitted if own.fit.has_curve):
            for mark in (mark for mark in self.external if mark.arm in (None, own.arm.name)):
                curve = own.as_fitted if mark.is_relative else own
                fitted = float(curve.survival(np.array([mark.time]))[0])
                is_bounded = not (math.isnan(mark.lower) and math.isnan(mark.upper))
                is_judged = is_bounded and self._is_comparable(mark)
                inside = not (fitted < mark.lower or fitted > mark.upper) if is_judged else None
                stated = mark.survival, mark.lower, mark.upper, mark.source or None
                rows.append((own.arm.name, own.fit.name, mark.time, fitted, *stated, inside))
        columns = ["group", "distribution", "time", "survival", "external", "lower", "upper"]
        return pd.DataFrame(rows, columns=[*columns, "source", "within"])

    @property
    def is_like_external(self) -> bool:
        """Whether the fits and all external data are the same kind of survival."""
        return all(map(self._is_comparable, self.external))

    def external_warnings(self) -> Iterator[ModelWarning]:
        if self.is_like_external:
            return
        text = Message(
            "The external data are relative survival, but the fits are of all causes, so the two "
            "are not compared. Fit with a life table, or give the survival that was observed."
        )
        if self.is_relative:
            text = Message(
                "The fits are of relative survival, and a column of hazards at exit does not tell "
                "the survival from all causes, so they are not compared with the external data. "
                "Give a life table, or call the external column 'relative_survival' if it is that."
            )
        yield ModelWarning("relative_survival", text)

    def _short_life_table(self) -> Iterator[ModelWarning]:
        covered = min((each.covered for each in self.expected.values() if each), default=math.inf)
        if covered < self.horizon:
            text = Message(
                "The life table ends for the oldest patient at time {covered:.3g}. Its last "
                "hazard is used from then on, which overstates survival. Give one with every age.",
                covered=covered,
            )
            yield ModelWarning("short_life_table", text)

    def warnings(self) -> Iterator[ModelWarning]:
        yield from (*self.arms.patients.warnings, *self.arms.warnings)
        yield from (*self.external_warnings(), *self._short_life_table())
        seen = set()
        for own in self.fitted:
            found = own.fit
            arm = "" if self.arms.is_joint or own.arm.name is None else f"[{own.arm.name}] "
            if found.reason and found not in seen:
                text = Message(
                    "{distribution}: {reason}.",
                    context="failed fit",
                    distribution=found.name,
                    reason=found.reason,
                )
                yield ModelWarning("fit", arm + text)
            seen.add(found)
            yield from own.early_deaths()
            if found.has_curve and (fall := own.curve.first_fall(self.horizon)) is not None:
                arm, time = "" if own.arm.name is None else f"[{own.arm.name}] ", fall + own.after
                text = Message(
                    "{arm}{name}: its hazard is negative from time {time:.3g}, so its survival "
                    "rises.",
                    arm=arm,
                    name=found.name,
                    time=time,
                )
                yield ModelWarning("rising_curve", text)


def _relative_summary(fitted: FittedCurve, horizon: float) -> list[float]:
    """The median, restricted mean and mean without the background."""
    if not fitted.fit.has_curve:
        return [math.nan] * 3
    return [fitted.as_fitted.median, *fitted.as_fitted.areas([horizon, math.inf])]


def ratio_table(found: CoxFit | None, terms: Sequence[str], robust: bool) -> pd.DataFrame:
    """Hazard ratios with 95% intervals; none where the estimate is infinite."""
    columns = ["term", "hr", "lower", "upper", "log_hr", "se", "p", "robust", "status"]
    if found is None:
        return pd.DataFrame(columns=["group", *columns[1:], "against"])
    errors = np.sqrt(np.diag(found.covariance(robust)))
    logs = found.coefficients * (1 if found.status == "regular" else math.nan)
    ends = (np.exp(logs + side * Z_95 * errors) for side in (0, -1, 1))
    p = [math.erfc(abs(z) / math.sqrt(2)) for z in logs / errors]
    values = (list(terms), *ends, logs, errors, p, robust, found.status)
    return pd.DataFrame(dict(zip(columns, values, strict=True)))
