"""The commands that show added benefit: meta, network, maic and switching."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from tenbin.cli.help import described, help_text
from tenbin.cli.options import (
    CensoredValue,
    Event,
    EventValue,
    Json,
    ReportLang,
    Scheduler,
    Several,
    Sheet,
    Time,
    Unit,
    Where,
    Word,
    Workers,
    argument,
    beside,
    finish,
    listed,
    number,
    numbers_listed,
    option,
    row_filters,
    switch,
    whole,
)
from tenbin.errors import Location, input_error
from tenbin.messages import Message

_Studies = Annotated[
    Path,
    argument("DATA", Message("A row for each arm or comparison.")),
]
_Patients = Annotated[Path, argument("DATA", Message("A row for each patient."))]
_Measure = Annotated[
    str,
    option("NAME", Message("RR, OR, RD, MD, SMD or HR.")),
]
_Comparator = Annotated[str, option("NAME", Message("The treatment to compare with."))]
_Prisma = Annotated[
    Path | None,
    option(
        "FILE",
        Message("The search's counts, for a flow diagram."),
    ),
]
_Out = Annotated[
    Path | None,
    option(
        "FOLDER",
        Message("Where to write. Default: a folder named after DATA, beside it."),
    ),
]
_Bootstrap = Annotated[
    int,
    whole(Message("Resamples, each adjusted anew. Default: none.")),
]
_Seed = Annotated[
    int,
    whole(Message("Seed of the bootstrap. Default: 1.")),
]


@described(Message("Pool trials of one treatment against a comparator."))
def meta(
    data: _Studies,
    measure: _Measure,
    comparator: _Comparator,
    treatment: Annotated[
        Word,
        option(
            "NAME",
            Message("The treatment, if there are several."),
        ),
    ] = None,
    method: Annotated[
        str,
        option(
            "NAME",
            Message("The main one: fixed, DL, REML (default), PM, REML-HK, MH, Peto."),
        ),
    ] = "REML",
    subgroup: Annotated[
        Word,
        option(
            "COLUMN",
            Message("Pool each of its values apart."),
        ),
    ] = None,
    moderators: Annotated[
        Several,
        option("LIST", Message("Columns for a meta-regression.")),
    ] = None,
    prisma: _Prisma = None,
    where: Where = None,
    sheet: Sheet = None,
    lang: ReportLang = "en",
    out: _Out = None,
    as_json: Json = False,
) -> None:
    from tenbin.api import synthesis

    result = synthesis.meta(
        data,
        measure,
        comparator,
        treatment=treatment,
        method=method,
        subgroup=subgroup,
        moderators=listed(moderators),
        prisma=prisma,
        where=row_filters(where),
        sheet=sheet,
    )
    finish(result, out, beside(data, *(where or ()), treatment, measure, "meta"), lang, as_json)


@described(Message("Compare treatments indirectly, by Bucher's method and as a network."))
def network(
    data: _Studies,
    measure: _Measure,
    comparator: _Comparator,
    better: Annotated[
        Word,
        option(
            "lower|higher",
            Message("Rank the treatments in this direction."),
        ),
    ] = None,
    naive: Annotated[
        bool,
        switch(
            "--naive",
            Message("Compare arms across trials."),
        ),
    ] = False,
    prisma: _Prisma = None,
    where: Where = None,
    sheet: Sheet = None,
    lang: ReportLang = "en",
    out: _Out = None,
    as_json: Json = False,
) -> None:
    from tenbin.api import synthesis

    result = synthesis.network(
        data,
        measure,
        comparator,
        better=better,
        naive=naive,
        prisma=prisma,
        where=row_filters(where),
        sheet=sheet,
    )
    default = beside(data, *(where or ()), measure, "naive" if naive else "network")
    finish(result, out, default, lang, as_json)


@described(Message("Weight a trial's patients to another trial's baseline, and compare the two."))
def maic(
    data: _Patients,
    target: Annotated[
        Path,
        option(
            "FILE",
            Message("The other trial's baseline: variable, statistic, value."),
        ),
    ],
    against: Annotated[
        Path | None,
        option(
            "FILE",
            Message("Its results. Without them, weights only."),
        ),
    ] = None,
    measure: Annotated[Word, option("NAME", Message("OR, RR, RD or HR."))] = None,
    match: Annotated[
        Several,
        option(
            "LIST",
            Message("The variables to match. Default: all."),
        ),
    ] = None,
    arm: Annotated[
        Word,
        option(
            "COLUMN",
            Message("The arms' column. Default: treatment, or arm."),
        ),
    ] = None,
    response: Annotated[
        Word,
        option(
            "COLUMN",
            Message("A binary outcome. Default: response."),
        ),
    ] = None,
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
    lang: ReportLang = "en",
    out: _Out = None,
    as_json: Json = False,
) -> None:
    from tenbin.api import synthesis

    result = synthesis.maic(
        data,
        target,
        against,
        measure,
        match=listed(match),
        arm=arm,
        response=response,
        time=time,
        event=event,
        event_value=listed(event_value),
        censored_value=listed(censored_value),
        where=row_filters(where),
        bootstrap=bootstrap,
        seed=seed,
        workers=workers,
        scheduler=scheduler,
        sheet=sheet,
    )
    finish(result, out, beside(data, time or response, measure, "maic"), lang, as_json)


@described(Message("Adjust a trial's survival for treatment switching, and compare the methods."))
def switching(
    data: _Patients,
    method: Annotated[
        Several,
        option(
            "LIST",
            Message(
                "Of exclude, censor, rpsftm, ipe, two-stage, two-stage-g, ipcw, ipcw-logistic. "
                "Default: all."
            ),
        ),
    ] = None,
    time: Time = None,
    event: Event = None,
    event_value: EventValue = None,
    censored_value: CensoredValue = None,
    unit: Unit = None,
    id: Annotated[
        Word,
        option("COLUMN", Message("The patient. Default: id.")),
    ] = None,
    where: Where = None,
    arm: Annotated[str, option("COLUMN", Message("The arms' column. Default: arm."))] = "arm",
    control: Annotated[Word, option("VALUE", Message("The control arm."))] = None,
    switch_time: Annotated[
        str,
        option(
            "COLUMN",
            Message("The time of the switch; empty for those who did not."),
        ),
    ] = "switch_time",
    censor_time: Annotated[
        str,
        option(
            "COLUMN",
            Message("The time from entry to the end of the trial."),
        ),
    ] = "censor_time",
    progression_time: Annotated[
        str,
        option(
            "COLUMN",
            Message("The time of progression; empty if none."),
        ),
    ] = "progression_time",
    time_on_treatment: Annotated[
        str,
        option(
            "COLUMN",
            Message("The time on the experimental treatment."),
        ),
    ] = "time_on_treatment",
    intervals: Annotated[
        Path | None,
        option(
            "FILE",
            Message("Covariates by id, start and stop."),
        ),
    ] = None,
    covariates: Annotated[
        Several,
        option("LIST", Message("Covariates of the hazard ratio.")),
    ] = None,
    predictors: Annotated[
        Several,
        option(
            "LIST",
            Message("Predictors of switching and of later survival."),
        ),
    ] = None,
    recensor: Annotated[
        bool,
        typer.Option(help=help_text(Message("Re-censor the adjusted arms."))),
    ] = True,
    exposure: Annotated[
        str,
        option(
            "WORD",
            Message("on_treatment (default) or treatment_group."),
        ),
    ] = "on_treatment",
    test: Annotated[
        str,
        option(
            "WORD",
            Message("logrank (default), cox or weibull."),
        ),
    ] = "logrank",
    modifier: Annotated[
        float,
        number(
            "K",
            Message("The control arm's effect is K times psi."),
        ),
    ] = 1.0,
    psi_range: Annotated[
        str,
        option(
            "LOW,HIGH",
            Message("Where to search. Default: -3,3."),
        ),
    ] = "-3,3",
    distribution: Annotated[
        str,
        option(
            "NAME",
            Message("weibull (default), loglogistic or lognormal."),
        ),
    ] = "weibull",
    arms: Annotated[
        str,
        option(
            "WORD",
            Message("Adjust control (default) or both."),
        ),
    ] = "control",
    offset: Annotated[
        float | None,
        number(
            "TIME",
            Message("Added to time since the secondary baseline."),
        ),
    ] = None,
    spline: Annotated[
        int,
        whole(Message("Degrees of freedom for time. Default: 3.")),
    ] = 3,
    stabilised: Annotated[
        bool,
        typer.Option(help=help_text(Message("Stabilise the weights."))),
    ] = True,
    truncate: Annotated[
        float,
        number(
            "SHARE",
            Message("Cap the weights at this quantile."),
        ),
    ] = 0.0,
    tails: Annotated[
        str,
        option(
            "WORD",
            Message("Cap both (default) or upper."),
        ),
    ] = "both",
    after_progression: Annotated[
        bool,
        switch(
            "--after-progression",
            Message("Model switching only after progression."),
        ),
    ] = False,
    horizon: Annotated[
        Word,
        option(
            "TIME",
            Message("The horizon of the restricted means."),
        ),
    ] = None,
    bootstrap: _Bootstrap = 0,
    seed: _Seed = 1,
    workers: Workers = 1,
    scheduler: Scheduler = None,
    sheet: Sheet = None,
    lang: ReportLang = "en",
    out: _Out = None,
    as_json: Json = False,
) -> None:
    from tenbin.api.switching import switching as adjusted

    result = adjusted(
        data,
        listed(method),
        time=time,
        event=event,
        event_value=listed(event_value),
        censored_value=listed(censored_value),
        unit=unit,
        id=id,
        where=row_filters(where),
        arm=arm,
        control=control,
        switch_time=switch_time,
        censor_time=censor_time,
        progression_time=progression_time,
        time_on_treatment=time_on_treatment,
        intervals=intervals,
        covariates=listed(covariates),
        predictors=listed(predictors),
        recensor=recensor,
        exposure=exposure,
        test=test,
        modifier=modifier,
        psi_range=_psi_range(psi_range),
        distribution=distribution,
        arms=arms,
        offset=offset,
        spline=spline,
        stabilised=stabilised,
        truncate=truncate,
        tails=tails,
        after_progression=after_progression,
        horizon=horizon,
        bootstrap=bootstrap,
        seed=seed,
        workers=workers,
        scheduler=scheduler,
        sheet=sheet,
    )
    finish(result, out, beside(data, time, *(where or ()), "switching"), lang, as_json)


def _psi_range(written: str) -> list[float]:
    from tenbin.tables.parse_numbers import to_number

    ends = []
    for item in numbers_listed([written], "--psi-range"):
        end = to_number(item)
        if end is None:
            raise input_error(
                Location("--psi-range"),
                Message("'psi_range' is out of range"),
                Message("Give two rising numbers."),
            )
        ends.append(end)
    return ends
