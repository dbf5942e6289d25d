"""The commands on time-to-event data."""

from __future__ import annotations

import re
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
    Several,
    Sheet,
    Time,
    Unit,
    Where,
    Word,
    argument,
    beside,
    finish,
    listed,
    numbers_listed,
    option,
    pairs,
    row_filters,
    whole,
)
from tenbin.errors import Location, input_error
from tenbin.messages import Language, Message


@described(Message("Fit survival distributions to a trial, and write a report that compares them."))
def fit(
    data: Annotated[Path, argument("DATA", Message("A row for each patient."))],
    distributions: Annotated[
        Several,
        option(
            "LIST",
            Message("Names, or the sets standard (default), splines, cure and all."),
        ),
    ] = None,
    time: Time = None,
    event: Event = None,
    event_value: EventValue = None,
    censored_value: CensoredValue = None,
    unit: Unit = None,
    where: Where = None,
    by: Annotated[
        Word,
        option(
            "COLUMN",
            Message("Fit each group by itself."),
        ),
    ] = None,
    covariates: Annotated[
        Several,
        option(
            "LIST",
            Message("Fit everyone together, with these."),
        ),
    ] = None,
    at: Annotated[
        Several,
        option(
            "NAME=VALUE",
            Message("A covariate's value. Default: mean."),
        ),
    ] = None,
    reference: Annotated[
        Several, option("NAME=LEVEL", Message("The level to compare with."))
    ] = None,
    entry: Annotated[
        Word,
        option("COLUMN", Message("Late entry (left truncation).")),
    ] = None,
    weight: Annotated[Word, option("COLUMN", Message("Case weights."))] = None,
    id: Annotated[
        Word,
        option(
            "COLUMN",
            Message("The patient, where one has several rows."),
        ),
    ] = None,
    robust: Annotated[
        bool | None,
        typer.Option(help=help_text(Message("Sandwich standard errors."))),
    ] = None,
    background: Annotated[
        Word,
        option("COLUMN", Message("Background hazard per year.")),
    ] = None,
    life_table: Annotated[
        Word,
        option(
            "NAME",
            Message("Background from this table or file."),
        ),
    ] = None,
    age: Annotated[
        str,
        option(
            "COLUMN",
            Message("Age at time 0, for the life table."),
        ),
    ] = "age",
    sex: Annotated[
        str,
        option("COLUMN", Message("Sex, or one sex for all.")),
    ] = "sex",
    knots: Annotated[Several, option("TIMES", Message("A spline's inner knots."))] = None,
    cuts: Annotated[
        Several,
        option(
            "TIMES",
            Message("The piecewise exponential's cuts."),
        ),
    ] = None,
    kaplan_meier_until: Annotated[
        Word,
        option(
            "TIME",
            Message("Fit only the tail after this."),
        ),
    ] = None,
    horizon: Annotated[
        Word,
        option(
            "TIME",
            Message("How far to extrapolate. Default: five times the follow-up."),
        ),
    ] = None,
    landmarks: Annotated[
        Several,
        option("TIMES", Message("When to compare survival.")),
    ] = None,
    external: Annotated[
        Path | None,
        option(
            "FILE",
            Message("Survival observed elsewhere."),
        ),
    ] = None,
    folds: Annotated[
        int,
        whole(Message("For cross-validation; 0 for none. Default: 10.")),
    ] = 10,
    seed: Annotated[
        int,
        whole(Message("Seed of the folds. Default: 1.")),
    ] = 1,
    sheet: Sheet = None,
    lang: ReportLang = "en",
    out: Annotated[
        Path | None,
        option(
            "FOLDER",
            Message("Where to write. Default: DATA-fits, beside it."),
        ),
    ] = None,
    as_json: Json = False,
) -> None:
    from tenbin import survival
    from tenbin.cli.printing import print_fits

    fits = survival.fit(
        data,
        listed(distributions) or "standard",
        time=time,
        event=event,
        event_value=listed(event_value),
        censored_value=listed(censored_value),
        unit=unit,
        where=row_filters(where),
        by=by,
        covariates=listed(covariates),
        at=pairs(at, "--at"),
        reference=pairs(reference, "--reference"),
        entry=entry,
        weight=weight,
        id=id,
        robust=robust,
        background=background,
        life_table=life_table,
        age=age,
        sex=sex,
        knots=numbers_listed(knots, "--knots"),
        cuts=numbers_listed(cuts, "--cuts"),
        kaplan_meier_until=kaplan_meier_until,
        horizon=horizon,
        landmarks=numbers_listed(landmarks, "--landmarks"),
        external=external,
        folds=folds,
        seed=seed,
        sheet=sheet,
    )
    default = beside(data, "_".join([time or "", *(where or ())]), "fits")
    finish(fits, out, default, lang, as_json, lambda language: print_fits(fits._trial, language))


@described(Message("Rebuild patient data from a published Kaplan-Meier curve."))
def reconstruct(
    points: Annotated[
        Path,
        argument(
            "POINTS",
            Message("Points read from the curve, in columns time and survival."),
        ),
    ],
    at_risk: Annotated[
        Path | None,
        option(
            "FILE",
            Message("Numbers at risk, in columns time and n_risk."),
        ),
    ] = None,
    n: Annotated[
        Several,
        option(
            "[ARM=]N",
            Message("Patients, where there is no --at-risk."),
        ),
    ] = None,
    events: Annotated[
        Several,
        option(
            "[ARM=]N",
            Message("The total of events. Repeatable."),
        ),
    ] = None,
    by: Annotated[
        Word,
        option("COLUMN", Message("The arms' column. Default: arm.")),
    ] = None,
    unit: Unit = None,
    lang: ReportLang = "en",
    out: Annotated[
        Path | None,
        option(
            "FOLDER",
            Message("Where to write. Default: POINTS-patients, beside it."),
        ),
    ] = None,
    as_json: Json = False,
) -> None:
    from tenbin import survival
    from tenbin.cli.printing import print_rebuilt

    reconstruction = survival.reconstruct(
        points, at_risk, n=_counts(n, "--n"), events=_counts(events, "--events"), by=by, unit=unit
    )
    default = points.with_name(f"{points.stem}-patients")

    def show(language: Language) -> None:
        print_rebuilt(
            reconstruction._reconstruction, (out or default) / "tables" / "patients.csv", language
        )

    finish(reconstruction, out, default, lang, as_json, show)


def _counts(options: Several, flag: str) -> dict[object, float]:
    """The count for each arm, from N or ARM=N. An arm without a name has an empty one."""
    from tenbin.api.arguments import whole_in

    counts: dict[object, float] = {}
    # Several counts each name their arm, so a comma before three digits is within a number.
    thousands = re.compile(r"(?<=\d)[,，](?=\d{3}[人例件]?(?:[,，、]|$))")
    joined = [thousands.sub("", text) for text in options or ()]
    for item in listed(joined):
        arm, _, written = item.rpartition("=")
        count = whole_in(written, Location(flag))
        if count < 0 or arm in counts:
            remedy = Message("Write {flag} 120, or for each arm {flag} ARM=120.", flag=flag)
            raise input_error(
                Location(flag),
                Message("'{item}' is not a count, or is given twice", item=item),
                remedy,
            )
        counts[arm] = float(count)
    return counts
