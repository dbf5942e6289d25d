"""The command. Nothing heavy is imported until a command runs, so that `--help` is instant."""

from __future__ import annotations

import io
import json
import locale
import logging
import os
import re
import signal
import sys
from collections import Counter
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from tenbin.cli import appraisal, psa_sample, survival, synthesis
from tenbin.cli.options import (
    Allow,
    Checkpoint,
    Inputs,
    Json,
    LanguageChoice,
    Resume,
    Scheduler,
    Workers,
    finish,
    language_of,
    option,
    pairs,
    whole,
)
from tenbin.errors import InputError, Location, ModelWarning, input_error
from tenbin.messages import Language, Message
from tenbin.plain_text import printable
from tenbin.version import VERSION

BAD_INPUT = 2
FAILED_TEST = 1

app = typer.Typer(
    help="Health-economic evaluation from one readable model file.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


ModelPath = Annotated[Path, typer.Argument(metavar="MODEL", help="The model file.")]
Scenario = Annotated[str | None, typer.Option(metavar="NAME", help="Apply one of the scenarios.")]
Set = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="NAME=VALUE",
        help="Replace a parameter or definition, or a setting such as settings.age. Repeatable.",
    ),
]


class _Command(TyperCommand):
    """Warns of a flag that takes one value but is given several, of which the last is used."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        values, _, given = self.make_parser(ctx).parse_args(list(args))
        for flag, times in Counter(given).items():
            if times > 1 and not (flag.multiple or getattr(flag, "is_flag", False)):
                from tenbin.cli.printing import print_warnings

                last = values[flag.name or ""]
                text = Message(
                    "This flag takes one value, but is given {times} times. Only the last, "
                    "'{last}', is used. Give it once.",
                    times=times,
                    last=last,
                )
                warning = ModelWarning("flag_repeated", text, Location(flag.opts[0]))
                print_warnings([warning], _language_of_errors(args))
        return super().parse_args(ctx, args)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"tenbin {VERSION}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    pass


@app.command(cls=_Command)
def run(
    model: ModelPath,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="Where to write. Default: MODEL-results, beside it."),
    ] = None,
    only: Annotated[
        str | None,
        typer.Option(
            metavar="LIST",
            help="Of base,dsa,two-way,thresholds,scenarios,horizons,cross-check,marginal,"
            "budget,seeds,psa,voi,price.",
        ),
    ] = None,
    draws: Annotated[int | None, whole("Number of PSA draws.")] = None,
    seed: Annotated[int | None, whole("Seed of the PSA and of patients.")] = None,
    set_: Set = None,
    scenario: Scenario = None,
    inputs: Inputs = None,
    lang: Annotated[LanguageChoice | None, typer.Option(help="Language of the report.")] = None,
    patients: Annotated[int | None, whole("Simulate so many patients, one by one.")] = None,
    workers: Workers = 1,
    scheduler: Scheduler = None,
    resume: Resume = False,
    checkpoint: Checkpoint = None,
    allow_path: Allow = None,
    as_json: Json = False,
) -> None:
    """Run a model, and write its report, tables and figures.

    With --json, no files are written unless --out is given.
    """
    from tenbin.api.execution import Execution
    from tenbin.api.model import load
    from tenbin.cli.printing import print_results, print_warnings
    from tenbin.pipeline.run import PsaOptions

    opened = load(
        model, scenario=scenario, set=_settings(set_), inputs=inputs, allow_paths=allow_path or ()
    )
    if out is None and not as_json:
        variant = re.sub(r"[^\w-]+", "_", f"-{scenario}") if scenario else ""
        variant += "-edited" * bool(inputs)
        out = model.with_name(f"{model.stem}{variant}-results")
    working = Execution(workers, scheduler, _kept(checkpoint, out), resume)
    with opened._running(only, PsaOptions(draws, seed, True, patients), working) as results:
        language = language_of(lang) if lang else ("en" if as_json else results._run.language)
        print_warnings(results._run.warnings, language)
        report = results.save(out, lang and language_of(lang)) if out else None
    if as_json:
        print(json.dumps(results.to_dict(language), allow_nan=False))
    else:
        print_results(results._run, language, report)


def _kept(checkpoint: Path | None, out: Path | None) -> Path | None:
    return checkpoint or (out / "checkpoint.sqlite" if out else None)


@app.command(cls=_Command)
def check(
    model: ModelPath,
    set_: Set = None,
    scenario: Scenario = None,
    lang: Annotated[LanguageChoice | None, typer.Option(help="Language of the findings.")] = None,
    allow_path: Allow = None,
    as_json: Json = False,
) -> None:
    """List every error in a model, and run a reviewer's tests on it."""
    from tenbin.api.model import check as check_model
    from tenbin.cli.printing import print_errors, print_findings

    language = language_of(lang) if lang else _system_language(as_json)
    found = check_model(
        model,
        scenario=scenario,
        set=_settings(set_),
        allow_paths=allow_path or (),
        language=language,
    ).to_dict()
    has_errors = print_errors(found["findings"], language)
    if as_json:
        print(json.dumps(found))
    else:
        print_findings(found["findings"])
    if not found["ok"]:
        raise typer.Exit(BAD_INPUT if has_errors else FAILED_TEST)


@app.command(cls=_Command)
def export(
    model: ModelPath,
    to: Annotated[
        Path | None, typer.Option(metavar="FILE.xlsx", help="Default: MODEL.xlsx, beside it.")
    ] = None,
    scenario: Annotated[str | None, typer.Option(metavar="NAME", help="Only this one.")] = None,
    population: Annotated[str | None, typer.Option(metavar="NAME", help="Only this one.")] = None,
    draws: Annotated[int | None, whole("PSA draws to store, or 0.")] = None,
    seed: Annotated[int | None, whole("Seed of the PSA.")] = None,
    lang: Annotated[LanguageChoice | None, typer.Option(help="Language of the workbook.")] = None,
    allow_path: Allow = None,
    as_json: Json = False,
) -> None:
    """Write the model as an Excel workbook of live formulas."""
    from tenbin.api.model import load
    from tenbin.cli.printing import print_warnings

    opened = load(model, scenario=scenario, allow_paths=allow_path or ())
    asked = lang and language_of(lang)
    done = opened._export(to or model.with_suffix(".xlsx"), asked, population, draws, seed, True)
    language = asked or ("en" if as_json else opened._loaded.language)
    print_warnings(done.warnings, language)
    written = Message("Workbook: {path}", path=done.path).say(language)
    print(json.dumps(done.to_dict(language)) if as_json else printable(written))


@app.command(cls=_Command)
def calibrate(
    model: ModelPath,
    draws: Annotated[int | None, whole("The size of the sample. Default: 1,000.")] = None,
    seed: Annotated[int | None, whole("Default: the PSA's.")] = None,
    population: Annotated[str | None, option("NAME", "If the model has several.")] = None,
    set_: Set = None,
    scenario: Scenario = None,
    lang: Annotated[LanguageChoice | None, typer.Option(help="Language of the report.")] = None,
    out: Annotated[Path | None, option("FOLDER", "Default: MODEL-calibration, beside it.")] = None,
    workers: Workers = 1,
    scheduler: Scheduler = None,
    resume: Resume = False,
    checkpoint: Checkpoint = None,
    allow_path: Allow = None,
    as_json: Json = False,
) -> None:
    """Fit parameters to observations, and store their sample for the base case and the PSA."""
    from tenbin.api.model import load

    opened = load(model, scenario=scenario, set=_settings(set_), allow_paths=allow_path or ())
    usual = model.with_name(f"{model.stem}-calibration")
    kept = _kept(checkpoint, out or (None if as_json else usual))
    found = opened.calibrate(
        draws,
        seed=seed,
        population=population,
        workers=workers,
        scheduler=scheduler,
        checkpoint=kept,
        resume=resume,
    )
    spoken = lang or LanguageChoice("en" if as_json else opened._loaded.language)
    stored = found.store() if out or not as_json else None
    finish(found, out, usual, spoken, as_json)
    if not as_json:
        print(printable(Message("Sample: {stored}", stored=stored).say(language_of(spoken))))


@app.command(cls=_Command)
def new(
    example: Annotated[str | None, typer.Argument(metavar="[EXAMPLE]", help="Which one.")] = None,
    folder: Annotated[
        Path | None, typer.Argument(metavar="[FOLDER]", help="Default: the example's name.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Copy a working example to start from; alone, list them."""
    from tenbin.examples import catalogue

    if example is None:
        examples = catalogue.list_examples()
        rows = [{"name": name, "description": text} for name, text in examples.items()]
        lines = "\n".join(f"{name:<24}{text}" for name, text in examples.items())
        print(json.dumps({"examples": rows}) if as_json else lines)
        return
    path = catalogue.new(example, folder or Path(example))
    shown = f'"{path}"' if re.search(r"[^\w./\\:-]", str(path)) else path
    told = f"Wrote {path}\nRun it with: tenbin run {shown}"
    print(json.dumps({"model": str(path)}) if as_json else printable(told))


@app.command(cls=_Command)
def schema(
    out: Annotated[Path | None, option("FILE", "Write it here, and not to the terminal.")] = None,
) -> None:
    """Print the model file's JSON Schema, for completion in an editor."""
    from tenbin.api.saving import replace_file
    from tenbin.model.schema.json_schema import json_schema

    text = json.dumps(json_schema(), indent=1)
    if out and out.suffix != ".json":
        raise input_error(
            Location(str(out)),
            Message("a schema's name must end in .json"),
            Message("Choose another name."),
        )
    replace_file(out, text.encode(), "schema") if out else print(text)


for _command in (
    psa_sample.analyse,
    appraisal.compare,
    appraisal.price,
    appraisal.eq5d,
    survival.fit,
    survival.reconstruct,
    synthesis.meta,
    synthesis.network,
    synthesis.maic,
    synthesis.switching,
):
    app.command(cls=_Command)(_command)


def _settings(options: list[str] | None) -> dict[str, object]:
    return {
        name: int(value) if re.fullmatch(r"0|[1-9][0-9]{0,17}", value) else value
        for name, value in pairs(options, "--set").items()
    }


def _language_of_errors(words: list[str]) -> Language:
    """That of --lang, or else the system's."""
    if asked := re.findall(r"(?:^|\0)--lang[=\0](ja|en)(?=\0|$)", "\0".join(words)):
        return "ja" if asked[-1] == "ja" else "en"
    return _system_language("--json" in words)


def _system_language(as_json: bool) -> Language:
    """English if a program is reading."""
    names = (os.environ.get(key) for key in ("LC_ALL", "LC_MESSAGES", "LANG"))
    system = next(filter(None, names), None) or locale.setlocale(locale.LC_CTYPE)
    return "ja" if system.lower().startswith("ja") and not as_json else "en"


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A Windows code page may lack a character; that must not cost the user the run.
            stream.reconfigure(errors="replace")
    # A request to stop unwinds as Ctrl-C does, which puts earlier results back.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # The command prints warnings itself, in the reader's language.
    logging.getLogger("tenbin").addHandler(logging.NullHandler())
    try:
        app(prog_name="tenbin")
    except InputError as error:
        language = _language_of_errors(sys.argv[1:])
        for problem in error.problems:
            heading = Message("Error").say(language)
            said = f"{heading}: {problem.say(language)}"
            print(printable(said), file=sys.stderr)
        sys.exit(BAD_INPUT)
