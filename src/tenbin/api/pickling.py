"""Let the standard `pickle` take models and results, which hold closures and deep formulas."""

from __future__ import annotations

import io
import pickle
import sys
from importlib import import_module
from typing import Any

import cloudpickle

from tenbin.errors import Location, input_error
from tenbin.formula.graph import Node, reachable
from tenbin.messages import Message
from tenbin.version import VERSION

_Address = tuple[str, str, str | None]
"""A constant's module and name, and its key if it is an entry of a dict."""


class Picklable:
    """Is pickled whole, for the same release of tenbin to read."""

    def __reduce__(self) -> tuple[Any, ...]:
        content = io.BytesIO()
        _Pickler(content).dump(vars(self))
        return _restored, (type(self), VERSION, content.getvalue())


def _restored(kind: type, version: str, content: bytes) -> object:
    if version != VERSION:
        message = Message("this was pickled by tenbin {version}", version=version)
        remedy = Message("Run the analysis again, or install that release.")
        raise input_error(Location(), message, remedy)
    restored: object = object.__new__(kind)
    vars(restored).update(pickle.loads(content))
    return restored


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Writes tenbin's constants by their names, and formulas from their leaves up.

    A copy of a constant, such as a formula's function, would not be recognised as the same. And
    following a long chain of formulas from its end would pass Python's limit of recursion.
    """

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self._addresses = _constant_addresses()
        self._nodes_met: set[Node] = set()

    def reducer_override(self, value: object) -> Any:
        if id(value) in self._addresses:
            return _constant, self._addresses[id(value)]
        if isinstance(value, Node) and value not in self._nodes_met:
            arguments = reachable(value.arguments, self._nodes_met.__contains__)
            unwritten = [node for node in arguments if node not in self._nodes_met]
            self._nodes_met.update([*unwritten, value])
            return _last, ([*unwritten, value],)
        return super().reducer_override(value)


def _last(nodes: list[Node]) -> Node:
    return nodes[-1]


def _constant_addresses() -> dict[int, _Address]:
    """Where each constant of one of tenbin's own classes is defined, by its `id`."""
    addresses = {}
    modules = [name for name in list(sys.modules) if name.startswith("tenbin.")]
    for module in modules:
        for name, constant in list(vars(sys.modules[module]).items()):
            if not name.isupper():
                continue
            entries = constant if isinstance(constant, dict) else {None: constant}
            for key, value in entries.items():
                if isinstance(key, str | None) and type(value).__module__.startswith("tenbin."):
                    addresses[id(value)] = (module, name, key)
    return addresses


def _constant(module: str, name: str, key: str | None) -> object:
    constant = getattr(import_module(module), name)
    return constant if key is None else constant[key]
