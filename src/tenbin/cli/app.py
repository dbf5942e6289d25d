"""The command. Nothing heavy is imported until a command runs, so that `--help` is instant."""

from __future__ import annotations

import io
import json
import logging
import re
import signal
import sys
from pathlib import Path
from typing import Annotated

import typer

from tenbin.cli import appraisal, psa_sample, survival, synthesis
from tenbin.cli.help import described, help_text
from tenbin.cli.language import default_language, language_of_arguments
from tenbin.cli.options import (
    Allow,
    Checkpoint,
    Inputs,
    Json,
    MessageLang,
    ModelLang,
    Resume,
    Scheduler,
    Workers,
    argument,
    finish,
    language_option,
    option,
    output_language,
    pairs,
    whole,
)
from tenbin.cli.parsing import Command, Group
from tenbin.errors import InputError, Location, input_error
from tenbin.messages import Message
from tenbin.pipeline.analyses import SELECTABLE
from tenbin.plain_text import printable
from tenbin.progress import bars_in
from tenbin.version import VERSION

BAD_INPUT = 2
FAILED_TEST = 1

app = typer.Typer(
    cls=Group,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


ModelPath = Annotated[Path, argument("MODEL", Message("The model file."))]
Scenario = Annotated[
    str | None,
    option("NAME", Message("Apply one of the scenarios.")),
]
Set = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="NAME=VALUE",
        help=help_text(
            Message(
                "Replace a parameter or definition, or a setting such as settings.age. Repeatable."
            )
        ),
    ),
]


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"tenbin {VERSION}")
        raise typer.Exit


@app.callback(invoke_without_command=True)
@described(Message("Health-economic evaluation from one readable model file."))
def _options(
    context: typer.Context,
    version: Annotated[
        bool,
        typer.Option(
            "--version",
            callback=_show_version,
            help=help_text(Message("Show the version.")),
        ),
    ] = False,
    lang: MessageLang = None,
) -> None:
    if context.invoked_subcommand is None:
        print(context.get_help(), file=sys.stderr)
        raise typer.Exit(BAD_INPUT)
    if lang:
        # `tenbin --lang ja run` is `tenbin run --lang ja`.
        context.default_map = {context.invoked_subcommand: {"lang": lang}}


@app.command(cls=Command)
@described(
    Message(
        "Run a model, and write its report, tables and figures.\n\nWith --json, no files are "
        "written unless --out is given."
    )
)
def run(
    model: ModelPath,
    out: Annotated[
        Path | None,
        option(
            "FOLDER",
            Message("Where to write. Default: MODEL-results, beside it."),
        ),
    ] = None,
    only: Annotated[
        str | None,
        option(
            "LIST",
            Message(
                "Run only these, of {analyses}.",
                analyses=", ".join(SELECTABLE),
            ),
        ),
    ] = None,
    draws: Annotated[int | None, whole(Message("Number of PSA draws."))] = None,
    seed: Annotated[
        int | None,
        whole(Message("Seed of the PSA and of patients.")),
    ] = None,
    set_: Set = None,
    scenario: Scenario = None,
    inputs: Inputs = None,
    lang: ModelLang = None,
    patients: Annotated[
        int | None,
        whole(Message("Simulate so many patients, one by one.")),
    ] = None,
    workers: Workers = 1,
    scheduler: Scheduler = None,
    resume: Resume = False,
    checkpoint: Checkpoint = None,
    allow_path: Allow = None,
    as_json: Json = False,
) -> None:
    from tenbin.api.execution import Execution
    from tenbin.api.model import load
    from tenbin.cli.printing import print_results, print_warnings
    from tenbin.pipeline.run import PsaOptions

    loaded = load(
        model, scenario=scenario, set=_settings(set_), inputs=inputs, allow_paths=allow_path or ()
    )
    if out is None and not as_json:
        variant = re.sub(r"[^\w-]+", "_", f"-{scenario}") if scenario else ""
        if inputs:
            variant += "-edited"
        out = model.with_name(f"{model.stem}{variant}-results")
    execution = Execution(workers, scheduler, _checkpoint_file(checkpoint, out), resume)
    with loaded._running(only, PsaOptions(draws, seed, True, patients), execution) as results:
        language = output_language(lang, as_json, results._run.language)
        print_warnings(results._run.warnings, language)
        report = results.save(out, lang) if out else None
    if as_json:
        print(json.dumps(results.to_dict(language), allow_nan=False))
    else:
        print_results(results._run, language, report)


def _checkpoint_file(checkpoint: Path | None, out: Path | None) -> Path | None:
    return checkpoint or (out / "checkpoint.sqlite" if out else None)


@app.command(cls=Command)
@described(Message("List every error in a model, and run a reviewer's tests on it."))
def check(
    model: ModelPath,
    set_: Set = None,
    scenario: Scenario = None,
    lang: Annotated[str | None, language_option(Message("Language of the findings."))] = None,
    allow_path: Allow = None,
    as_json: Json = False,
) -> None:
    from tenbin.api.model import check as check_model
    from tenbin.cli.printing import print_errors, print_findings

    language = lang or default_language(as_json)
    report = check_model(
        model,
        scenario=scenario,
        set=_settings(set_),
        allow_paths=allow_path or (),
        language=language,
    ).to_dict()
    has_errors = print_errors(report["findings"], language)
    if as_json:
        print(json.dumps(report))
    else:
        print_findings(report["findings"], language)
    if not report["ok"]:
        raise typer.Exit(BAD_INPUT if has_errors else FAILED_TEST)


@app.command(cls=Command)
@described(Message("Write the model as an Excel workbook of live formulas."))
def export(
    model: ModelPath,
    to: Annotated[
        Path | None,
        option(
            "FILE.xlsx",
            Message("Where to write. Default: MODEL.xlsx, beside it."),
        ),
    ] = None,
    scenario: Annotated[
        str | None,
        option("NAME", Message("Export only this scenario.")),
    ] = None,
    population: Annotated[
        str | None,
        option("NAME", Message("Export only this population.")),
    ] = None,
    draws: Annotated[
        int | None,
        whole(Message("PSA draws to store, or 0.")),
    ] = None,
    seed: Annotated[int | None, whole(Message("Seed of the PSA."))] = None,
    lang: Annotated[
        str | None,
        language_option(Message("Language of the workbook.")),
    ] = None,
    allow_path: Allow = None,
    as_json: Json = False,
) -> None:
    from tenbin.api.model import load
    from tenbin.cli.printing import print_warnings

    opened = load(model, scenario=scenario, allow_paths=allow_path or ())
    done = opened._export(to or model.with_suffix(".xlsx"), lang, population, draws, seed, True)
    language = output_language(lang, as_json, opened._loaded.language)
    print_warnings(done.warnings, language)
    written = Message("Workbook: {path}", path=done.path).say(language)
    print(json.dumps(done.to_dict(language)) if as_json else printable(written))


@app.command(cls=Command)
@described(
    Message("Fit parameters to observations, and store their sample for the base case and the PSA.")
)
def calibrate(
    model: ModelPath,
    draws: Annotated[
        int | None,
        whole(Message("The size of the sample. Default: 1,000.")),
    ] = None,
    seed: Annotated[
        int | None,
        whole(Message("The seed. Default: the PSA's.")),
    ] = None,
    population: Annotated[
        str | None,
        option(
            "NAME",
            Message("The population, if the model has several."),
        ),
    ] = None,
    set_: Set = None,
    scenario: Scenario = None,
    lang: ModelLang = None,
    out: Annotated[
        Path | None,
        option(
            "FOLDER",
            Message("Where to write. Default: MODEL-calibration, beside it."),
        ),
    ] = None,
    workers: Workers = 1,
    scheduler: Scheduler = None,
    resume: Resume = False,
    checkpoint: Checkpoint = None,
    allow_path: Allow = None,
    as_json: Json = False,
) -> None:
    from tenbin.api.model import load

    opened = load(model, scenario=scenario, set=_settings(set_), allow_paths=allow_path or ())
    usual = model.with_name(f"{model.stem}-calibration")
    kept = _checkpoint_file(checkpoint, out or (None if as_json else usual))
    calibration = opened.calibrate(
        draws,
        seed=seed,
        population=population,
        workers=workers,
        scheduler=scheduler,
        checkpoint=kept,
        resume=resume,
    )
    language = output_language(lang, as_json, opened._loaded.language)
    stored = calibration.store() if out or not as_json else None
    finish(calibration, out, usual, language, as_json)
    if not as_json:
        print(printable(Message("Sample: {stored}", stored=stored).say(language)))


@app.command(cls=Command)
@described(Message("Copy a working example to start from; alone, list them."))
def new(
    example: Annotated[
        str | None,
        argument("[EXAMPLE]", Message("The example to copy.")),
    ] = None,
    folder: Annotated[
        Path | None,
        argument(
            "[FOLDER]",
            Message("Where to copy it. Default: the example's name."),
        ),
    ] = None,
    lang: MessageLang = None,
    as_json: Json = False,
) -> None:
    from tenbin.examples import catalogue

    language = lang or default_language(as_json)
    if example is None:
        examples = catalogue.list_examples(language)
        rows = [{"name": name, "description": text} for name, text in examples.items()]
        lines = "\n".join(f"{name:<24}{text}" for name, text in examples.items())
        print(json.dumps({"examples": rows}) if as_json else lines)
        return
    path = catalogue.new(example, folder or Path(example))
    shown = f'"{path}"' if re.search(r"[^\w./\\:-]", str(path)) else path
    told = Message("Wrote {path}\nRun it with: tenbin run {argument}", path=path, argument=shown)
    print(json.dumps({"model": str(path)}) if as_json else printable(told.say(language)))


@app.command(cls=Command)
@described(Message("Print the model file's JSON Schema, for completion in an editor."))
def schema(
    out: Annotated[
        Path | None,
        option(
            "FILE",
            Message("Write it here, and not to the terminal."),
        ),
    ] = None,
    lang: MessageLang = None,
) -> None:
    from tenbin.api.saving import replace_file
    from tenbin.model.schema.json_schema import json_schema

    text = json.dumps(json_schema(), indent=1)
    if out and out.suffix != ".json":
        raise input_error(
            Location(str(out)),
            Message("a schema's name must end in .json"),
            Message("Choose another name."),
        )
    if out:
        replace_file(out, text.encode(), Message("schema", context="file to write"))
    else:
        print(text)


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
    app.command(cls=Command)(_command)


def _settings(options: list[str] | None) -> dict[str, object]:
    """The values of --set: whole numbers as numbers, and the rest as formulas."""
    return {
        name: int(value) if re.fullmatch(r"0|[1-9][0-9]{0,17}", value) else value
        for name, value in pairs(options, "--set").items()
    }


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A Windows code page may lack a character; that must not cost the user the run.
            stream.reconfigure(errors="replace")
    # A request to stop unwinds as Ctrl-C does, which puts earlier results back.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # The command prints warnings itself, in the reader's language.
    logging.getLogger("tenbin").addHandler(logging.NullHandler())
    language = language_of_arguments(sys.argv[1:])
    try:
        with bars_in(language):
            app(prog_name="tenbin")
    except InputError as error:
        for problem in error.problems:
            heading = Message("Error").say(language)
            print(printable(f"{heading}: {problem.say(language)}"), file=sys.stderr)
        sys.exit(BAD_INPUT)
