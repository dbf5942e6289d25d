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
    return Column(words.translate("Distribution"), "text")


def reading(words: TrialFormatter) -> list[str]:
    """How the data were read and fitted, in sentences."""
    arms, method = words.trial.arms, words.trial.method
    layout, sample = arms.patients.layout, arms.patients.sample
    events = words.listed(layout.event_values) or ("0" if is_adam(layout.event or "") else "")
    where = words.listed(f"{column} = {'/'.join(values)}" for column, values in layout.where)
    held = words.listed(f"{name} = {value}" for name, value in arms.at.items())
    covariates, cut = words.listed(sample.covariates), words.time(method.after)
    sentences = {
        words.translate("Only rows with {where} are used.", where=where): where,
        words.translate(
            "In '{event}', {events} is the event.", event=layout.event, events=events
        ): events,
        words.translate(
            "Patients are at risk from '{entry}' on.", entry=layout.entry
        ): layout.entry,
        words.translate("Rows are weighted by '{weight}'.", weight=layout.weight): layout.weight,
        words.translate("Standard errors are robust (sandwich)."): method.is_robust(sample),
        words.translate(
            "The fits take out the background hazard, so they predict relative survival."
        ): words.trial.lacks_background,
        words.translate(
            "The fits are of relative survival. Their curves, medians and means here have the "
            "patients' expected mortality added back, so they have all causes of death."
        ): words.is_relative and not words.trial.lacks_background,
        words.translate("Each arm is fitted by itself."): len(arms.arms) > 1
        and not arms.is_joint
        and method.distributions,
        words.translate("The covariates are {covariates}.", covariates=covariates): covariates,
        words.translate("Curves are for {held}.", held=held): held,
        words.translate(
            "The Kaplan-Meier curve is used until {cut}; the distribution is fitted to those at "
            "risk then, on a clock that starts then.",
            cut=cut,
        ): method.after,
    }
    return [sentence for sentence, applies in sentences.items() if applies]


def description(words: TrialFormatter) -> list[Block]:
    found, rows = records(words.trial.description), []
    unreached = words.translate("not reached")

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
        *(words.translate("Patients"), words.translate("Events")),
        words.translate("Median\n(95% interval)"),
        *(
            words.translate("Longest\nfollow-up"),
            words.translate("Event-free\nat the end"),
        ),
        words.translate("Restricted\nmean (SE)"),
    )
    note = words.translate("The restricted mean is up to {limit}.", limit=limit)
    columns = [Column(words.translate("Arm"), "text"), *map(Column, headings)]
    return table(words.timed(words.translate("The data", context="tables")), columns, rows, note)


def ratio(words: Formatter, row: Record) -> str:
    if math.isnan(row["hr"]):
        return words.translate("not estimable")
    ends = words.span(significant(row["lower"], 3), significant(row["upper"], 3))
    return words.aside(significant(row["hr"], 3), ends)


def tests(words: TrialFormatter) -> list[Block]:
    names = {
        "logrank": words.translate("Log-rank test"),
        "proportional_hazards": words.translate("Test of proportional hazards"),
    }
    first, rows = words.arm(words.arms[0]), []
    for arm, row in zip(words.arms[1:], records(words.trial.hazard_ratios), strict=True):
        what = words.translate(
            "Hazard ratio, {arm} against {first}", arm=words.arm(arm), first=first
        )
        rows.append(Row((what, ratio(words, row), p_value(row["p"]))))
    for row in records(words.trial.tests):
        statistic = f"χ²({row['df']}) = {number(row['chisq'], 2)}"
        rows.append(Row((names[row["test"]], statistic, p_value(row["p"]))))
    note = words.translate(
        "Cox model without other covariates, Efron's ties, 95% interval. Proportionality is a "
        "score test against Kaplan-Meier time."
    )
    headings = words.translate("Result", context="tables"), words.translate("p value")
    columns = [Column(words.translate("Comparison"), "text"), *map(Column, headings)]
    return table(words.translate("The arms compared"), columns, rows, note)


def _label(words: TrialFormatter, row: Record) -> str:
    rises = words.translate("rises") * (not math.isnan(row.get("rises_from", math.nan)))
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
        *(
            words.translate("Parameters", context="tables"),
            words.translate("Log-likelihood"),
        ),
        *("AIC", "ΔAIC", "BIC", words.translate("Cross-\nvalidation")),
    )
    folds = words.trial.folds
    note = words.sentences(
        words.translate("Bold marks what the model uses.")
        if chosen
        else words.translate("Bold marks the lowest AIC."),
        words.translate("Lower is better. BIC counts patients."),
        words.translate(
            "Cross-validation is −2 × the log-likelihood of each of {folds} folds under the fit "
            "to the others.",
            folds=folds,
        )
        * bool(folds),
    )
    caption = words.translate("Fit to the data")
    return table(caption, [_name_column(words), *map(Column, headings)], lines, note)


def predictions(words: TrialFormatter, chosen: Sequence[str] = ()) -> list[Block]:
    def rows(own: list[Record]) -> Iterable[Row]:
        for row in (row for row in own if not math.isnan(row["rmst"])):
            median, area, mean = (words.length(row[key]) for key in ("median", "rmst", "mean"))
            cells = _label(words, row), median, area, formats.percent(row["extrapolated"]), mean
            yield Row(cells, "best" if row["distribution"] in chosen else "body")

    horizon = words.time(words.trial.horizon)
    headings = (
        *(
            words.translate("Median"),
            words.translate("Restricted mean"),
        ),
        *(
            words.translate("Of which\nextrapolated"),
            words.translate("Mean"),
        ),
    )
    note = words.translate(
        "The restricted mean is up to {horizon}, not discounted. ∞: the curve has a plateau or a "
        "tail too heavy for that figure to exist.",
        horizon=horizon,
    )
    caption = words.timed(words.translate("What each fit predicts"))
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
            label = words.translate("External")
            if any(mark.is_relative for mark in known.values()):
                label = words.translate("External, relative survival")
            yield Row((words.aside(label, source), *cells), "total")

    note = words.translate("† Outside the external data's interval.")
    columns = [_name_column(words), *(Column(words.time(time)) for time in times)]
    caption = words.translate("Survival at landmark times")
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
            words.translate("knots on log time")
            if fit.form.family.may_fall
            else words.translate("cuts")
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
        Column(words.translate("Parameter"), "code"),
        *map(
            Column,
            (
                words.translate("Value"),
                words.translate("95% interval"),
            ),
        ),
        Column(words.translate("Estimated as"), "code"),
        *map(
            Column,
            (words.translate("Estimate"), words.translate("SE")),
        ),
    ]
    note = words.sentences(
        words.translate("Parameters are flexsurv's, for time in the data's unit."),
        words.translate(
            "A covariate adds to the transformed scale, rate, meanlog, mu, gamma0 or theta."
        )
        * bool(trial.arms.patients.sample.covariates),
    )
    return table(words.translate("Estimates", context="tables"), columns, rows, note)
