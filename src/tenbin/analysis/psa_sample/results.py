"""A PSA sample as it is analysed, without what only follows from its costs and effects."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from tenbin.analysis.psa_sample import headings
from tenbin.analysis.psa_sample.arithmetic import derived_parameters, derived_strategies
from tenbin.arrays import Array
from tenbin.errors import ModelWarning
from tenbin.messages import Message
from tenbin.tables.table import DataTable


@dataclass(frozen=True)
class PsaSample:
    """The costs, effects and parameters of each draw of another program's PSA.

    `names` are the strategies, and `costs` and `effects` are (strategy, draw). `outcome` is what
    the effects measure: 'qaly', 'daly' or 'ly'. `ids` name the draws, where the file does. The
    sample `is_numbered` if a heading says that those are the draws' numbers, not just the rows'.
    """

    names: list[str]
    costs: Array
    effects: Array
    outcome: str
    ids: list[str] | None
    parameters: dict[str, Array] = field(default_factory=dict)
    is_numbered: bool = False


def without_derived(table: DataTable, sample: PsaSample) -> PsaSample:
    """The sample without the strategies and parameters that are only arithmetic on the others."""
    derived = derived_strategies(sample.names, sample.costs, sample.effects)
    kept = [i for i in range(len(sample.names)) if i not in derived]
    if names := ", ".join(sample.names[i] for i in derived):
        text = Message(
            "These are left out, since in every draw they are the difference, total or mean of "
            "other strategies: {names}. Remove them from the file.",
            names=names,
        )
        table.warn(ModelWarning("sample_derived", text, table.place()))
    sample = replace(
        sample,
        names=[sample.names[i] for i in kept],
        costs=sample.costs[kept],
        effects=sample.effects[kept],
    )
    headings.warn_of_swapped_sizes(table, sample.costs, sample.effects)
    return without_results(table, sample)


def without_results(table: DataTable, sample: PsaSample) -> PsaSample:
    """The sample without the supposed parameters that are increments, ratios or net benefits."""
    derived = derived_parameters(sample.parameters, sample.costs, sample.effects)
    if names := ", ".join(derived):
        text = Message(
            "These columns are increments, ratios or net benefits of the costs and effects, so "
            "they are not taken as parameters: {names}.",
            names=names,
        )
        table.warn(ModelWarning("sample_derived", text, table.place()))
    kept = {name: values for name, values in sample.parameters.items() if name not in derived}
    return replace(sample, parameters=kept)


def swapped_warning(table: DataTable) -> ModelWarning:
    text = Message(
        "By their headings or files' names, the costs and the effects are given the wrong way "
        "round. They are swapped back. Check that, and give the costs first."
    )
    return ModelWarning("sample_swapped", text, table.place())
