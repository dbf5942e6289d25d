"""What the data say at each of the four steps of NICE DSU TSD 14. Nothing here chooses."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from tenbin.evidence.survival.arms import Arm
from tenbin.evidence.survival.diagnostics import hazard_shape
from tenbin.report import formats
from tenbin.report.survival.wording import TrialFormatter, p_value
from tenbin.report.table_blocks import Record, records

_CLOSE = 2
_FEW_EVENTS = 20
_MATURE = 0.1


def _rows(words: TrialFormatter, arm: Arm) -> list[Record]:
    rows = records(words.trial.table)
    return [
        r for r in rows if r["status"] == "regular" and (arm.name is None or r["group"] == arm.name)
    ]


def _names(words: TrialFormatter, rows: list[Record]) -> str:
    return words.translate("; ").join(words.distribution(row["distribution"]) for row in rows)


def on_hazards(words: TrialFormatter) -> Iterator[str]:
    """Step 1."""
    shapes = {
        "constant": words.translate(
            "the data do not show the hazard changing, so even the exponential is a candidate."
        ),
        "rising": words.translate(
            "the hazard rises, which the Weibull, Gompertz and gamma can follow."
        ),
        "falling": words.translate(
            "the hazard falls, which the Weibull, Gompertz and gamma can follow."
        ),
        "bent": words.translate(
            "the log cumulative hazard is not straight. Look at the log-normal, log-logistic and "
            "generalised gamma, and at splines or a piecewise model if those do not follow it."
        ),
    }
    few = words.translate("there are too few events to tell the hazard's shape.")
    for arm in words.arms:
        sample = arm.patients.sample
        yield words.pair(
            words.arm(arm), few if sample.events < _FEW_EVENTS else shapes[hazard_shape(sample)]
        )


def on_pooling(words: TrialFormatter) -> Iterator[str]:
    """Step 2."""
    if words.trial.cox is None or math.isnan(p := words.trial.cox.proportionality()[-1].p):
        return
    if p < 0.05:
        yield words.translate(
            "The test speaks against proportional hazards ({p_value}). Fit each arm by itself, "
            "unless the quantile-quantile plot supports an accelerated failure time.",
            p_value=p_value(p),
        )
    else:
        yield words.translate(
            "The test does not reject proportional hazards ({p_value}), so a joint fit is an "
            "option if the plots agree. The test is weak, and says nothing of the time after the "
            "trial.",
            p_value=p_value(p),
        )


def on_fit(words: TrialFormatter) -> Iterator[str]:
    """Step 3."""
    for arm in words.arms:
        if not (rows := sorted(_rows(words, arm), key=lambda row: row["aic"])):
            continue
        close = [row for row in rows[1:] if row["aic"] < rows[0]["aic"] + _CLOSE]
        aic, bic = _names(words, rows[:1]), _names(words, [min(rows, key=lambda row: row["bic"])])
        fit = words.sentences(
            words.translate("AIC is lowest for {aic}, and BIC for {bic}.", aic=aic, bic=bic),
            words.translate(
                "Within {close} of that AIC: {names}.", close=_CLOSE, names=_names(words, close)
            )
            * bool(close),
        )
        yield words.pair(
            words.arm(arm), words.sentences(fit, _maturity(words, arm, rows), _external(words, arm))
        )
    yield from _crossing(words)


def _maturity(words: TrialFormatter, arm: Arm, rows: list[Record]) -> str:
    observed = words.trial.observed[arm]
    left = float(observed.at(observed.end))
    low, high = (words.length(end(row["rmst"] for row in rows)) for end in (min, max))
    share = max(row["extrapolated"] for row in rows)
    spread = words.translate(
        "The restricted means run from {low} to {high}, and up to {share} of one is extrapolated.",
        low=low,
        high=high,
        share=formats.percent(share),
    )
    immature = words.translate(
        "With {left} event-free at the end of follow-up, fit alone cannot decide: judge the tails "
        "by external data and clinical opinion.",
        left=formats.percent(left),
    )
    return words.sentences(spread, immature * (share > _MATURE))


def _external(words: TrialFormatter, arm: Arm) -> str:
    rows = [
        r
        for r in records(words.trial.against_external)
        if arm.name is None or r["group"] == arm.name
    ]
    if not (rows and words.trial.is_like_external):
        return ""
    gaps: dict[str, float] = {}
    for row in rows:
        gaps[row["distribution"]] = max(
            gaps.get(row["distribution"], 0), abs(row["survival"] - row["external"])
        )
    nearest = words.distribution(min(gaps, key=lambda name: gaps[name]))
    missed = _names(
        words, list({r["distribution"]: r for r in rows if r["within"] is False}.values())
    )
    return words.sentences(
        words.translate("Nearest to the external data: {nearest}.", nearest=nearest),
        words.translate("Outside its interval: {missed}.", missed=missed) * bool(missed),
    )


def _crossing(words: TrialFormatter) -> Iterator[str]:
    trial = words.trial
    if trial.horizon <= trial.follow_up:
        return
    times = np.linspace(trial.follow_up, trial.horizon, 200)
    first = {own.fit.name: own.survival(times) for own in trial.curves(words.arms[0])}
    crossing = []
    for own in (
        own for arm in words.arms[1:] for own in trial.curves(arm) if own.fit.name in first
    ):
        gap = own.survival(times) - first[own.fit.name]
        if gap.min() < -0.001 and gap.max() > 0.001:
            crossing.append(words.distribution(own.fit.name))
    if names := words.translate("; ").join(dict.fromkeys(crossing)):
        yield words.translate(
            "The arms' curves cross after the trial under: {names}. Ask whether that is plausible.",
            names=names,
        )


def on_choosing(words: TrialFormatter) -> Iterator[str]:
    """Step 4."""
    by_arm = [{row["distribution"]: row["aic"] for row in _rows(words, arm)} for arm in words.arms]
    shared = {
        name: sum(own[name] for own in by_arm)
        for name in by_arm[0]
        if all(name in own for own in by_arm)
    }
    if len(by_arm) > 1 and shared and not words.trial.arms.is_joint:
        name = words.distribution(min(shared, key=lambda name: shared[name]))
        yield words.translate(
            "Use one distribution for all arms unless there is strong evidence against it. Over "
            "all arms together, AIC is lowest for {name}.",
            name=name,
        )
    yield words.translate(
        "The choice is yours to make and to justify. Run the other plausible distributions as "
        "scenarios."
    )
    if len(words.arms) > 1:
        yield words.translate(
            "Also run the treatment effect as stopping, continuing and waning after the trial."
        )


STEPS = (on_hazards, on_pooling, on_fit, on_choosing)
