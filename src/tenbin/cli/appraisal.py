"""The commands around a submission: price, eq5d and compare."""

from __future__ import annotations

import json
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

import typer

from tenbin.cli.help import described, help_text
from tenbin.cli.options import (
    Allow,
    Inputs,
    Json,
    ModelLang,
    ReportLang,
    Several,
    Sheet,
    Where,
    Word,
    argument,
    finish,
    listed,
    number,
    option,
    output_language,
    pairs,
    row_filters,
    switch,
)
from tenbin.errors import Location, input_error
from tenbin.messages import Language, Message
from tenbin.plain_text import canonical

if TYPE_CHECKING:
    from tenbin.guidelines.price.rule import Rule

_Number = float | None


@described(Message("Adjust a price by Japan's cost-effectiveness rule, without a model."))
def price(
    price: Annotated[float, number("YEN", Message("The price now."))],
    premium: Annotated[
        float,
        number(
            "SHARE",
            Message("The usefulness premium as listed: 5%."),
        ),
    ] = 0,
    icer: Annotated[
        _Number,
        number("YEN", Message("The ICER, per QALY gained.")),
    ] = None,
    result: Annotated[
        Word,
        option(
            "WORD",
            Message("In place of an ICER: dominant, cost-saving, cost-increase or equal."),
        ),
    ] = None,
    special: Annotated[
        bool,
        switch(
            "--special",
            Message("With special consideration."),
        ),
    ] = False,
    rise: Annotated[
        bool,
        switch(
            "--rise",
            Message("The conditions for a rise are met."),
        ),
    ] = False,
    threshold_price: Annotated[
        _Number,
        number("YEN", Message("The price at the threshold's ICER.")),
    ] = None,
    ceiling: Annotated[_Number, number("YEN", Message("Where a rise must stop."))] = None,
    population: Annotated[
        Several,
        option(
            "KEYS",
            Message("A population, as share=60%,icer=600万,special, or ICER:SHARE. Repeatable."),
        ),
    ] = None,
    profit_rate: Annotated[
        _Number,
        number(
            "SHARE",
            Message("The rate of operating profit, under cost-based pricing."),
        ),
    ] = None,
    disclosure: Annotated[
        _Number,
        number(
            "SHARE",
            Message("The share of costs disclosed. Profit is cut only below 0.5."),
        ),
    ] = None,
    listed_in: Annotated[
        Word,
        typer.Option(
            "--listed",
            metavar="MONTH",
            help=help_text(Message("The month of listing, such as 2022-04.")),
        ),
    ] = None,
    coefficient: Annotated[
        _Number,
        number(
            "SHARE",
            Message("The premium's coefficient. Default: by --disclosure and --listed."),
        ),
    ] = None,
    effective_premium: Annotated[
        _Number,
        number(
            "SHARE",
            Message("The premium after the coefficient."),
        ),
    ] = None,
    other_premiums: Annotated[
        float,
        number(
            "SHARE",
            Message("Other premiums: orphan, paediatric and so on."),
        ),
    ] = 0,
    rule: Annotated[
        str,
        option(
            "RULE",
            Message("bands (default), or gap."),
        ),
    ] = "bands",
    round_to: Annotated[
        _Number,
        number(
            "YEN",
            Message("Round the price to this. Default: 0.1 or 1."),
        ),
    ] = None,
    limit: Annotated[
        Several,
        option(
            "NAME=SHARE",
            Message("Change an unverified limit."),
        ),
    ] = None,
    lang: ReportLang = "en",
    as_json: Json = False,
) -> None:
    from tenbin.api.arguments import number_in
    from tenbin.api.price import price as adjusted
    from tenbin.cli.printing import print_price, print_warnings

    limits = {
        name: number_in(share, Location("--limit"))
        for name, share in pairs(limit, "--limit").items()
    }
    adjustment = adjusted(
        price,
        premium,
        icer=icer,
        result=result,
        special=special,
        rise=rise,
        threshold_price=threshold_price,
        ceiling=ceiling,
        limits=limits,
        populations=[_population(text) for text in population or ()],
        profit_rate=profit_rate,
        disclosure=disclosure,
        listed=listed_in,
        coefficient=coefficient,
        effective_premium=effective_premium,
        other_premiums=other_premiums,
        rule=cast("Rule", rule),
        round_to=round_to,
    )
    print_warnings(adjustment._all_warnings(), lang)
    if as_json:
        print(json.dumps(adjustment.to_dict(lang), allow_nan=False))
    else:
        print_price(adjustment._adjustment, adjustment._names, lang)


def _population(text: str) -> dict[str, str]:
    """The keys of one --population. A comma between digits belongs to a number."""
    stated = []
    for item in re.split(r"、|(?<![0-9]),|,(?![0-9]{3}(?![0-9]))", canonical(text)):
        finding, colon, share = (part.strip() for part in item.partition(":"))
        if colon and "=" not in item:
            key = "result" if finding[:1].isalpha() else "icer"
            stated += [f"{key}={finding}", f"share={share}"]
        elif item.strip():
            stated.append(item if "=" in item else f"{item}=true")
    return {key.replace("-", "_"): value for key, value in pairs(stated, "--population").items()}


@described(Message("Score EQ-5D answers, and give mean utilities and QALYs."))
def eq5d(
    data: Annotated[
        str,
        argument(
            "DATA",
            Message("A file, or profiles: 11121,21232."),
        ),
    ],
    value_set: Annotated[
        Word,
        option(
            "NAME",
            Message("japan-5l, japan-3l, japan-y, uk-3l, us-5l or a file."),
        ),
    ] = None,
    answers: Annotated[
        Several,
        option(
            "COLUMNS",
            Message("Five columns, or one of profiles."),
        ),
    ] = None,
    country: Annotated[
        Word,
        option("NAME", Message("The country of your own value set.")),
    ] = None,
    version: Annotated[
        Word,
        option(
            "3L|5L|Y",
            Message("The EQ-5D version of your own value set."),
        ),
    ] = None,
    method: Annotated[
        Word,
        option(
            "WORD",
            Message("direct, crosswalk or mapping."),
        ),
    ] = None,
    mapping: Annotated[
        Path | None,
        option(
            "FILE",
            Message("Coefficients, in place of a value set."),
        ),
    ] = None,
    where: Where = None,
    by: Annotated[
        Word,
        option(
            "COLUMN",
            Message("A mean for each state or arm."),
        ),
    ] = None,
    id: Annotated[Word, option("COLUMN", Message("The patient."))] = None,
    time: Annotated[
        Word,
        option(
            "COLUMN",
            Message("When each answer was given, for QALYs."),
        ),
    ] = None,
    unit: Annotated[
        Word,
        typer.Option(
            "--unit",
            metavar="UNIT",
            help=help_text(Message("The unit of those times.")),
        ),
    ] = None,
    death: Annotated[
        Word,
        option("COLUMN", Message("The time of death, if any.")),
    ] = None,
    until: Annotated[
        Word,
        option(
            "TIME",
            Message("Count QALYs to this time. Default: the latest answer."),
        ),
    ] = None,
    sheet: Sheet = None,
    lang: ReportLang = "en",
    out: Annotated[
        Path | None,
        option(
            "FOLDER",
            Message("Where to write. Default: DATA-utilities, beside it."),
        ),
    ] = None,
    as_json: Json = False,
) -> None:
    from tenbin.api.eq5d import eq5d as scored
    from tenbin.cli.printing import print_blocks, print_scores
    from tenbin.report.formatter import Formatter

    scores = scored(
        data,
        value_set,
        answers=listed(answers),
        country=country,
        version=version,
        method=method,
        mapping=mapping,
        by=by,
        id=id,
        time=time,
        unit=unit,
        death=death,
        until=until,
        sheet=sheet,
        where=row_filters(where),
    )
    files = scores._inputs.paths[:1] if Path(data).is_file() else []

    def show(language: Language) -> None:
        blocks = scores._answer(Formatter(language))
        print_blocks(blocks if files else blocks[:1])
        if not files:
            print_scores(scores.table)

    default = files[0].with_name(f"{files[0].stem}-utilities") if files else None
    finish(scores, out, default, lang, as_json, show)


@described(
    Message("List what differs between two models, and what each difference does to the ICER.")
)
def compare(
    a: Annotated[Path, argument("A", Message("The first model file."))],
    b: Annotated[
        Path | None,
        argument(
            "[B]",
            Message("The second, or A's edited workbook."),
        ),
    ] = None,
    inputs: Inputs = None,
    lang: ModelLang = None,
    out: Annotated[
        Path | None,
        option(
            "FOLDER",
            Message("Where to write. Default: B-comparison, beside it."),
        ),
    ] = None,
    allow_path: Allow = None,
    as_json: Json = False,
) -> None:
    from tenbin.api.compare import compare as compared
    from tenbin.api.model import load
    from tenbin.cli.printing import print_blocks

    named = inputs or b
    if named is None:
        raise input_error(
            Location(str(a)),
            Message("there is nothing to compare it with"),
            Message("Give B, or --inputs."),
        )
    second = load(b or a, inputs=inputs, allow_paths=allow_path or ()) if inputs else named
    comparison = compared(a, second, allow_paths=allow_path or ())

    def show(language: Language) -> None:
        print_blocks(comparison._rendering(language).document.blocks[:-1])

    language = output_language(lang, as_json, comparison._language)
    finish(comparison, out, named.with_name(f"{named.stem}-comparison"), language, as_json, show)
