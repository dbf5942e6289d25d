"""The commands that show added benefit: meta, network, maic and switching."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer

from tenbin.cli.options import (
    CensoredValue,
    Event,
    EventValue,
    Json,
    LanguageChoice,
    ReportLang,
    Scheduler,
    Several,
    Sheet,
    Time,
    Unit,
    Where,
    Word,
    Workers,
    beside,
    chosen,
    finish,
    listed,
    number,
    numbers_listed,
    option,
    whole,
)
from tenbin.errors import Location, input_error
from tenbin.messages import Message

_Studies = Annotated[Path, typer.Argument(metavar="DATA", help="A row for each arm or comparison.")]
_Patients = Annotated[Path, typer.Argument(metavar="DATA", help="A row for each patient.")]
_Measure = Annotated[str, option("NAME", "RR, OR, RD, MD, SMD or HR.")]
_Comparator = Annotated[str, option("NAME", "The treatment to compare with.")]
_Prisma = Annotated[Path | None, option("FILE", "The search's counts, for a flow diagram.")]
_Out = Annotated[Path | None, option("FOLDER", "Default: one named after DATA, beside it.")]
_Bootstrap = Annotated[int, whole("Resamples, each adjusted anew. Default: none.")]
_Seed = Annotated[int, whole("Of the bootstrap. Default: 1.")]


def meta(
    data: _Studies,
    measure: _Measure,
    comparator: _Comparator,
    treatment: Annotated[Word, option("NAME", "If there are several.")] = None,
    method: Annotated[
        str, option("NAME", "The main one: fixed, DL, REML (default), PM, REML-HK, MH, Peto.")
    ] = "REML",
    subgroup: Annotated[Word, option("COLUMN", "Pool each of its values apart.")] = None,
    moderators: Annotated[Several, option("LIST", "Columns for a meta-regression.")] = None,
    prisma: _Prisma = None,
    where: Where = None,
    sheet: Sheet = None,
    lang: ReportLang = LanguageChoice.en,
    out: _Out = None,
    as_json: Json = False,
) -> None:
    """Pool trials of one treatment against a comparator."""
    from tenbin.api import synthesis

    stated: dict[str, Any] = {"treatment": treatment, "method": method, "subgroup": subgroup}
    stated |= {"moderators": listed(moderators), "prisma": prisma, "where": chosen(where)}
    found = synthesis.meta(data, measure, comparator, sheet=sheet, **stated)
    finish(found, out, beside(data, *(where or ()), treatment, measure, "meta"), lang, as_json)


def network(
    data: _Studies,
    measure: _Measure,
    comparator: _Comparator,
    better: Annotated[
        Word, option("lower|higher", "Rank the treatments in this direction.")
    ] = None,
    naive: Annotated[bool, typer.Option("--naive", help="Compare arms across trials.")] = False,
    prisma: _Prisma = None,
    where: Where = None,
    sheet: Sheet = None,
    lang: ReportLang = LanguageChoice.en,
    out: _Out = None,
    as_json: Json = False,
) -> None:
    """Compare treatments indirectly, by Bucher's method and as a network."""
    from tenbin.api import synthesis

    stated: dict[str, Any] = {"better": better, "naive": naive, "prisma": prisma, "sheet": sheet}
    found = synthesis.network(data, measure, comparator, where=chosen(where), **stated)
    default = beside(data, *(where or ()), measure, "naive" if naive else "network")
    finish(found, out, default, lang, as_json)


def maic(
    data: _Patients,
    target: Annotated[
        Path, option("FILE", "The other trial's baseline: variable, statistic, value.")
    ],
    against: Annotated[
        Path | None, option("FILE", "Its results. Without them, weights only.")
    ] = None,
    measure: Annotated[Word, option("NAME", "OR, RR, RD or HR.")] = None,
    match: Annotated[Several, option("LIST", "The variables to match. Default: all.")] = None,
    arm: Annotated[Word, option("COLUMN", "Default: treatment, or arm.")] = None,
    response: Annotated[Word, option("COLUMN", "A binary outcome. Default: response.")] = None,
    time: Time = None,
    event: Event = None,
    event_value: EventValue = None,
    censored_value: CensoredValue = None,
    where: Where = None,
    bootstrap: _Bootstrap = 0,
    seed: _Seed = 1,
    workers: Workers = 1,
    scheduler: Scheduler = None,
    sheet: Sheet = None,
    lang: ReportLang = LanguageChoice.en,
    out: _Out = None,
    as_json: Json = False,
) -> None:
    """Weight a trial's patients to another trial's baseline, and compare the two."""
    from tenbin.api import synthesis

    stated: dict[str, Any] = {"match": listed(match), "arm": arm, "response": response}
    stated |= {"time": time, "event": event, "event_value": listed(event_value), "sheet": sheet}
    stated |= {"censored_value": listed(censored_value), "where": chosen(where), "seed": seed}
    stated |= {"bootstrap": bootstrap, "workers": workers, "scheduler": scheduler}
    found = synthesis.maic(data, target, against, measure, **stated)
    finish(found, out, beside(data, time or response, measure, "maic"), lang, as_json)


def switching(
    data: _Patients,
    method: Annotated[
        Several,
        option(
            "LIST",
            "Of exclude, censor, rpsftm, ipe, two-stage, two-stage-g, ipcw, ipcw-logistic. "
            "Default: all.",
        ),
    ] = None,
    time: Time = None,
    event: Event = None,
    event_value: EventValue = None,
    censored_value: CensoredValue = None,
    unit: Unit = None,
    id: Annotated[Word, option("COLUMN", "The patient. Default: id.")] = None,
    where: Where = None,
    arm: Annotated[str, option("COLUMN", "Default: arm.")] = "arm",
    control: Annotated[Word, option("VALUE", "The control arm.")] = None,
    switch_time: Annotated[str, option("COLUMN", "Empty for those who did not.")] = "switch_time",
    censor_time: Annotated[str, option("COLUMN", "To the end of the trial.")] = "censor_time",
    progression_time: Annotated[str, option("COLUMN", "Empty if none.")] = "progression_time",
    time_on_treatment: Annotated[
        str, option("COLUMN", "On the experimental one.")
    ] = "time_on_treatment",
    intervals: Annotated[Path | None, option("FILE", "Covariates by id, start and stop.")] = None,
    covariates: Annotated[Several, option("LIST", "Of the hazard ratio.")] = None,
    predictors: Annotated[Several, option("LIST", "Of switching and of later survival.")] = None,
    recensor: Annotated[bool, typer.Option(help="Re-censor the adjusted arms.")] = True,
    exposure: Annotated[
        str, option("WORD", "on_treatment (default) or treatment_group.")
    ] = "on_treatment",
    test: Annotated[str, option("WORD", "logrank (default), cox or weibull.")] = "logrank",
    modifier: Annotated[float, number("K", "The control arm's effect is K times psi.")] = 1.0,
    psi_range: Annotated[str, option("LOW,HIGH", "Where to search. Default: -3,3.")] = "-3,3",
    distribution: Annotated[
        str, option("NAME", "weibull (default), loglogistic or lognormal.")
    ] = "weibull",
    arms: Annotated[str, option("WORD", "Adjust control (default) or both.")] = "control",
    offset: Annotated[
        float | None, number("TIME", "Added to time since the secondary baseline.")
    ] = None,
    spline: Annotated[int, whole("Degrees of freedom for time. Default: 3.")] = 3,
    stabilised: Annotated[bool, typer.Option(help="Stabilise the weights.")] = True,
    truncate: Annotated[float, number("SHARE", "Cap the weights at this quantile.")] = 0.0,
    tails: Annotated[str, option("WORD", "Cap both (default) or upper.")] = "both",
    after_progression: Annotated[
        bool, typer.Option("--after-progression", help="Model switching only then.")
    ] = False,
    horizon: Annotated[Word, option("TIME", "Of the restricted means.")] = None,
    bootstrap: _Bootstrap = 0,
    seed: _Seed = 1,
    workers: Workers = 1,
    scheduler: Scheduler = None,
    sheet: Sheet = None,
    lang: ReportLang = LanguageChoice.en,
    out: _Out = None,
    as_json: Json = False,
) -> None:
    """Adjust a trial's survival for treatment switching, and compare the methods."""
    stated: dict[str, Any] = dict(locals())
    from tenbin.api.switching import switching as adjusted
    from tenbin.tables.parse_numbers import to_number

    for name in ("data", "method", "lang", "out", "as_json"):
        del stated[name]
    stated |= {
        n: listed(stated[n]) for n in ("event_value", "censored_value", "covariates", "predictors")
    }
    stated |= {
        "where": chosen(where),
        "psi_range": list(map(to_number, numbers_listed([psi_range], "--psi-range"))),
    }
    if None in stated["psi_range"]:
        raise input_error(
            Location("--psi-range"),
            Message("'psi_range' is out of range"),
            Message("Give two rising numbers."),
        )
    found = adjusted(data, listed(method), **stated)
    finish(found, out, beside(data, time, *(where or ()), "switching"), lang, as_json)
