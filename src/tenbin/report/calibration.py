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
    say, labels = words.say, own.case.parameters.by_name
    fields = [
        Field(
            say("Parameter", "パラメータ"),
            "parameter",
            lambda n: words.text(labels[n].label),
            "text",
        ),
        Field(say("Prior", "事前分布"), "prior", str, "text"),
        Field(say("Best fit", "最良適合"), "best_fit", _figure),
        Field(say("Mean", "事後平均"), "mean", _figure),
        Field("2.5%", "lower", _figure),
        Field("97.5%", "upper", _figure),
    ]
    note = say(
        "The best fit is the posterior's mode, and is the base case. The PSA takes whole rows of "
        "the sample. Other uncertain parameters that move a target are sampled too and listed "
        "here; like all the rest, they have their base values in the best fit.",
        "最良適合は事後分布の最頻値で、基本分析に用いる。PSAでは標本の行をそのまま抽出する。"
        "目標値に影響する他の不確実なパラメータも同時に抽出し、この表に示した。"
        "最良適合では、それらを含む他のパラメータを基本値に固定した。",
    )
    return laid_out(say("Calibrated parameters", "推定したパラメータ"), own.table, fields, note)


def blocks(words: Formatter, own: CalibrationResult, gallery: Gallery) -> Iterator[Block]:
    say = words.say
    yield from section(say("Fit to the targets", "目標値への適合"), _fit(words, own, gallery))
    yield from section(say("The posterior", "事後分布"), _posterior(words, own, gallery))
    fields = [
        Field(say("Power of the likelihood", "尤度の指数"), "power", _figure),
        Field(say("Effective sample", "有効標本数"), "effective", lambda x: number(x, 0)),
        Field(say("Metropolis steps", "更新回数"), "moves", lambda x: number(x, 0)),
        Field(say("Accepted", "採択率"), "accepted", percent),
    ]
    draws, evidence = len(own.particles.values), number(own.particles.log_evidence, 2)
    method = say(
        f"Sequential Monte Carlo with {draws:,} draws, of which {own.distinct:,} differ, from the "
        f"seed {own.seed}. The log marginal likelihood is {evidence}.",
        f"逐次モンテカルロ法（{draws:,}個、うち相異なるもの{own.distinct:,}個、乱数の種 "
        f"{own.seed}）。"
        f"対数周辺尤度は {evidence}。",
    )
    stages = laid_out(say("Stages of the sampler", "抽出の各段階"), own.stages, fields)
    yield from section(say("Diagnostics", "診断"), [Paragraph(method), *stages])


def _fit(words: Formatter, own: CalibrationResult, gallery: Gallery) -> Iterator[Block]:
    say, targets = words.say, own.spec.targets
    by_label = groupby(
        range(len(targets)), lambda i: (targets[i].label, targets[i].spec.likelihood)
    )
    panels = [_fit_panel(words, own, list(rows)) for _, rows in by_label]
    caption = say(
        "Observations, and the model's best fit with the 95% interval of its mean.",
        "観測値と、モデルの最良適合（線分は平均の95%区間）。",
    )
    yield from show_panels(gallery, "fit", caption, panels)
    fields = [
        Field(say("Target", "目標値"), "label", str, "text"),
        Field(say("Groups", "グループ"), "groups", str, "text"),
        Field(say("Year", "時点（年）"), "time", _figure),
        Field(say("Observed", "観測値"), "observed", significant),
        Field(say("Of", "標本数"), "n", significant),
        Field(say("Best fit", "最良適合"), "best_fit", _figure),
        Field(say("p value", "p値"), "p_value", lambda x: number(x, 3)),
    ]
    shown = own.targets.assign(label=[words.text(target.label) for target in targets])
    note = say(
        "The p value is the chance, over the posterior, of an observation as extreme.",
        "p値は、事後分布のもとで同程度に極端な観測値が得られる確率である。",
    )
    if len(shown) <= _MOST_ROWS:
        yield from laid_out(say("Targets", "目標値"), shown, fields, note)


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
        Series(words.say("Observed", "観測値"), x, observed, 0, "points"),
        Series(
            words.say("Model", "モデル"), x + 0.12 * (not is_timed), best, 1, "points", (low, high)
        ),
    ]
    time = words.say("Time (years)", "経過時間（年）") * is_timed
    return Panel(series, time, "", words.text(first.label), () if is_timed else names)


def _posterior(words: Formatter, own: CalibrationResult, gallery: Gallery) -> Iterator[Block]:
    panels = []
    for name, prior in own.spec.priors.items():
        heights, edges = np.histogram(own.values[name][1:], 30, density=True)
        middles, wide = (edges[1:] + edges[:-1]) / 2, np.linspace(edges[0], edges[-1], 80)
        series = [
            Series(words.say("Posterior", "事後分布"), middles, heights, 1, "bars"),
            Series(words.say("Prior", "事前分布"), wide, np.exp(prior.log_density(wide))),
        ]
        label = words.text(own.case.parameters.by_name[name].label)
        panels.append(
            Panel(series, label, words.say("Density", "密度"), marks=own.values[name][:1].tolist())
        )
    caption = words.say(
        "Each posterior beside its prior. The dashed line is the best fit.",
        "事後分布と事前分布。破線は最良適合。",
    )
    yield from show_panels(gallery, "posterior", caption, panels)
    lines = own.correlations.itertuples(index=False)
    rows = [Row((name, *(number(x, 2) for x in rest))) for name, *rest in lines]
    columns = [Column(words.say("Parameter", "パラメータ"), "text"), *map(Column, own.values)]
    if len(rows) > 1:
        yield from wide_table(words, words.say("Rank correlations", "順位相関"), columns, rows)
