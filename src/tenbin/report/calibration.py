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
_four_digits = partial(significant, digits=4)


def estimates(formatter: Formatter, result: CalibrationResult) -> list[Block]:
    """A table of each calibrated parameter's prior, best fit, posterior mean and 95% interval."""
    translate = formatter.translate
    parameters = result.case.parameters.by_name
    fields = [
        Field(
            translate("Parameter"),
            "parameter",
            lambda name: formatter.text(parameters[name].label),
            "text",
        ),
        Field(translate("Prior"), "prior", str, "text"),
        Field(translate("Best fit"), "best_fit", _four_digits),
        Field(translate("Mean", context="posterior"), "mean", _four_digits),
        Field("2.5%", "lower", _four_digits),
        Field("97.5%", "upper", _four_digits),
    ]
    note = translate(
        "The best fit is the posterior's mode, and is the base case. The PSA takes whole rows of "
        "the sample. Other uncertain parameters that move a target are sampled too and listed "
        "here; like all the rest, they have their base values in the best fit."
    )
    return laid_out(translate("Calibrated parameters"), result.table, fields, note)


def blocks(formatter: Formatter, result: CalibrationResult, gallery: Gallery) -> Iterator[Block]:
    """The sections on the fit to the targets, the posterior, and the sampler's diagnostics."""
    translate = formatter.translate
    yield from section(translate("Fit to the targets"), _fit(formatter, result, gallery))
    yield from section(translate("The posterior"), _posterior(formatter, result, gallery))
    fields = [
        Field(translate("Power of the likelihood"), "power", _four_digits),
        Field(translate("Effective sample"), "effective", lambda x: number(x, 0)),
        Field(translate("Metropolis steps"), "moves", lambda x: number(x, 0)),
        Field(translate("Accepted"), "accepted", percent),
    ]
    method = translate(
        "Sequential Monte Carlo with {draws:,} draws, of which {distinct_draws:,} differ, from "
        "the seed "
        "{seed}. The log marginal likelihood is {log_likelihood}.",
        draws=len(result.particles.values),
        distinct_draws=result.distinct,
        seed=result.seed,
        log_likelihood=number(result.particles.log_evidence, 2),
    )
    stages = laid_out(translate("Stages of the sampler"), result.stages, fields)
    yield from section(translate("Diagnostics"), [Paragraph(method), *stages])


def _fit(formatter: Formatter, result: CalibrationResult, gallery: Gallery) -> Iterator[Block]:
    translate = formatter.translate
    targets = result.spec.targets
    by_label = groupby(
        range(len(targets)), lambda i: (targets[i].label, targets[i].spec.likelihood)
    )
    panels = [_fit_panel(formatter, result, list(rows)) for _, rows in by_label]
    caption = translate("Observations, and the model's best fit with the 95% interval of its mean.")
    yield from show_panels(gallery, "fit", caption, panels)
    fields = [
        Field(translate("Target"), "label", str, "text"),
        Field(translate("Groups"), "groups", str, "text"),
        Field(translate("Year"), "time", _four_digits),
        Field(translate("Observed"), "observed", significant),
        Field(translate("Of"), "n", significant),
        Field(translate("Best fit"), "best_fit", _four_digits),
        Field(translate("p value"), "p_value", lambda x: number(x, 3)),
    ]
    shown = result.targets.assign(label=[formatter.text(target.label) for target in targets])
    note = translate("The p value is the chance, over the posterior, of an observation as extreme.")
    if len(shown) <= _MOST_ROWS:
        yield from laid_out(translate("Targets"), shown, fields, note)


def _fit_panel(formatter: Formatter, result: CalibrationResult, rows: list[int]) -> Panel:
    """The observed and fitted values of the targets in these rows, over time or else by group."""
    table = result.targets.iloc[rows]
    targets = [result.spec.targets[i] for i in rows]
    names: list[str] = []
    if table["time"].is_unique and len(rows) > 1:
        x = model_x = table["time"].to_numpy()
        x_title = formatter.translate("Time (years)")
    else:
        x = np.arange(len(rows))
        model_x = x + 0.12  # Beside the observation, so that neither hides the other.
        x_title = ""
        names = [formatter.listed(target.groups) or _four_digits(target.time) for target in targets]
    denominators = table["n"].fillna(1).to_numpy(float)
    interval = table["lower"] / denominators, table["upper"] / denominators
    observed = table["observed"] / denominators
    best_fit = table["best_fit"] / denominators
    series = [
        Series(formatter.translate("Observed"), x, observed, 0, "points"),
        Series(formatter.translate("Model"), model_x, best_fit, 1, "points", interval),
    ]
    return Panel(series, x_title, "", formatter.text(targets[0].label), names)


def _posterior(
    formatter: Formatter, result: CalibrationResult, gallery: Gallery
) -> Iterator[Block]:
    panels = []
    for name, prior in result.spec.priors.items():
        heights, edges = np.histogram(result.values[name][1:], 30, density=True)
        middles = (edges[1:] + edges[:-1]) / 2
        grid = np.linspace(edges[0], edges[-1], 80)
        series = [
            Series(formatter.translate("Posterior"), middles, heights, 1, "bars"),
            Series(formatter.translate("Prior"), grid, np.exp(prior.log_density(grid))),
        ]
        label = formatter.text(result.case.parameters.by_name[name].label)
        best_fit = result.values[name][:1].tolist()
        panels.append(Panel(series, label, formatter.translate("Density"), marks=best_fit))
    caption = formatter.translate(
        "Each posterior beside its prior. The dashed line is the best fit."
    )
    yield from show_panels(gallery, "posterior", caption, panels)
    rows = [
        Row((name, *(number(correlation, 2) for correlation in correlations)))
        for name, *correlations in result.correlations.itertuples(index=False)
    ]
    columns = [Column(formatter.translate("Parameter"), "text"), *map(Column, result.values)]
    if len(rows) > 1:
        yield from wide_table(formatter, formatter.translate("Rank correlations"), columns, rows)
