"""The commands around a submission: price, eq5d and compare."""

from __future__ import annotations

import json
import re
from pathlib import Path
from typing import Annotated, Any

import typer

from tenbin.cli.options import (
    Allow,
    Inputs,
    Json,
    LanguageChoice,
    ReportLang,
    Several,
    Sheet,
    Where,
    Word,
    chosen,
    finish,
    language_of,
    listed,
    number,
    option,
    pairs,
)
from tenbin.errors import Location, input_error
from tenbin.messages import Language, Message
from tenbin.plain_text import canonical

_Number = float | None


def price(
    price: Annotated[float, number("YEN", "The price now.")],
    premium: Annotated[float, number("SHARE", "The usefulness premium as listed: 5%.")] = 0,
    icer: Annotated[_Number, number("YEN", "Per QALY gained.")] = None,
    result: Annotated[
        Word, option("WORD", "dominant, cost-saving, cost-increase or equal.")
    ] = None,
    special: Annotated[bool, typer.Option("--special", help="With special consideration.")] = False,
    rise: Annotated[
        bool, typer.Option("--rise", help="The conditions for a rise are met.")
    ] = False,
    threshold_price: Annotated[_Number, number("YEN", "The price at the threshold's ICER.")] = None,
    ceiling: Annotated[_Number, number("YEN", "Where a rise must stop.")] = None,
    population: Annotated[
        Several, option("KEYS", "As share=60%,icer=600万,special, or ICER:SHARE. Repeatable.")
    ] = None,
    profit_rate: Annotated[_Number, number("SHARE", "Under cost-based pricing.")] = None,
    disclosure: Annotated[_Number, number("SHARE", "Profit is cut only below 0.5.")] = None,
    listed_in: Annotated[
        Word, typer.Option("--listed", metavar="MONTH", help="Of the listing, such as 2022-04.")
    ] = None,
    coefficient: Annotated[
        _Number, number("SHARE", "Of the premium. Default: by --disclosure and --listed.")
    ] = None,
    effective_premium: Annotated[_Number, number("SHARE", "After the coefficient.")] = None,
    other_premiums: Annotated[float, number("SHARE", "Orphan, paediatric and others.")] = 0,
    rule: Annotated[str, option("RULE", "bands (default), or gap.")] = "bands",
    round_to: Annotated[_Number, number("YEN", "Default: 0.1 or 1.")] = None,
    limit: Annotated[Several, option("NAME=SHARE", "Change an unverified limit.")] = None,
    lang: ReportLang = LanguageChoice.en,
    as_json: Json = False,
) -> None:
    """Adjust a price by Japan's cost-effectiveness rule, without a model."""
    from tenbin.api.price import price as adjusted
    from tenbin.cli.printing import print_price, print_warnings

    limits = pairs(limit, "--limit")
    stated: dict[str, Any] = {
        "icer": icer,
        "result": result,
        "special": special,
        "rise": rise,
        "rule": rule,
    }
    stated |= {"threshold_price": threshold_price, "ceiling": ceiling, "profit_rate": profit_rate}
    stated |= {"disclosure": disclosure, "round_to": round_to, "limits": limits}
    stated |= {"listed": listed_in, "coefficient": coefficient, "other_premiums": other_premiums}
    stated |= {"effective_premium": effective_premium}
    stated["populations"] = [_population(text) for text in population or ()]
    found, language = adjusted(price, premium, **stated), language_of(lang)
    print_warnings(found._warnings, language)
    if as_json:
        print(json.dumps(found.to_dict(language), allow_nan=False))
    else:
        print_price(found._found, found._names, language)


def _population(text: str) -> dict[str, str]:
    """The keys of one --population. A comma between digits belongs to a number."""
    stated = []
    for item in re.split(r"、|(?<![0-9]),|,(?![0-9]{3}(?![0-9]))", canonical(text)):
        finding, colon, share = (part.strip() for part in item.partition(":"))
        if colon and "=" not in item:
            stated += [
                f"{'result' if finding[:1].isalpha() else 'icer'}={finding}",
                f"share={share}",
            ]
        elif item.strip():
            stated.append(item if "=" in item else f"{item}=true")
    return {key.replace("-", "_"): value for key, value in pairs(stated, "--population").items()}


def eq5d(
    data: Annotated[str, typer.Argument(metavar="DATA", help="A file, or profiles: 11121,21232.")],
    value_set: Annotated[
        Word, option("NAME", "japan-5l, japan-3l, japan-y, uk-3l, us-5l or a file.")
    ] = None,
    answers: Annotated[Several, option("COLUMNS", "Five columns, or one of profiles.")] = None,
    country: Annotated[Word, option("NAME", "Of your own value set.")] = None,
    version: Annotated[Word, option("3L|5L|Y", "Of your own value set.")] = None,
    method: Annotated[Word, option("WORD", "direct, crosswalk or mapping.")] = None,
    mapping: Annotated[
        Path | None, option("FILE", "Coefficients, in place of a value set.")
    ] = None,
    where: Where = None,
    by: Annotated[Word, option("COLUMN", "A mean for each state or arm.")] = None,
    id: Annotated[Word, option("COLUMN", "The patient.")] = None,
    time: Annotated[Word, option("COLUMN", "When each answer was given, for QALYs.")] = None,
    unit: Annotated[Word, typer.Option("--unit", metavar="UNIT", help="Of those times.")] = None,
    death: Annotated[Word, option("COLUMN", "The time of death, if any.")] = None,
    until: Annotated[Word, option("TIME", "Default: the latest answer.")] = None,
    sheet: Sheet = None,
    lang: ReportLang = LanguageChoice.en,
    out: Annotated[Path | None, option("FOLDER", "Default: DATA-utilities, beside it.")] = None,
    as_json: Json = False,
) -> None:
    """Score EQ-5D answers, and give mean utilities and QALYs."""
    from tenbin.api.eq5d import eq5d as scored
    from tenbin.cli.printing import print_blocks, print_scores
    from tenbin.report.formatter import Formatter

    stated: dict[str, Any] = {
        "country": country,
        "version": version,
        "method": method,
        "mapping": mapping,
    }
    stated |= {
        "by": by,
        "id": id,
        "time": time,
        "unit": unit,
        "death": death,
        "until": until,
        "sheet": sheet,
    }
    stated["where"] = chosen(where)
    found = scored(data, value_set, answers=listed(answers), **stated)
    files = found._inputs.paths[:1] if Path(data).is_file() else []

    def show(language: Language) -> None:
        blocks = found._answer(Formatter(language))
        print_blocks(blocks if files else blocks[:1])
        if not files:
            print_scores(found.table)

    default = files[0].with_name(f"{files[0].stem}-utilities") if files else None
    finish(found, out, default, lang, as_json, show)


def compare(
    a: Annotated[Path, typer.Argument(metavar="A", help="The first model file.")],
    b: Annotated[
        Path | None, typer.Argument(metavar="[B]", help="The second, or A's edited workbook.")
    ] = None,
    inputs: Inputs = None,
    lang: Annotated[LanguageChoice | None, typer.Option(help="Language of the report.")] = None,
    out: Annotated[Path | None, option("FOLDER", "Default: B-comparison, beside it.")] = None,
    allow_path: Allow = None,
    as_json: Json = False,
) -> None:
    """List what differs between two models, and what each difference does to the ICER."""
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
    found = compared(a, second, allow_paths=allow_path or ())

    def show(language: Language) -> None:
        print_blocks(found._rendering(language).document.blocks[:-1])

    spoken = lang or LanguageChoice("en" if as_json else found._language)
    finish(found, out, named.with_name(f"{named.stem}-comparison"), spoken, as_json, show)
