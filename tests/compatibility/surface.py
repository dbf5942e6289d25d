"""What programs and model files may rely on, as sets of words."""

import inspect

import typer

import tenbin
from tenbin.cli.app import app
from tenbin.formula import calls, curves
from tenbin.formula.functions import FUNCTIONS
from tenbin.model.schema.json_schema import json_schema


def _arguments(name, function):
    yield name
    for position, own in enumerate(inspect.signature(function).parameters.values()):
        where = "" if own.kind is own.KEYWORD_ONLY else f" at {position}"
        if not own.name.startswith("_") and own.name != "self":
            yield f"{name}({own.name}{where})" + ("" if own.default is own.empty else " optional")


def _python(module, prefix=""):
    for name in module.__all__:
        own = getattr(module, name)
        if inspect.ismodule(own):
            yield from _python(own, f"{name}.")
        elif inspect.isfunction(own):
            yield from _arguments(prefix + name, own)
        else:
            yield prefix + name
        for key, member in inspect.getmembers(own) if inspect.isclass(own) else ():
            if not key.startswith("_") and not hasattr(Exception, key):
                whole = f"{prefix}{name}.{key}"
                yield from _arguments(whole, member) if inspect.isfunction(member) else [whole]


def surface():
    commands, schema = typer.main.get_command(app).commands, json_schema()
    kinds = {"file": schema, **schema["$defs"]}
    functions = {name: own.parameters for name, own in FUNCTIONS.items()} | curves.OPERATIONS
    return {
        "python": sorted(_python(tenbin)),
        "flags": sorted(
            f"{name} {flag}"
            for name, own in commands.items()
            for p in own.params
            for flag in p.opts
        ),
        "model": sorted(
            f"{kind.rpartition('__')[2]}.{key}"
            for kind, own in kinds.items()
            for key in own["properties"]
        ),
        "formulas": sorted(
            [*calls.CALLABLE, *(f"{f}({own})" for f, names in functions.items() for own in names)]
        ),
    }
