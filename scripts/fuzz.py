"""Fuzz a reader: anything but a result or an input error is a fault.

    python scripts/fuzz.py table|formula|model [SECONDS] [SEED]

It mutates the examples' own files, and prints each new kind of fault with an input that shows it.
"""

from __future__ import annotations

import copy
import io
import logging
import random
import sys
import time
import traceback
import warnings
import zipfile
from contextlib import suppress
from pathlib import Path

import xlsxwriter
from ruamel.yaml import YAML

import tenbin
from tenbin.formula.calls import CALLABLE
from tenbin.model.schema.json_schema import json_schema
from tenbin.tables import life
from tenbin.tables.reader import parse_table

EXAMPLES = Path(tenbin.__file__).parent / "examples"
PIECES = [
    *",;\t|\"' \n\r.-+%eE()[]{}:#*&!<>=^/\\\0\x1a０９，．　△¥万億円歳注※²①\ufeff\u200b\U0001f600",
    *("NA", "1e308", "1e-320", "9" * 400, "0", "-1", "1,234", "sep=;\n", "Total", "105+", "\n\n"),
    *("age", "qx", "lx", "year", "0週", "0年", "Note:", "1e99999999999999999999", "rest", "time"),
]
VALUES = [
    None,
    True,
    0,
    -1,
    1,
    2,
    0.5,
    1e300,
    1e-300,
    10**30,
    "",
    "x",
    "rest",
    "1/0",
    "time",
    "age",
]
VALUES += ["state_time", "5 years", "2%", "exponential(1)", '"a"', [], {}, [0, 0], ["a"], {"a": 1}]
LEAVES = ["0", "1", "-1", "0.5", "1e300", "time", "state_time", "x", "n", '"a"', "exponential(x)"]
KEYS = sorted({key for own in json_schema()["$defs"].values() for key in own["properties"]})
SMALL = {"settings.horizon": "2 years", "settings.psa.patients": 5}


def mutated(text: str, rng: random.Random, pieces: list[str]) -> str:
    for _ in range(rng.choice([1, 1, 2, 4, 12])):
        a = rng.randrange(len(text) + 1)
        b, other = a + rng.choice([0, 0, 1, 3, 40]), rng.randrange(len(text) + 1)
        text = (
            text[:a]
            + rng.choice([*rng.choices(pieces, k=3), "", text[other : other + 9]])
            + text[b:]
        )
    return text


def table(rng: random.Random) -> tuple[object, object]:
    text = rng.choice([*TABLES, "t\n\n Year Age qx lx Lx\n 2020 0 0.1 1 1\n 2020 1+ 1 1 1\n"])
    text = mutated("".join(text.splitlines(True)[: rng.randrange(1, 7)]), rng, PIECES)
    content = text.encode(rng.choice(["utf-8", "utf-16", "cp932", "cp1252"]), "replace")
    if rng.random() < 0.1:
        content = _workbook(text, rng)

    def run() -> None:
        found = parse_table(content, "t")
        for column in range(len(found.columns)):
            for read in (found.numbers, found.keys, found.plain_texts):
                with suppress(tenbin.InputError):
                    read(column)
        for own in life.sheets_of(content, "t", None):
            life.read_life_tables(own, False)

    return content, run


def _workbook(text: str, rng: random.Random) -> bytes:
    whole, damaged = io.BytesIO(), io.BytesIO()
    with xlsxwriter.Workbook(whole, {"in_memory": True, "strings_to_formulas": False}) as book:
        sheet = book.add_worksheet()
        for row, line in enumerate(text.splitlines()):
            sheet.write_row(row, 0, line.split(","))
    with zipfile.ZipFile(whole) as old, zipfile.ZipFile(damaged, "w") as new:
        for name in old.namelist():
            own = old.read(name).decode()
            new.writestr(name, mutated(own, rng, PIECES) if rng.random() < 0.1 else own)
    return damaged.getvalue()[: rng.choice([None, None, None, 900])]


def formula(rng: random.Random) -> tuple[object, object]:
    def term(depth: int) -> str:
        if depth == 0 or rng.random() < 0.3:
            return rng.choice(LEAVES)
        if rng.random() < 0.4:
            return f"({term(depth - 1)} {rng.choice([*'+-*/^<', 'and'])} {term(depth - 1)})"
        names = rng.choice([[""] * 4, ["shape=", "scale=", "", ""], ["shape=", "rate=", "", ""]])
        arguments = (own + term(depth - 1) for own in names[: rng.randint(1, 4)])
        return f"{rng.choice(CALLABLE)}({', '.join(arguments)})"

    text = term(3) if rng.random() < 0.7 else mutated(term(3), rng, PIECES)
    key, is_own = rng.choice(["rate", "curve", "annual", "cost"]), rng.random() < 0.5
    move = {"rate": 1, key: text} if key == "cost" else {key: text}
    states = {"a": {"start": 1}, "b": {"dead": True}}
    model = {"type": "markov", "states": states, "transitions": {"a": {"b": move}}}
    settings = {"horizon": "2 years", "cycle": "1 year", "outcome": "ly"}
    others = {"parameters": {"x": 0.5, "n": 0}}
    if is_own:
        settings |= {"patients": 3, "time": rng.choice(["cycles", "continuous"])}
        others = {"attributes": {"x": "uniform(0, 1)"}, "memory": {"n": 0}}
    whole = {"settings": settings, "model": model, **others}
    return whole, lambda: tenbin.load(whole).base_case().table


def model(rng: random.Random) -> tuple[object, object]:
    folder, original = rng.choice(MODELS)
    whole, changes, spots = copy.deepcopy(original), [], []
    pending = [((), whole)]
    while pending:
        path, here = pending.pop()
        for key, value in here.items() if isinstance(here, dict) else enumerate(here):
            if key not in ("label", "source", "description", "statements", "assumptions"):
                spots.append(((*path, key), here))
                pending += [((*path, key), value)] * isinstance(value, dict | list)
    for path, here in rng.sample(spots, rng.choice([1, 1, 2])):
        other, there = rng.choice(spots)
        with suppress(LookupError):
            value = copy.deepcopy(
                rng.choice([*rng.choices(VALUES, k=3), there[other[-1]], other[-1]])
            )
            key = rng.choice(KEYS) if isinstance(here, dict) and rng.random() < 0.25 else path[-1]
            if rng.random() < 0.2:
                value = "(removed)", here.pop(path[-1])
            else:
                here[key] = value
            changes.append((path, key, value))
    small = SMALL | ({"settings.patients": 5} if "attributes" in original else {})
    return (
        folder.name,
        changes,
    ), lambda: tenbin.load(whole, folder=folder, set=small).run(["voi"], draws=5).to_dict()


def _light(path: Path) -> dict:
    found = YAML(typ="safe").load(path)
    found["scenarios"] = dict(list(found.get("scenarios", {}).items())[:1])
    for own in found.get("evidence", {}).values():
        for key in ("alternatives", "uncertainty", "resamples"):
            own.pop(key, None)
    return found


TABLES = [own.read_text("utf-8") for own in sorted(EXAMPLES.parent.rglob("*.csv"))]
MODELS = [(own.parent, _light(own)) for own in sorted(EXAMPLES.glob("*/model.yaml"))]


def main(target: str, seconds: str = "60", seed: str = "1") -> None:
    logging.disable()
    warnings.simplefilter("error")
    make, rng = {"table": table, "formula": formula, "model": model}[target], random.Random(seed)
    seen, tried, end = set(), 0, time.monotonic() + float(seconds)
    while time.monotonic() < end:
        (given, run), tried = make(rng), tried + 1
        try:
            run()
        except tenbin.InputError:
            pass
        except Exception as error:
            frames = [
                own for own in traceback.extract_tb(error.__traceback__) if "tenbin" in own.filename
            ]
            where = (
                f"{type(error).__name__} at {Path(frames[-1].filename).name}:{frames[-1].lineno}"
            )
            if where not in seen:
                seen.add(where)
                print(f"{where}: {error}\n  {given!r:.600}", flush=True)
    print(f"{tried:,} inputs, {len(seen)} kinds of fault")
    sys.exit(bool(seen))


if __name__ == "__main__":
    main(*sys.argv[1:])
