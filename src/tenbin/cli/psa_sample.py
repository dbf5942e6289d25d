"""The command for a PSA sample that another program made."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from tenbin.cli.options import (
    Json,
    LanguageChoice,
    ReportLang,
    Several,
    Sheet,
    Where,
    Word,
    beside,
    chosen,
    finish,
    listed,
    number,
    numbers_listed,
    option,
    pairs,
)
from tenbin.errors import Location, input_error
from tenbin.messages import Message


def analyse(
    sample: Annotated[Path, typer.Argument(metavar="SAMPLE", help="Costs and effects by draw.")],
    threshold: Annotated[float | None, number("N", "The price of one unit gained.")] = None,
    thresholds: Annotated[Several, option("LIST", "Those of the curves, or FROM:TO:STEP.")] = None,
    comparator: Annotated[Word, option("NAME", "Default: the first strategy.")] = None,
    outcome: Annotated[Word, option("NAME", "qaly, ly or daly. Default: by the headings.")] = None,
    currency: Annotated[Word, option("CODE", "Such as JPY.")] = None,
    parameters: Annotated[Path | None, option("FILE", "The inputs, if saved apart.")] = None,
    effects: Annotated[
        Path | None, option("FILE", "The effects, if SAMPLE has only costs.")
    ] = None,
    cost_columns: Annotated[Several, option("LIST", "One for each strategy.")] = None,
    effect_columns: Annotated[Several, option("LIST", "In the same order.")] = None,
    group: Annotated[
        Several, option("NAME=LIST", "Value these parameters together. Repeatable.")
    ] = None,
    people: Annotated[
        float | None, number("N", "How many the decision is for, discounted.")
    ] = None,
    information: Annotated[
        Path | None, option("FILE", "Groups, people and studies, in YAML.")
    ] = None,
    where: Where = None,
    sheet: Sheet = None,
    lang: ReportLang = LanguageChoice.en,
    out: Annotated[Path | None, option("FOLDER", "Default: SAMPLE-analysis, beside it.")] = None,
    as_json: Json = False,
) -> None:
    """Analyse a PSA sample saved from Excel, TreeAge or R."""
    from tenbin.api import psa_sample

    found = psa_sample.analyse(
        sample,
        threshold=threshold,
        thresholds=[
            price for item in numbers_listed(thresholds, "--thresholds") for price in _prices(item)
        ],
        comparator=comparator,
        outcome=outcome,
        currency=currency,
        parameters=parameters,
        effects=effects,
        cost_columns=listed(cost_columns),
        effect_columns=listed(effect_columns),
        groups={name: listed([own]) for name, own in pairs(group, "--group").items()},
        people=people,
        information=information,
        where=chosen(where),
        sheet=sheet,
    )
    finish(found, out, beside(sample, "analysis"), lang, as_json)


def _prices(written: str) -> list[float]:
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
