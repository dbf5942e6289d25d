"""Confidential inputs, and a decoy of the model in which each of them is different.

Whatever reads differently in the decoy's report rests on them, and is blacked out for the public.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from tenbin.formula.functions import Function, TableFunction
from tenbin.formula.graph import Graph, Node
from tenbin.formula.scope import Derived
from tenbin.model import schema
from tenbin.model.lookups import NamedTable
from tenbin.model.parameters import Parameter, Parameters

# Lower keeps a probability valid.
_KEPT = 0.8317


def confidential(spec: schema.ModelFile) -> list[str]:
    """The parameters, tables and evidence that are marked so."""
    entries = (*spec.parameters.items(), *spec.tables.items(), *spec.evidence.items())
    return [name for name, entry in entries if entry.confidential]


def is_secret(spec: schema.ModelFile, name: str) -> bool:
    secrets = confidential(spec)
    return name in secrets or name.partition(".")[0] in secrets


def _shift(parameters: Parameters, name: str) -> float:
    """The parts of a Dirichlet must still add to 1, and a 0 must move too."""
    if others := parameters.shares_with(name):
        return (1 - _KEPT) * (name < min(others))
    return 0.0 if parameters.by_name[name].value else 0.01


def decoy_parameters(
    parameters: Parameters, spec: schema.ModelFile
) -> tuple[Parameters, dict[str, Derived]]:
    """Other values to show, and a last layer that also moves draws and replacements."""
    by_name, layer = dict(parameters.by_name), {}
    for name in (name for name in by_name if is_secret(spec, name)):
        shift = _shift(parameters, name)

        def make(graph: Graph, nodes: list[Node], shift: float = shift) -> Node:
            return graph.total([graph.product(nodes[0], graph.number(_KEPT)), graph.number(shift)])

        by_name[name], layer[name] = (
            _moved(by_name[name], shift),
            Derived((name,), make, by_name[name].place),
        )
    return replace(parameters, by_name=by_name), layer


def _moved(own: Parameter, shift: float) -> Parameter:
    interval, stated = (
        ends and (ends[0] * _KEPT + shift, ends[1] * _KEPT + shift)
        for ends in (own.interval, own.stated_range)
    )
    return replace(own, value=own.value * _KEPT + shift, interval=interval, stated_range=stated)


class _DecoyTable(NamedTable):
    def function(self, column: str | None) -> Function:
        own = super().function(column)
        if (own, "decoy") not in self._functions:
            assert isinstance(own, TableFunction)
            self._functions[own, "decoy"] = replace(
                own, compute=lambda key: own.compute(key) * _KEPT
            )
        return self._functions[own, "decoy"]


def decoy_tables(tables: Mapping[str, NamedTable | None]) -> dict[str, NamedTable | None]:
    return {
        name: _DecoyTable(**vars(table)) if table and table.spec.confidential else table
        for name, table in tables.items()
    }
