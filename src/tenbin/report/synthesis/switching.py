"""The report on treatment switching, along the five steps of NICE DSU TSD 16."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from tenbin.arrays import Z_95
from tenbin.evidence.switching.comparison import SwitchingComparison
from tenbin.evidence.switching.methods import METHODS, STAGED, STRUCTURAL, WEIGHTED
from tenbin.messages import Message, Verbatim
from tenbin.report.document import Block, Bullets, Paragraph, section
from tenbin.report.figures.chart import Gallery
from tenbin.report.figures.panels import Panel, Series, show_panels, steps_of
from tenbin.report.survival.wording import TimeFormatter
from tenbin.report.synthesis.wording import EffectFormatter, count, figure
from tenbin.report.table_blocks import Field, laid_out, records

_RATIO, _PSI = ("hr", "hr_lower", "hr_upper"), ("psi", "psi_lower", "psi_upper")
_INTERVALS = {
    "cox": Verbatim("Cox"),
    "itt_p": Message("ITT p value"),
    "delta": Message("Delta method"),
    "robust": Message("Robust"),
    "bootstrap": Message("Bootstrap"),
}
_EXPOSURES = {
    "on_treatment": Message("On treatment"),
    "treatment_group": Message("Treatment group"),
}
_ASSUMPTIONS = {
    ("itt",): Message(
        "It compares the arms as randomised, so it answers the question only if such switching is "
        "part of usual care."
    ),
    ("exclude", "censor"): Message("Switchers have the same prognosis as those who stay."),
    STRUCTURAL: Message(
        "Treatment stretches time by the same factor whenever it starts, and the arms would be "
        "alike without it."
    ),
    STAGED: Message(
        "Patients are at a like stage at the secondary baseline, and all that decides both "
        "switching and survival after it is measured."
    ),
    WEIGHTED: Message(
        "All that decides both switching and survival is measured over time, and some patients of "
        "every kind do not switch."
    ),
}


def _method(words: EffectFormatter) -> Field:
    return Field(
        words.translate("Method"),
        "method",
        lambda name: words.text(METHODS[name]),
        "text",
    )


def _times(words: EffectFormatter, own: SwitchingComparison) -> TimeFormatter:
    return TimeFormatter(words.language, own.patients.layout.unit, "arm")


def answer(words: EffectFormatter, own: SwitchingComparison) -> list[Block]:
    translate, (control, experimental) = (
        words.translate,
        map(_times(words, own).arm_named, own.arms),
    )
    shrunk = words.with_effects(own.table, _PSI)["shown"].where(own.table["psi"].notna())
    fields = [
        *(_method(words), words.field),
        Field(
            translate("Interval", context="switching"),
            "interval",
            lambda name: words.text(_INTERVALS[name]),
            "text",
        ),
        Field(translate("psi (95% interval)"), "shrunk", str),
    ]
    note = translate(
        "A negative psi is a benefit: without treatment, time on it would have been exp(psi) "
        "times as long."
    )
    table = words.with_effects(own.table, _RATIO).assign(shrunk=shrunk)
    return laid_out(
        words.against(experimental, control), table, fields, note * bool(shrunk.notna().any())
    )


def details(words: EffectFormatter, own: SwitchingComparison, gallery: Gallery) -> Iterator[Block]:
    translate, names = words.translate, [result.name for result in own.results]
    yield from section(translate("Who could switch, and who did"), switchers(words, own))
    assumed = (
        words.pair(" / ".join(words.text(METHODS[n]) for n in kind if n in names), words.text(text))
        for kind, text in _ASSUMPTIONS.items()
        if set(kind) & set(names)
    )
    options = own.options
    used = (
        words.pair(heading, words.listed(columns) or translate("none"))
        for heading, columns in (
            (
                translate("Covariates of the hazard ratio"),
                options.covariates,
            ),
            (translate("Predictors of switching"), options.predictors),
        )
    )
    yield from section(translate("What each method assumes"), [Bullets((*assumed, *used))])
    checks = [*roots(words, own, gallery), *sensitivity(words, own), *weights(words, own, gallery)]
    yield from section(translate("How each method performed"), checks)
    yield from section(
        translate("Survival without switching"),
        survival(words, own, gallery),
    )
    lines = [
        words.line(words.text(METHODS[row["method"]]), row, _RATIO) for row in records(own.table)
    ]
    caption = translate("The hazard ratio by each method.")
    advice = translate(
        "Choose by the assumptions, not by the result, and report the other plausible methods "
        "beside it. In a model, give each a scenario with 'alternatives'."
    )
    yield from section(
        translate("The choice of method"),
        [*words.forest(gallery, "methods", caption, lines), Paragraph(advice)],
    )


def switchers(words: EffectFormatter, own: SwitchingComparison) -> list[Block]:
    translate, times = words.translate, _times(words, own)
    fields = [
        Field(translate("Arm"), "arm", times.arm_named, "text"),
        *(
            Field(translate("Patients"), "patients", count),
            Field(translate("Progressed"), "progressed", count),
        ),
        Field(translate("Switched"), "switched", count),
        Field(translate("After progression"), "switched_after_progression", count),
        Field(translate("Median time"), "median_switch_time", times.length),
        Field(translate("Median delay"), "median_delay", times.length),
    ]
    return laid_out(times.timed(translate("Switching")), own.switchers, fields)


def roots(words: EffectFormatter, own: SwitchingComparison, gallery: Gallery) -> Iterator[Block]:
    translate, panels = words.translate, []
    for result in (result for result in own.results if result.name != "ipe"):
        for search in (search for search in result.searches if np.isfinite(search.curve).any()):
            found = words.pair(
                translate("roots"),
                words.listed(map(figure, search.roots)) or translate("none"),
            )
            title, series = (
                words.aside(words.text(METHODS[result.name]), found),
                [Series("", search.grid, search.curve, 1)],
            )
            panels.append(
                Panel(series, "psi", "Z", title, levels=(-Z_95, 0, Z_95), marks=search.roots)
            )
    caption = translate(
        "Z(psi), with every root dashed. The 95% limits are where it crosses ±1.96."
    )
    yield from show_panels(gallery, f"{words.prefix}z", caption, panels)
    times, panels = _times(words, own), []
    for result in own.results:
        if result.adjusted and (sample := result.adjusted.untreated):
            series = [
                steps_of(times.arm_named(name), own.curve(sample, bool(i)), i)
                for i, name in enumerate(own.arms)
            ]
            panels.append(
                Panel(
                    series,
                    times.time_axis,
                    translate("Survival"),
                    words.text(METHODS[result.name]),
                )
            )
    caption = translate(
        "Both arms as if never treated. If the model holds, the curves coincide throughout."
    )
    yield from show_panels(gallery, f"{words.prefix}untreated", caption, panels)


def sensitivity(words: EffectFormatter, own: SwitchingComparison) -> list[Block]:
    translate, times = words.translate, _times(words, own)
    fields = [
        _method(words),
        Field(
            translate("Re-censored"),
            "recensored",
            lambda x: (
                translate("yes", context="switching") if x else translate("no", context="switching")
            ),
            "text",
        ),
        Field(
            translate("Exposure"),
            "exposure",
            lambda name: words.text(_EXPOSURES[name]),
            "text",
        ),
        *(
            Field("k", "modifier", "{:g}".format),
            Field("psi", "psi", figure),
            Field(words.name, "hr", figure),
        ),
        Field(translate("Control events"), "events_control", count),
        Field(translate("Follow-up"), "follow_up_control", times.length),
    ]
    itt = records(own.table)[0]
    events, end = count(itt["events_control"]), times.time(itt["follow_up_control"])
    note = translate(
        "As observed, the control arm has {events} events and is followed to {end}. Re-censoring "
        "applies to everyone in an adjusted arm, switcher or not. The effect in the control arm "
        "is k times psi.",
        events=events,
        end=end,
    )
    return laid_out(
        translate("Re-censoring, and the common effect"),
        own.sensitivity,
        fields,
        note,
    )


def weights(words: EffectFormatter, own: SwitchingComparison, gallery: Gallery) -> Iterator[Block]:
    translate, times, panels = words.translate, _times(words, own), []
    headings = {
        "mean": translate("Mean"),
        "min": translate("Least"),
        "q1": "25%",
        "median": "50%",
        "q3": "75%",
        "max": translate("Largest"),
    }
    fields = [_method(words), Field(translate("Arm"), "arm", times.arm_named, "text")]
    fields += [Field(heading, key, figure) for key, heading in headings.items()]
    yield from laid_out(
        translate("Weights, over rows of follow-up"),
        own.weights,
        fields,
    )
    for result in own.results:
        if result.adjusted and result.adjusted.is_weighted:
            sample = result.adjusted.as_compared
            modelled = np.isin(
                own.trial.treated[sample.patient], list(own.options.modelled(own.trial))
            )
            heights, edges = np.histogram(sample.weight[modelled], 40)
            bars = Series("", (edges[1:] + edges[:-1]) / 2, heights, 1, "bars")
            panels.append(
                Panel(
                    [bars],
                    translate("Weight"),
                    translate("Rows"),
                    words.text(METHODS[result.name]),
                )
            )
    yield from show_panels(gallery, f"{words.prefix}weights", translate("The weights."), panels)


def survival(words: EffectFormatter, own: SwitchingComparison, gallery: Gallery) -> Iterator[Block]:
    translate, times = words.translate, _times(words, own)
    observed, *others = ((r.name, r.adjusted.sample) for r in own.results if r.adjusted)
    names = [words.aside(times.arm_named(arm), translate("observed")) for arm in own.arms]
    series = [steps_of(name, own.curve(observed[1], bool(i)), i) for i, name in enumerate(names)]
    for name, sample in others:
        if not own.trial.treated[sample.patient].all():
            series.append(
                steps_of(words.text(METHODS[name]), own.curve(sample, False), len(series))
            )
    caption = translate("Both arms as observed, and the control arm by each method.")
    yield from show_panels(
        gallery,
        f"{words.prefix}counterfactual",
        caption,
        [Panel(series, times.time_axis, translate("Survival"))],
    )
    field = partial(Field, show=times.length)
    fields = [
        *(
            _method(words),
            field(translate("Control"), "rmst_control"),
            field(translate("Experimental"), "rmst_experimental"),
        ),
        field(translate("Control followed to"), "follow_up_control"),
        Field(
            translate("Hazard ratio, as treated in the trial"),
            "hr_as_observed",
            figure,
        ),
    ]
    note = translate(
        "Beyond its follow-up a curve must be extrapolated, and re-censoring brings that point "
        "forward."
    )
    until = times.time(own.until)
    yield from laid_out(
        translate("Mean survival to {until}", until=until),
        own.table,
        fields,
        note,
    )
