"""Tables of a trial and its fits."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence

import pandas as pd

from tenbin.evidence.survival.events import is_adam
from tenbin.evidence.survival.external import Landmark
from tenbin.report import formats
from tenbin.report.document import Block, Column, Row
from tenbin.report.formats import MISSING, number, significant
from tenbin.report.formatter import Formatter
from tenbin.report.survival.wording import STATUSES, TrialFormatter, p_value
from tenbin.report.table_blocks import Record, group, records, table, wide_table


def _grouped(
    words: TrialFormatter, frame: pd.DataFrame, rows: Callable[[list[Record]], Iterable[Row]]
) -> list[Row]:
    found, listed = [], records(frame)
    for arm in words.arms:
        own = [row for row in listed if arm.name is None or row["group"] == arm.name]
        found += [group(words.arm(arm))] * (len(words.arms) > 1 and bool(own))
        found += rows(own)
    return found


def _name_column(words: TrialFormatter) -> Column:
    return Column(words.say("Distribution", "分布"), "text")


def reading(words: TrialFormatter) -> list[str]:
    """How the data were read and fitted, in sentences."""
    arms, method = words.trial.arms, words.trial.method
    layout, sample = arms.patients.layout, arms.patients.sample
    events = words.listed(layout.event_values) or ("0" if is_adam(layout.event or "") else "")
    where = words.listed(f"{column} = {'/'.join(values)}" for column, values in layout.where)
    held = words.listed(f"{name} = {value}" for name, value in arms.at.items())
    covariates, cut = words.listed(sample.covariates), words.time(method.after)
    sentences = {
        words.say(f"Only rows with {where} are used.", f"{where} の行のみを用いた。"): where,
        words.say(
            f"In '{layout.event}', {events} is the event.",
            f"列「{layout.event}」は {events} をイベントとした。",
        ): events,
        words.say(
            f"Patients are at risk from '{layout.entry}' on.",
            f"列「{layout.entry}」の時点からリスク集団に含めた。",
        ): layout.entry,
        words.say(
            f"Rows are weighted by '{layout.weight}'.", f"列「{layout.weight}」で重み付けした。"
        ): layout.weight,
        words.say(
            "Standard errors are robust (sandwich).",
            "標準誤差はロバスト（サンドイッチ）推定による。",
        ): method.is_robust(sample),
        words.say(
            "The fits take out the background hazard, so they predict relative survival.",
            "背景ハザードを除いて当てはめたため、予測値は相対生存率である。",
        ): words.trial.lacks_background,
        words.say(
            "The fits are of relative survival. Their curves, medians and means here have the "
            "patients' expected mortality added back, so they have all causes of death.",
            "相対生存率に当てはめた。ここに示す曲線・中央値・平均は、患者の期待死亡を加えた"
            "全死因の値である。",
        ): words.is_relative and not words.trial.lacks_background,
        words.say("Each arm is fitted by itself.", "群ごとに個別に当てはめた。"): len(arms.arms) > 1
        and not arms.is_joint
        and method.distributions,
        words.say(
            f"The covariates are {covariates}.", f"共変量は {covariates} である。"
        ): covariates,
        words.say(f"Curves are for {held}.", f"曲線は {held} での値である。"): held,
        words.say(
            f"The Kaplan-Meier curve is used until {cut}; the distribution is fitted to those at "
            "risk then, on a clock that starts then.",
            f"{cut}までは Kaplan-Meier 曲線を用い、それ以降はその時点のリスク集団に、"
            "その時点を起点として分布を当てはめた。",
        ): method.after,
    }
    return [sentence for sentence, applies in sentences.items() if applies]


def description(words: TrialFormatter) -> list[Block]:
    found, rows = records(words.trial.description), []
    unreached = words.say("not reached", "未到達")

    def median(value: float) -> str:
        return unreached if math.isnan(value) else words.length(value)

    for arm, row in zip(words.arms, found, strict=True):
        interval = words.span(median(row["median_lower"]), median(row["median_upper"]))
        counts = number(row["n"], 0), number(row["events"], 0)
        ends = words.length(row["follow_up"]), formats.percent(row["survival_at_end"])
        area = words.aside(words.length(row["rmst"]), words.length(row["rmst_se"]))
        rows.append(
            Row((words.arm(arm), *counts, f"{median(row['median'])}\n({interval})", *ends, area))
        )
    limit = words.time(found[0]["rmst_horizon"])
    headings = (
        *(words.say("Patients", "患者数"), words.say("Events", "イベント数")),
        words.say("Median\n(95% interval)", "中央値\n（95%信頼区間）"),
        *(
            words.say("Longest\nfollow-up", "最長追跡"),
            words.say("Event-free\nat the end", "終了時の\n生存割合"),
        ),
        words.say("Restricted\nmean (SE)", "制限付き平均\n（標準誤差）"),
    )
    note = words.say(f"The restricted mean is up to {limit}.", f"制限付き平均は{limit}までの値。")
    columns = [Column(words.say("Arm", "群"), "text"), *map(Column, headings)]
    return table(words.timed(words.say("The data", "データの要約")), columns, rows, note)


def ratio(words: Formatter, row: Record) -> str:
    if math.isnan(row["hr"]):
        return words.say("not estimable", "推定不能")
    ends = words.span(significant(row["lower"], 3), significant(row["upper"], 3))
    return words.aside(significant(row["hr"], 3), ends)


def tests(words: TrialFormatter) -> list[Block]:
    names = {
        "logrank": words.say("Log-rank test", "ログランク検定"),
        "proportional_hazards": words.say("Test of proportional hazards", "比例ハザード性の検定"),
    }
    first, rows = words.arm(words.arms[0]), []
    for arm, row in zip(words.arms[1:], records(words.trial.hazard_ratios), strict=True):
        what = words.say(
            f"Hazard ratio, {words.arm(arm)} against {first}",
            f"ハザード比（{words.arm(arm)} 対 {first}）",
        )
        rows.append(Row((what, ratio(words, row), p_value(row["p"]))))
    for row in records(words.trial.tests):
        statistic = f"χ²({row['df']}) = {number(row['chisq'], 2)}"
        rows.append(Row((names[row["test"]], statistic, p_value(row["p"]))))
    note = words.say(
        "Cox model without other covariates, Efron's ties, 95% interval. Proportionality is a "
        "score test against Kaplan-Meier time.",
        "他の共変量で調整しない Cox モデル（Efron 法、括弧内は95%信頼区間）。"
        "比例ハザード性は Kaplan-Meier 変換した時間に対するスコア検定による。",
    )
    headings = words.say("Result", "結果"), words.say("p value", "p値")
    columns = [Column(words.say("Comparison", "比較"), "text"), *map(Column, headings)]
    return table(words.say("The arms compared", "群間の比較"), columns, rows, note)


def _label(words: TrialFormatter, row: Record) -> str:
    rises = words.say("rises", "曲線が上昇") * (not math.isnan(row.get("rises_from", math.nan)))
    remarks = filter(None, (words.text(STATUSES[row["status"]]), rises))
    return words.aside(words.distribution(row["distribution"]), words.listed(remarks))


def statistics(words: TrialFormatter, chosen: Sequence[str] = ()) -> list[Block]:
    """Bold marks the chosen distributions or, without any, the lowest AIC."""

    def rows(own: list[Record]) -> Iterable[Row]:
        lowest = min((row["aic"] for row in own if row["status"] == "regular"), default=math.nan)
        for row in own:
            scores = (number(row[key], 1) for key in ("loglik", "aic"))
            more = number(row["aic"] - lowest, 1), number(row["bic"], 1)
            validated = number(row["cross_validation"], 1) * bool(words.trial.folds)
            size: str = MISSING if pd.isna(row["n_parameters"]) else str(row["n_parameters"])
            is_best = row["distribution"] in chosen if chosen else row["aic"] == lowest
            yield Row(
                (_label(words, row), size, *scores, *more, validated), "best" if is_best else "body"
            )

    frame, is_joint = words.trial.table, words.trial.arms.is_joint
    lines = (
        list(rows(records(frame.drop_duplicates("distribution"))))
        if is_joint
        else _grouped(words, frame, rows)
    )
    headings = (
        *(words.say("Parameters", "パラメータ数"), words.say("Log-likelihood", "対数尤度")),
        *("AIC", "ΔAIC", "BIC", words.say("Cross-\nvalidation", "交差検証")),
    )
    folds = words.trial.folds
    note = words.sentences(
        words.say("Bold marks what the model uses.", "太字はモデルで用いた分布。")
        if chosen
        else words.say("Bold marks the lowest AIC.", "太字はAICが最小の分布。"),
        words.say("Lower is better. BIC counts patients.", "値が小さいほど良い。BICのnは患者数。"),
        words.say(
            f"Cross-validation is −2 × the log-likelihood of each of {folds} folds under the fit "
            "to the others.",
            f"交差検証は、{folds}分割した各組の対数尤度（残りの組で当てはめ）の和の−2倍。",
        )
        * bool(folds),
    )
    caption = words.say("Fit to the data", "データへの当てはまり")
    return table(caption, [_name_column(words), *map(Column, headings)], lines, note)


def predictions(words: TrialFormatter, chosen: Sequence[str] = ()) -> list[Block]:
    def rows(own: list[Record]) -> Iterable[Row]:
        for row in (row for row in own if not math.isnan(row["rmst"])):
            median, area, mean = (words.length(row[key]) for key in ("median", "rmst", "mean"))
            cells = _label(words, row), median, area, formats.percent(row["extrapolated"]), mean
            yield Row(cells, "best" if row["distribution"] in chosen else "body")

    horizon = words.time(words.trial.horizon)
    headings = (
        *(words.say("Median", "中央値"), words.say("Restricted mean", "制限付き平均")),
        *(words.say("Of which\nextrapolated", "うち外挿部分"), words.say("Mean", "平均")),
    )
    note = words.say(
        f"The restricted mean is up to {horizon}, not discounted. ∞: the curve has a plateau or a "
        "tail too heavy for that figure to exist.",
        f"制限付き平均は{horizon}までの値（割引なし）。∞ は、曲線が平坦になるか裾が重く、値が"
        "有限でないことを示す。",
    )
    caption = words.timed(words.say("What each fit predicts", "各分布による予測"))
    columns = [_name_column(words), *map(Column, headings)]
    return table(caption, columns, _grouped(words, words.trial.table, rows), note)


def landmarks(words: TrialFormatter) -> list[Block]:
    trial, times = words.trial, words.trial.landmark_times
    outside = {
        (
            row["group"] if len(words.arms) > 1 else None,
            row["distribution"],
            float(f"{row['time']:.12g}"),
        )
        for row in records(trial.against_external)
        if row["within"] is False
    }

    def rows(own: list[Record]) -> Iterable[Row]:
        arm = own[0]["group"] if len(words.arms) > 1 else None
        for name in dict.fromkeys(row["distribution"] for row in own):
            cells = (
                formats.percent(row["survival"]) + "†" * ((arm, name, row["time"]) in outside)
                for row in own
                if row["distribution"] == name
            )
            yield Row((words.distribution(name), *cells))
        marks = [m for m in trial.external if arm is None or m.arm in (None, arm)]
        for source in dict.fromkeys(mark.source for mark in marks):
            known = {float(f"{m.time:.12g}"): m for m in marks if m.source == source}
            cells = (_external(words, known[t]) if t in known else "" for t in times)
            label = words.say("External", "外部データ")
            if any(mark.is_relative for mark in known.values()):
                label = words.say("External, relative survival", "外部データ・相対生存率")
            yield Row((words.aside(label, source), *cells), "total")

    note = words.say("† Outside the external data's interval.", "† 外部データの区間の外にある。")
    columns = [_name_column(words), *(Column(words.time(time)) for time in times)]
    caption = words.say("Survival at landmark times", "各時点の生存割合")
    return wide_table(
        words, caption, columns, _grouped(words, trial.landmarks, rows), note * bool(outside)
    )


def _external(words: TrialFormatter, mark: Landmark) -> str:
    ends = words.span(formats.percent(mark.lower), formats.percent(mark.upper))
    return formats.percent(mark.survival) + f"\n({ends})" * (
        not math.isnan(mark.lower + mark.upper)
    )


def estimates(words: TrialFormatter, names: Sequence[str]) -> list[Block]:
    trial, rows = words.trial, []
    fits = {own.fit: own.arm for own in trial.fitted if own.fit.name in names and own.fit.has_curve}
    listed = records(trial.estimates)
    for fit, arm in fits.items():
        is_own = len(words.arms) > 1 and not trial.arms.is_joint
        title = words.distribution(fit.name)
        title = words.pair(words.arm(arm), title) if is_own else title
        constants = words.listed(significant(value) for value in fit.form.constants)
        kind = (
            words.say("knots on log time", "対数時間のノット")
            if fit.form.family.may_fall
            else words.say("cuts", "区切り")
        )
        rows.append(group(words.aside(title, constants and words.pair(kind, constants))))
        for row in listed:
            if row["distribution"] == fit.name and (not is_own or row["group"] == arm.name):
                ends = words.span(significant(row["lower"], 4), significant(row["upper"], 4))
                scale = (
                    row["parameter"]
                    if row["scale"] == "natural"
                    else f"{row['scale']}({row['parameter']})"
                )
                value, own = (
                    significant(row["value"]),
                    (significant(row["estimate"]), significant(row["se"], 4)),
                )
                rows.append(
                    Row(
                        (
                            row["parameter"],
                            value,
                            MISSING if math.isnan(row["se"]) else ends,
                            scale,
                            *own,
                        )
                    )
                )
    columns = [
        Column(words.say("Parameter", "パラメータ"), "code"),
        *map(Column, (words.say("Value", "値"), words.say("95% interval", "95%信頼区間"))),
        Column(words.say("Estimated as", "推定の尺度"), "code"),
        *map(Column, (words.say("Estimate", "推定値"), words.say("SE", "標準誤差"))),
    ]
    note = words.sentences(
        words.say(
            "Parameters are flexsurv's, for time in the data's unit.",
            "パラメータの定義は flexsurv と同じで、時間の単位はデータによる。",
        ),
        words.say(
            "A covariate adds to the transformed scale, rate, meanlog, mu, gamma0 or theta.",
            "共変量の効果は、変換後の scale、rate、meanlog、mu、gamma0 または theta に加わる。",
        )
        * bool(trial.arms.patients.sample.covariates),
    )
    return table(words.say("Estimates", "パラメータの推定値"), columns, rows, note)
