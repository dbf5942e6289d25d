"""The methods side by side, and where their assumptions are strained (TSD 16's five steps)."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from tenbin.errors import Location, ModelWarning
from tenbin.evidence.resampling import bootstrap
from tenbin.evidence.survival.kaplan_meier import KaplanMeier, kaplan_meier
from tenbin.evidence.survival.patients import Patients
from tenbin.evidence.survival.sample import SurvivalSample
from tenbin.evidence.switching.adjustment import AdjustedTrial, AdjustmentOptions
from tenbin.evidence.switching.methods import (
    METHODS,
    STAGED,
    STRUCTURAL,
    WEIGHTED,
    AdjustmentResult,
    require_inputs,
)
from tenbin.evidence.switching.trial import SwitchingTrial
from tenbin.messages import Message, Text
from tenbin.workers.worker_pool import WorkerPool

_MODIFIERS = (0.0, 0.5, 0.75, 1.0, 1.25)
# A change in a log hazard ratio that is too small to warn of, however large the trial.
_LEAST_SHIFT = 0.03


@dataclass(frozen=True, eq=False)
class SwitchingComparison:
    """`arms` names the control arm first. The first result is the intention-to-treat analysis."""

    patients: Patients
    trial: SwitchingTrial
    arms: tuple[str, str]
    options: AdjustmentOptions
    results: tuple[AdjustmentResult, ...]
    horizon: float | None = None

    def curve(self, sample: SurvivalSample, treated: bool) -> KaplanMeier:
        return kaplan_meier(sample.select(self.trial.treated[sample.patient] == treated))

    @cached_property
    def until(self) -> float:
        """Of the restricted means: by default as far as every adjusted curve goes."""
        samples = (own.adjusted.sample for own in self.results if own.adjusted)
        ends = (
            own.time[self.trial.treated[own.patient] == arm]
            for own in samples
            for arm in (False, True)
        )
        return self.horizon or min(float(own.max(initial=0)) or math.inf for own in ends)

    def _row(self, own: AdjustmentResult) -> dict[str, object]:
        ratio, (psi, lower, upper) = own.ratio.row("HR"), own.psi()
        row: dict[str, object] = {
            "method": own.name,
            "status": "ok"
            if math.isfinite(ratio["estimate"])
            else "no_root"
            if own.searches and not own.adjusted
            else "failed",
            "psi": psi,
            "psi_lower": lower,
            "psi_upper": upper,
            "psi_experimental": own.psi(True)[0],
            "hr": ratio["estimate"],
            "hr_lower": ratio["lower"],
            "hr_upper": ratio["upper"],
            "log_hr_se": ratio["se"],
            "interval": own.interval,
            "psi_se": own.replicates.errors[1]
            if own.replicates and math.isfinite(psi)
            else math.nan,
            "hr_as_observed": math.exp(own.ratio_as_observed.estimate),
            "recensored": own.options.recensor and own.name in STRUCTURAL + STAGED,
        }
        for arm, side in ((False, "control"), (True, "experimental")):
            curve = self.curve(own.adjusted.sample, arm) if own.adjusted else None
            curve = curve if curve and len(curve.sample) else None
            row[f"events_{side}"] = curve.sample.event.sum() if curve else math.nan
            row[f"follow_up_{side}"] = curve.end if curve else math.nan
            row[f"rmst_{side}"] = curve.restricted_mean(self.until)[0] if curve else math.nan
        return row

    @cached_property
    def table(self) -> pd.DataFrame:
        return pd.DataFrame(map(self._row, self.results))

    @cached_property
    def switchers(self) -> pd.DataFrame:
        """Who could switch, having progressed, and who did."""
        trial, rows = self.trial, []
        for name, arm in zip(self.arms, (~trial.treated, trial.treated), strict=True):
            progressed, switched = arm & ~np.isnan(trial.progression), arm & trial.switched
            timed = switched & (not trial.has_only_exposure)
            late = timed & (trial.switch >= trial.progression)
            is_known = ~np.isnan(trial.progression).all()
            rows.append(
                {
                    "arm": name,
                    "patients": arm.sum(),
                    "switched": switched.sum(),
                    "progressed": progressed.sum() if is_known else math.nan,
                    "switched_after_progression": late.sum()
                    if is_known and not trial.has_only_exposure
                    else math.nan,
                    "median_switch_time": np.median(trial.switch[timed])
                    if timed.any()
                    else math.nan,
                    "median_delay": np.median((trial.switch - trial.progression)[late])
                    if late.any()
                    else math.nan,
                }
            )
        return pd.DataFrame(rows)

    @cached_property
    def roots(self) -> pd.DataFrame:
        rows = [
            (own.name, psi)
            for own in self.results
            for search in own.searches
            for psi in search.roots
        ]
        return pd.DataFrame(rows, columns=["method", "psi"])

    @cached_property
    def z_curves(self) -> pd.DataFrame:
        rows = [
            (own.name, psi, z)
            for own in self.results
            for search in own.searches[: own.name != "ipe"]
            for psi, z in zip(search.grid, search.curve, strict=True)
        ]
        return pd.DataFrame(rows, columns=["method", "psi", "z"])

    @cached_property
    def sensitivity(self) -> pd.DataFrame:
        """Each assumption changed by itself: re-censoring, the exposure, and the common effect."""
        rows = []
        for own in (own for own in self.results if own.name in STRUCTURAL + STAGED):
            options = [own.options, replace(own.options, recensor=False)]
            if own.name == "rpsftm":
                options += [
                    replace(own.options, exposure=name)
                    for name in ("on_treatment", "treatment_group")
                    if not self.trial.has_only_exposure
                ]
                options += [replace(own.options, modifier=k) for k in _MODIFIERS]
            for other in dict.fromkeys(options):
                found = (
                    own
                    if other == own.options
                    else AdjustmentResult.of(own.name, self.trial, other)
                )
                sample = found.adjusted.sample if found.adjusted else None
                control = sample.select(~self.trial.treated) if sample else None
                rows.append(
                    {
                        "method": own.name,
                        "recensored": other.recensor,
                        "exposure": other.exposure if own.name in STRUCTURAL else None,
                        "modifier": other.modifier if own.name in STRUCTURAL else math.nan,
                        "psi": found.psi()[0],
                        "hr": math.exp(found.log_ratio),
                        "events_control": control.event.sum() if control else math.nan,
                        "follow_up_control": control.time.max() if control else math.nan,
                    }
                )
        return pd.DataFrame(rows)

    @cached_property
    def weights(self) -> pd.DataFrame:
        """Those of the hazard ratio, over rows of follow-up and not patients."""
        rows = []
        for own in self.results:
            for arm in (
                self.options.modelled(self.trial)
                if own.adjusted and own.adjusted.is_weighted
                else ()
            ):
                assert own.adjusted is not None
                found = own.adjusted.as_compared.weight[
                    self.trial.treated[own.adjusted.sample.patient] == arm
                ]
                rows.append(
                    (
                        own.name,
                        self.arms[arm],
                        len(found),
                        found.mean(),
                        *np.quantile(found, np.linspace(0, 1, 5)),
                    )
                )
        return pd.DataFrame(
            rows, columns=["method", "arm", "rows", "mean", "min", "q1", "median", "q3", "max"]
        )

    def adjusted_patients(self, own: AdjustmentResult) -> pd.DataFrame:
        assert own.adjusted is not None
        sample, table = own.adjusted.sample, self.patients.table
        column = self.patients.identities.column
        column = table.find("id") if column is None else column
        names = np.array(table.lines if column is None else table.texts(column))
        arms = np.array(self.arms)[self.trial.treated[sample.patient].astype(int)]
        times = {"entry": sample.entry, "time": sample.time, "event": sample.event.astype(int)}
        return pd.DataFrame(
            {"id": names[sample.patient], "arm": arms, **times, "weight": sample.weight}
        )

    @cached_property
    def warnings(self) -> tuple[ModelWarning, ...]:
        place, found = self.patients.table.place(), list(self.patients.warnings)
        doubts = self.trial.doubts
        if any(result.name in STRUCTURAL + STAGED for result in self.results):
            doubts += self.trial.censoring_doubts
        found += (ModelWarning("switching_columns", text, place) for text in doubts)
        for own in self.results:
            label = METHODS[own.name]
            for text in self._doubts(own):
                found.append(
                    ModelWarning(
                        "switching",
                        Message("{label}: {text}", label=label, text=text),
                        place,
                    )
                )
            found += [_narrow(label, place)] * bool(
                own.name in STAGED and own.adjusted and not own.replicates
            )
            found += own.replicates.warnings(place, f"{own.name}: ") if own.replicates else ()
        return tuple(found)

    def _doubts(self, own: AdjustmentResult) -> Iterator[Text]:
        yield from _of_search(own)
        yield from _of_long_rows(own)
        if own.adjusted is None:
            return
        trial, control = self.trial, ~self.trial.treated
        if own.name == "itt" and not trial.switched.any():
            yield Message("nobody switched.")
        if own.name in ("exclude", "censor"):
            yield Message("this is biased if switching is linked to prognosis, as it usually is.")
        lost = (
            (trial.event & ~own.adjusted.sample.event)[control].sum()
            if own.name in STRUCTURAL + STAGED
            else 0
        )
        if lost > 0.25 * trial.event[control].sum():
            yield Message(
                "re-censoring removes {lost} of the control arm's {sum} events. Compare the "
                "result without it.",
                lost=lost,
                sum=trial.event[control].sum(),
            )
        if own.name == "rpsftm" and own.options.test == "logrank" and own.options.covariates:
            yield Message("the log-rank test ignores the covariates.")
        if own.name in STAGED + WEIGHTED:
            yield from self._of_observational(own)
        if own.name == "rpsftm":
            staged = next(
                (r.psi() for r in self.results if r.name == "two-stage" and r.adjusted), None
            )
            if staged and not staged[1] <= own.psi()[0] <= staged[2]:
                yield Message(
                    "its psi lies outside the two-stage interval for the switchers, which speaks "
                    "against a common effect."
                )

    def _of_observational(self, own: AdjustmentResult) -> Iterator[Text]:
        trial = self.trial
        for arm, rows in own.options.modelled(trial).items():
            eligible = rows & (~np.isnan(trial.baseline) | np.isnan(trial.progression).all())
            share, name = trial.switched[eligible].mean(), self.arms[arm]
            if share > 0.9 or (eligible & ~trial.switched).sum() < 10:
                yield Message(
                    "{share:.0%} of those in arm {name} who could switch did, which leaves too "
                    "few to compare them with.",
                    share=share,
                    name=name,
                )
            early = (rows & trial.switched & ~(trial.switch >= trial.progression)).sum()
            waits = (trial.switch - trial.baseline)[rows & trial.switched]
            lives = (trial.time - trial.baseline)[rows & ~np.isnan(trial.baseline)]
            if own.name == "two-stage" and np.median(waits) > 0.1 * np.median(lives):
                yield Message(
                    "in arm {name} switching comes long after the secondary baseline, and "
                    "surviving until then is counted as its effect. Prefer g-estimation.",
                    name=name,
                )
            has_changing = trial.spells is not None and bool(trial.spells.values)
            knows_progression = own.options.after_progression or has_changing
            if own.name in WEIGHTED and not knows_progression and early < 0.1 * len(waits):
                yield Message(
                    "in arm {name} switching follows progression, which the weights ignore, so "
                    "its confounding remains. Set 'after_progression' (--after-progression).",
                    name=name,
                )
            if early and own.name in STAGED:
                yield Message(
                    "{early} in arm {name} switched before progression; their switch is taken as "
                    "their secondary baseline.",
                    early=early,
                    name=name,
                )
        if own.options.arms == "control" and (count := (trial.treated & trial.switched).sum()):
            yield Message(
                "{count} switchers in the experimental arm are left as observed.", count=count
            )
        if not own.options.everything:
            yield Message(
                "no predictors of switching are given, so its confounding by prognosis remains."
            )
        if own.adjusted and (largest := _largest_weight(own.adjusted)) > 10:
            yield Message(
                "a weight reaches {largest:.3g}, so a few patients decide the result.",
                largest=largest,
            )
        if own.adjusted and own.adjusted.is_coarse:
            yield Message(
                "the trial is so large that weights are updated at only some of its deaths."
            )


def _largest_weight(adjusted: AdjustedTrial) -> float:
    return float(max(adjusted.sample.weight.max(), adjusted.as_compared.weight.max()))


def _narrow(label: Text, place: Location) -> ModelWarning:
    text = Message(
        "{label}: the interval ignores the uncertainty in psi, and is too narrow. Use the "
        "bootstrap.",
        label=label,
    )
    return ModelWarning("narrow_interval", text, place)


def _of_long_rows(own: AdjustmentResult) -> Iterator[Text]:
    """A logistic model takes each stated row as one chance to switch, however long it is. That is
    biased if rows end only where a covariate changes, which shows on cutting them into periods."""
    trial = own.trial
    if own.name not in ("ipcw-logistic", "two-stage-g"):
        return
    if not any(map(trial.has_uneven_visits, own.options.modelled(trial).values())):
        return
    cut = AdjustmentResult.of(own.name, replace(trial, has_visits=False), own.options)
    if not math.isfinite(cut.log_ratio):
        return
    if abs(own.log_ratio - cut.log_ratio) < max(_LEAST_SHIFT, cut.ratio.se / 4):
        return
    ratio = math.exp(cut.log_ratio)
    yield Message(
        "each row of 'intervals' counts as one chance to switch, however long it is. With the "
        "rows cut into short periods the result changes, to a hazard ratio of {ratio:.3g}. Give "
        "rows of one short length, such as a month, or use the method ipcw, which takes any rows.",
        ratio=ratio,
    )


def _of_search(own: AdjustmentResult) -> Iterator[Text]:
    span = "{:g} … {:g}".format(*own.options.psi_range)
    for search in own.searches:
        roots = ", ".join(f"{psi:.3f}" for psi in search.roots)
        if not search.roots:
            yield Message(
                "there is no root in {span}, so there is no estimate. Try a wider range of psi.",
                span=span,
            )
        elif len(search.roots) > 1:
            yield Message(
                "there are several roots ({roots}). The one nearest 0 is used, but the model does "
                "not single it out.",
                roots=roots,
            )
        if search.roots and own.name != "ipe" and math.isnan(sum(search.interval)):
            yield Message(
                "a limit of psi lies beyond {span}, or does not exist, and is left empty.",
                span=span,
            )
    if not math.isfinite(own.ratio.estimate) and (own.adjusted or not own.searches):
        yield Message(
            "there is no estimate: too few events or non-switchers, or a covariate that alone "
            "decides the outcome."
        )


def compare(
    patients: Patients,
    read: tuple[SwitchingTrial, tuple[str, str]],
    options: AdjustmentOptions,
    methods: Sequence[str],
) -> SwitchingComparison:
    """Without `methods`, every one that the columns allow."""
    trial, arms = read
    if not options.recensor:
        trial = replace(trial, censoring_doubts=())
    options = replace(options, recensor=options.recensor and trial.can_recensor)
    lacking: tuple[str, ...] = STAGED if np.isnan(trial.progression).all() else ()
    if trial.has_only_exposure:
        lacking = ("censor", *STAGED, *WEIGHTED)
    names = list(
        dict.fromkeys(["itt", *(methods or (name for name in METHODS if name not in lacking))])
    )
    for name in names:
        require_inputs(name, trial, options, patients.table)
    return SwitchingComparison(
        patients, trial, arms, options, tuple(AdjustmentResult.of(n, trial, options) for n in names)
    )


def resampled(
    found: SwitchingComparison, count: int, seed: int, worker_pool: WorkerPool
) -> SwitchingComparison:
    """Every adjustment is repeated whole, on the same resamples."""
    strata = found.trial.treated.astype(np.intp)
    results = (
        replace(own, replicates=bootstrap(own.again, 2, strata, count, seed, worker_pool))
        if own.adjusted and own.name in STRUCTURAL + STAGED + WEIGHTED
        else own
        for own in found.results
    )
    return replace(found, results=tuple(results))
