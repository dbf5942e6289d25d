"""The command for a PSA sample that another program made."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from tenbin.cli.help import described
from tenbin.cli.options import (
    Json,
    ReportLang,
    Several,
    Sheet,
    Where,
    Word,
    argument,
    beside,
    finish,
    listed,
    number,
    numbers_listed,
    option,
    pairs,
    row_filters,
)
from tenbin.errors import Location, input_error
from tenbin.messages import Message


@described(Message("Analyse a PSA sample saved from Excel, TreeAge or R."))
def analyse(
    sample: Annotated[
        Path,
        argument("SAMPLE", Message("Costs and effects by draw.")),
    ],
    threshold: Annotated[
        float | None,
        number(
            "N",
            Message("The price of one unit gained."),
        ),
    ] = None,
    thresholds: Annotated[
        Several,
        option(
            "LIST",
            Message("The thresholds of the curves, or FROM:TO:STEP."),
        ),
    ] = None,
    comparator: Annotated[
        Word,
        option(
            "NAME",
            Message("The comparator. Default: the first strategy."),
        ),
    ] = None,
    outcome: Annotated[
        Word,
        option(
            "NAME",
            Message("qaly, ly or daly. Default: by the headings."),
        ),
    ] = None,
    currency: Annotated[Word, option("CODE", Message("The currency, such as JPY."))] = None,
    parameters: Annotated[
        Path | None,
        option(
            "FILE",
            Message("The inputs, if saved apart."),
        ),
    ] = None,
    effects: Annotated[
        Path | None,
        option(
            "FILE",
            Message("The effects, if SAMPLE has only costs."),
        ),
    ] = None,
    cost_columns: Annotated[
        Several,
        option(
            "LIST",
            Message("The columns of costs, one for each strategy."),
        ),
    ] = None,
    effect_columns: Annotated[
        Several,
        option(
            "LIST",
            Message("The columns of effects, in the same order."),
        ),
    ] = None,
    group: Annotated[
        Several,
        option(
            "NAME=LIST",
            Message("Value these parameters together. Repeatable."),
        ),
    ] = None,
    people: Annotated[
        float | None,
        number(
            "N",
            Message("How many the decision is for, discounted."),
        ),
    ] = None,
    information: Annotated[
        Path | None,
        option(
            "FILE",
            Message("Groups, people and studies, in YAML."),
        ),
    ] = None,
    where: Where = None,
    sheet: Sheet = None,
    lang: ReportLang = "en",
    out: Annotated[
        Path | None,
        option(
            "FOLDER",
            Message("Where to write. Default: SAMPLE-analysis, beside it."),
        ),
    ] = None,
    as_json: Json = False,
) -> None:
    from tenbin.api import psa_sample

    analysis = psa_sample.analyse(
        sample,
        threshold=threshold,
        thresholds=[
            value
            for item in numbers_listed(thresholds, "--thresholds")
            for value in _thresholds(item)
        ],
        comparator=comparator,
        outcome=outcome,
        currency=currency,
        parameters=parameters,
        effects=effects,
        cost_columns=listed(cost_columns),
        effect_columns=listed(effect_columns),
        groups={name: listed([members]) for name, members in pairs(group, "--group").items()},
        people=people,
        information=information,
        where=row_filters(where),
        sheet=sheet,
    )
    finish(analysis, out, beside(sample, "analysis"), lang, as_json)


def _thresholds(written: str) -> list[float]:
    """One threshold, or those of a range FROM:TO:STEP."""
    from tenbin.api.arguments import number_in

    remedy = Message("Write numbers, or a range such as 0:1000万:50万.")
    error = input_error(
        Location("--thresholds"),
        Message("'{written}' is not a threshold or a range", written=written),
        remedy,
    )
    try:
        first, *others = (number_in(part, Location()) for part in written.split(":"))
        last, step = others or (first, 1)
        count = int((last - first) / step + 1e-9) + 1
    except (ValueError, ArithmeticError):
        raise error from None
    if not 0 < count <= 1000 or (len(written) > 1 and written.startswith("00")):
        raise error
    return [first + i * step for i in range(count)]
