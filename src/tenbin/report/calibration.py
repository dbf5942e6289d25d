"""The report of a calibration: estimates, fit to the targets, and the sampler's diagnostics."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from itertools import groupby

import numpy as np

from tenbin.analysis.calibration.fit import CalibrationResult
from tenbin.report.document import Block, Column, Paragraph, Row, section
from tenbin.report.figures.chart import Gallery
from tenbin.report.figures.panels import Panel, Series, show_panels
from tenbin.report.formats import number, percent, significant
from tenbin.report.formatter import Formatter
from tenbin.report.table_blocks import Field, laid_out, wide_table

_MOST_ROWS = 60
_figure = partial(significant, digits=4)


def estimates(words: Formatter, own: CalibrationResult) -> list[Block]:
    translate, labels = words.translate, own.case.parameters.by_name
    fields = [
        Field(
            translate("Parameter"),
            "parameter",
            lambda n: words.text(labels[n].label),
            "text",
        ),
        Field(translate("Prior"), "prior", str, "text"),
        Field(translate("Best fit"), "best_fit", _figure),
        Field(translate("Mean", context="calibration"), "mean", _figure),
        Field("2.5%", "lower", _figure),
        Field("97.5%", "upper", _figure),
    ]
    note = translate(
        "The best fit is the posterior's mode, and is the base case. The PSA takes whole rows of "
        "the sample. Other uncertain parameters that move a target are sampled too and listed "
        "here; like all the rest, they have their base values in the best fit."
    )
    return laid_out(translate("Calibrated parameters"), own.table, fields, note)


def blocks(words: Formatter, own: CalibrationResult, gallery: Gallery) -> Iterator[Block]:
    translate = words.translate
    yield from section(translate("Fit to the targets"), _fit(words, own, gallery))
    yield from section(translate("The posterior"), _posterior(words, own, gallery))
    fields = [
        Field(translate("Power of the likelihood"), "power", _figure),
        Field(translate("Effective sample"), "effective", lambda x: number(x, 0)),
        Field(translate("Metropolis steps"), "moves", lambda x: number(x, 0)),
        Field(translate("Accepted"), "accepted", percent),
    ]
    draws, evidence = len(own.particles.values), number(own.particles.log_evidence, 2)
    method = translate(
        "Sequential Monte Carlo with {draws:,} draws, of which {distinct:,} differ, from the seed "
        "{seed}. The log marginal likelihood is {evidence}.",
        draws=draws,
        distinct=own.distinct,
        seed=own.seed,
        evidence=evidence,
    )
    stages = laid_out(translate("Stages of the sampler"), own.stages, fields)
    yield from section(translate("Diagnostics"), [Paragraph(method), *stages])


def _fit(words: Formatter, own: CalibrationResult, gallery: Gallery) -> Iterator[Block]:
    translate, targets = words.translate, own.spec.targets
    by_label = groupby(
        range(len(targets)), lambda i: (targets[i].label, targets[i].spec.likelihood)
    )
    panels = [_fit_panel(words, own, list(rows)) for _, rows in by_label]
    caption = translate("Observations, and the model's best fit with the 95% interval of its mean.")
    yield from show_panels(gallery, "fit", caption, panels)
    fields = [
        Field(translate("Target"), "label", str, "text"),
        Field(translate("Groups"), "groups", str, "text"),
        Field(translate("Year"), "time", _figure),
        Field(translate("Observed"), "observed", significant),
        Field(translate("Of"), "n", significant),
        Field(translate("Best fit"), "best_fit", _figure),
        Field(translate("p value"), "p_value", lambda x: number(x, 3)),
    ]
    shown = own.targets.assign(label=[words.text(target.label) for target in targets])
    note = translate("The p value is the chance, over the posterior, of an observation as extreme.")
    if len(shown) <= _MOST_ROWS:
        yield from laid_out(translate("Targets"), shown, fields, note)


def _fit_panel(words: Formatter, own: CalibrationResult, rows: list[int]) -> Panel:
    found, first = own.targets.iloc[rows], own.spec.targets[rows[0]]
    is_timed = found["time"].is_unique and len(rows) > 1
    x = found["time"].to_numpy() if is_timed else np.arange(len(rows))
    names = [
        words.listed(own.spec.targets[i].groups) or _figure(own.spec.targets[i].time) for i in rows
    ]
    per = found["n"].fillna(1).to_numpy(float)
    observed, best, low, high = (found[k] / per for k in ("observed", "best_fit", "lower", "upper"))
    series = [
        Series(words.translate("Observed"), x, observed, 0, "points"),
        Series(
            words.translate("Model"),
            x + 0.12 * (not is_timed),
            best,
            1,
            "points",
            (low, high),
        ),
    ]
    time = words.translate("Time (years)") * is_timed
    return Panel(series, time, "", words.text(first.label), () if is_timed else names)


def _posterior(words: Formatter, own: CalibrationResult, gallery: Gallery) -> Iterator[Block]:
    panels = []
    for name, prior in own.spec.priors.items():
        heights, edges = np.histogram(own.values[name][1:], 30, density=True)
        middles, wide = (edges[1:] + edges[:-1]) / 2, np.linspace(edges[0], edges[-1], 80)
        series = [
            Series(words.translate("Posterior"), middles, heights, 1, "bars"),
            Series(words.translate("Prior"), wide, np.exp(prior.log_density(wide))),
        ]
        label = words.text(own.case.parameters.by_name[name].label)
        panels.append(
            Panel(
                series,
                label,
                words.translate("Density"),
                marks=own.values[name][:1].tolist(),
            )
        )
    caption = words.translate("Each posterior beside its prior. The dashed line is the best fit.")
    yield from show_panels(gallery, "posterior", caption, panels)
    lines = own.correlations.itertuples(index=False)
    rows = [Row((name, *(number(x, 2) for x in rest))) for name, *rest in lines]
    columns = [
        Column(words.translate("Parameter"), "text"),
        *map(Column, own.values),
    ]
    if len(rows) > 1:
        yield from wide_table(words, words.translate("Rank correlations"), columns, rows)
