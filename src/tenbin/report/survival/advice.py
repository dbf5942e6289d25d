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
    return words.say("; ", "、").join(words.distribution(row["distribution"]) for row in rows)


def on_hazards(words: TrialFormatter) -> Iterator[str]:
    """Step 1."""
    shapes = {
        "constant": words.say(
            "the data do not show the hazard changing, so even the exponential is a candidate.",
            "ハザードの変化は認められず、指数分布も候補になる。",
        ),
        "rising": words.say(
            "the hazard rises, which the Weibull, Gompertz and gamma can follow.",
            "ハザードは増加しており、ワイブル・ゴンペルツ・ガンマ分布が候補になる。",
        ),
        "falling": words.say(
            "the hazard falls, which the Weibull, Gompertz and gamma can follow.",
            "ハザードは減少しており、ワイブル・ゴンペルツ・ガンマ分布が候補になる。",
        ),
        "bent": words.say(
            "the log cumulative hazard is not straight. Look at the log-normal, log-logistic and "
            "generalised gamma, and at splines or a piecewise model if those do not follow it.",
            "二重対数プロットは直線でない。対数正規・対数ロジスティック・一般化ガンマ分布を検討し、"
            "合わなければスプラインや区分モデルを用いる。",
        ),
    }
    few = words.say(
        "there are too few events to tell the hazard's shape.",
        "イベントが少なく、ハザードの形は判断できない。",
    )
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
        yield words.say(
            f"The test speaks against proportional hazards ({p_value(p)}). Fit each arm by itself, "
            "unless the quantile-quantile plot supports an accelerated failure time.",
            f"比例ハザード性は疑わしい（{p_value(p)}）。Q-Qプロットが加速モデルを支持しない限り、"
            "群ごとに当てはめることが望ましい。",
        )
    else:
        yield words.say(
            f"The test does not reject proportional hazards ({p_value(p)}), so a joint fit is an "
            "option if the plots agree. The test is weak, and says nothing of the time after the "
            "trial.",
            f"比例ハザード性は棄却されない（{p_value(p)}）。プロットも支持すれば、両群の同時当てはめが"
            "選択肢になる。ただし検出力は低く、試験期間後については何も示さない。",
        )


def on_fit(words: TrialFormatter) -> Iterator[str]:
    """Step 3."""
    for arm in words.arms:
        if not (rows := sorted(_rows(words, arm), key=lambda row: row["aic"])):
            continue
        close = [row for row in rows[1:] if row["aic"] < rows[0]["aic"] + _CLOSE]
        aic, bic = _names(words, rows[:1]), _names(words, [min(rows, key=lambda row: row["bic"])])
        fit = words.sentences(
            words.say(
                f"AIC is lowest for {aic}, and BIC for {bic}.",
                f"AICは{aic}、BICは{bic}が最小である。",
            ),
            words.say(
                f"Within {_CLOSE} of that AIC: {_names(words, close)}.",
                f"AICの差が{_CLOSE}未満の分布：{_names(words, close)}。",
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
    spread = words.say(
        f"The restricted means run from {low} to {high}, and up to {formats.percent(share)} of one "
        "is extrapolated.",
        f"制限付き平均は{low}～{high}で、最大{formats.percent(share)}が外挿による。",
    )
    immature = words.say(
        f"With {formats.percent(left)} event-free at the end of follow-up, fit alone cannot "
        "decide: "
        "judge the tails by external data and clinical opinion.",
        f"追跡終了時の生存割合は{formats.percent(left)}であり、当てはまりだけでは決められない。"
        "外挿部分は外部データと臨床的見解で判断する必要がある。",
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
        words.say(
            f"Nearest to the external data: {nearest}.",
            f"外部データに最も近いのは{nearest}である。",
        ),
        words.say(f"Outside its interval: {missed}.", f"その区間から外れる分布：{missed}。")
        * bool(missed),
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
    if names := words.say("; ", "、").join(dict.fromkeys(crossing)):
        yield words.say(
            f"The arms' curves cross after the trial under: {names}. Ask whether that is "
            "plausible.",
            f"次の分布では試験期間後に群の曲線が交差する：{names}。臨床的に妥当か確認が必要である。",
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
        yield words.say(
            f"Use one distribution for all arms unless there is strong evidence against it. Over "
            f"all arms together, AIC is lowest for {name}.",
            f"強い根拠がない限り、全群に同じ分布を用いる。全群のAICの合計は{name}が最小である。",
        )
    yield words.say(
        "The choice is yours to make and to justify. Run the other plausible distributions as "
        "scenarios.",
        "分布の選択とその根拠の説明は分析者が行う。他の妥当な分布はシナリオ分析で検討する。",
    )
    if len(words.arms) > 1:
        yield words.say(
            "Also run the treatment effect as stopping, continuing and waning after the trial.",
            "試験期間後の治療効果についても、消失・持続・減衰の各仮定で検討する。",
        )


STEPS = (on_hazards, on_pooling, on_fit, on_choosing)
