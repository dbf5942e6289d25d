"""List the shipped examples, and copy one for a user to change."""

from __future__ import annotations

import os
from importlib import resources
from pathlib import Path

from tenbin.errors import Location, input_error
from tenbin.messages import Message

_EXAMPLES = {
    "hepatitis-c-treatment": "Four treatments for chronic hepatitis C: a monthly Markov model",
    "hepatitis-c-screening": "Screening for hepatitis C: a decision tree into that Markov model",
    "oncology": (
        "A simulated cancer trial with switching, an indirect comparator, partitioned survival"
    ),
    "chuikyo": "A Chuikyo evaluation in Japanese: two populations, from trial data to the price",
    "hepatitis-b": "Universal against selective vaccination: a static model of ten birth cohorts",
    "herd-immunity": "An invented infection in five age groups: calibration and herd effects",
    "microsimulation": "Patients who differ and remember their strokes, and what a trial is worth",
    "starter": "A small three-state Markov model to make your own",
}


def list_examples() -> dict[str, str]:
    """The name and a description of each example."""
    return dict(_EXAMPLES)


def new(example: str, folder: str | os.PathLike[str]) -> Path:
    """Copy an example into a folder, replacing nothing. Returns the path of its model file."""
    if example not in _EXAMPLES:
        remedy = Message("Use one of: {examples}.", examples=", ".join(_EXAMPLES))
        raise input_error(
            Location(),
            Message("there is no example '{example}'", example=example),
            remedy,
        )
    target = Path(folder)
    files = list((resources.files("tenbin.examples") / example).iterdir())
    for file in files:
        if os.path.lexists(target / file.name):
            place = Location(str(target / file.name))
            raise input_error(
                place,
                Message("this file exists already"),
                Message("Choose another folder."),
            )
    try:
        target.mkdir(parents=True, exist_ok=True)
        for file in files:
            (target / file.name).write_bytes(file.read_bytes())
    except OSError as error:
        message = Message("cannot write here: {strerror}", strerror=error.strerror)
        raise input_error(
            Location(str(target)),
            message,
            Message("Choose a folder that you may write to."),
        ) from None
    return target / "model.yaml"
