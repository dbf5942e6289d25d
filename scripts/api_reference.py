"""Write docs/api/, the reference of the public Python names, from their docstrings.

python scripts/api_reference.py
"""

from __future__ import annotations

import inspect
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import tenbin

FOLDER = Path(__file__).parents[1] / "docs" / "api"
_NOTICE = "<!-- Written by scripts/api_reference.py. Edit the docstrings, and run it again. -->"
_PAGES = {
    "models": ("Models", ["examples.catalogue", "api.model", "errors"]),
    "results": ("Results", ["api.result", "api.results", "api.views", "api.check"]),
    "calibration": ("Calibration and comparison", ["api.calibration", "api.compare"]),
    "survival": ("Survival data", ["survival", "api.survival_results", "api.switching"]),
    "synthesis": ("Evidence synthesis", ["api.synthesis"]),
    "appraisal": ("Prices, utilities and PSA samples", ["api.price", "api.eq5d", "api.psa_sample"]),
}
"""Each page's title, and the modules whose public names it has."""


def public_objects() -> dict[str, Any]:
    """Every public function and class, by the name that a user writes."""
    objects = {f"tenbin.{name}": getattr(tenbin, name) for name in tenbin.__all__}
    for name in tenbin.survival.__all__:
        objects[f"tenbin.survival.{name}"] = getattr(tenbin.survival, name)
    return {name: value for name, value in objects.items() if callable(value)}


def members(cls: type) -> dict[str, Any]:
    """A class's public methods and properties, but for those that it takes from a public class."""
    public_bases = [base for base in cls.__mro__[1:] if base in public_objects().values()]
    documented = {}
    for base in reversed(cls.__mro__):
        if base.__module__.startswith("tenbin") and base not in public_bases:
            documented |= {name: value for name, value in vars(base).items() if name[0] != "_"}
    return documented


def sections(docstring: str) -> dict[str, str]:
    """A docstring's text under "", and that of `Args`, `Returns` and `Example` under each."""
    text, *parts = re.split(r"^(Args|Returns|Example):\n", docstring, flags=re.MULTILINE)
    bodies = [textwrap.dedent(body).strip() for body in parts[1::2]]
    return {"": text.strip(), **dict(zip(parts[::2], bodies, strict=True))}


def arguments(docstring: str) -> dict[str, str]:
    """What a docstring says of each argument."""
    entries = re.findall(
        r"^(\w+): (.*(?:\n .*)*)", sections(docstring).get("Args", ""), re.MULTILINE
    )
    return {name: " ".join(text.split()) for name, text in entries}


def _signature(name: str, function: Any) -> str:
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name != "self"
    ]
    call = f"{name}{inspect.Signature(parameters)}"
    return textwrap.fill(call, 100, subsequent_indent="    ", break_on_hyphens=False)


def _example(text: str) -> str:
    prose, prompt, code = text.partition(">>>")
    return f"{prose}```pycon\n{prompt}{code}\n```"


def _function(name: str, function: Any) -> Iterator[str]:
    docstring = inspect.getdoc(function) or ""
    parts = sections(docstring)
    yield f"```python\n{_signature(name, function)}\n```"
    yield parts[""]
    if rows := [f"| `{name}` | {text} |" for name, text in arguments(docstring).items()]:
        yield "\n".join(["| Argument | Meaning |", "|---|---|", *rows])
    yield f"**Returns:** {parts['Returns']}"
    yield _example(parts["Example"])


def _class(cls: type) -> Iterator[str]:
    parts = sections(inspect.getdoc(cls) or "")
    yield parts[""]
    if issubclass(cls, tenbin.Result) and cls is not tenbin.Result:
        yield "It has all that a [`Result`](results.md#tenbinresult) has."
    yield _example(parts["Example"])
    names_by_member: dict[Any, list[str]] = {}
    for name, member in members(cls).items():
        names_by_member.setdefault(member, []).append(name)
    rows = [
        f"| {', '.join(f'`{name}`' for name in names)} | {' '.join(str(member.__doc__).split())} |"
        for member, names in names_by_member.items()
        if isinstance(member, property)
    ]
    if rows:
        yield "\n".join(["| Attribute | Content |", "|---|---|", *rows])
    for member, (name, *_) in names_by_member.items():
        if not inspect.isfunction(member):
            continue
        # The analyses of a model share their `plot`, which is described once.
        if member is tenbin.Results.plot and cls is not tenbin.Results:
            yield "Its `plot` is that of [`Results`](results.md#resultsplot)."
        else:
            yield f"### {cls.__name__}.{name}"
            yield from _function(name, member)


def pages() -> dict[str, str]:
    """The text of each file, by its name."""
    texts, index = {}, ["| Page | Names |", "|---|---|"]
    objects = public_objects()
    for page, (title, modules) in _PAGES.items():
        names = []
        for module in modules:
            in_module = [name for name in objects if objects[name].__module__ == f"tenbin.{module}"]
            names += sorted(in_module, key=lambda name: inspect.isclass(objects[name]))
        blocks = [_NOTICE, f"# {title}", "The examples start from [these lines](README.md)."]
        for name in names:
            value = objects[name]
            blocks.append(f"## {name}")
            blocks += _class(value) if inspect.isclass(value) else _function(name, value)
        texts[f"{page}.md"] = "\n\n".join(blocks) + "\n"
        listed = ", ".join(f"`{name.removeprefix('tenbin.')}`" for name in names)
        index.append(f"| [{title}]({page}.md) | {listed} |")
    introduction = _example(str(inspect.getdoc(tenbin)).partition("\n\n")[2])
    opening = "[Python](../en/python.md) is the introduction."
    blocks = [_NOTICE, "# Python reference", opening, "\n".join(index), introduction]
    return texts | {"README.md": "\n\n".join(blocks) + "\n"}


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for file_name, content in pages().items():
        (FOLDER / file_name).write_text(content, encoding="utf-8", newline="\n")
