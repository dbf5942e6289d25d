"""Apply a reviewer's edits to parameters.

A distribution follows its value and keeps its spread: the standard error, or any stated `cv`.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from tenbin.arrays import Array
from tenbin.errors import Location, ModelWarning, Problems, input_error
from tenbin.messages import Message
from tenbin.model.evidence.reading import normal_source
from tenbin.model.loading.edits import Edit
from tenbin.model.parameters import fitting
from tenbin.model.parameters.distributions import Beta, Distribution
from tenbin.model.parameters.reading import Parameter, Parameters
from tenbin.model.parameters.sampling import (
    Categorical,
    Dirichlet,
    DrawSource,
    JointNormal,
    Sampler,
    SingleParameter,
)


@dataclass(frozen=True, eq=False)
class ShiftedDraws:
    """Joint draws, some of which are multiplied and then added to."""

    source: DrawSource
    moves: Mapping[str, tuple[float, float]]

    @property
    def names(self) -> tuple[str, ...]:
        return self.source.names

    def draw(self, seed: int, block: int) -> dict[str, Array]:
        drawn = self.source.draw(seed, block)
        return drawn | {name: drawn[name] * a + b for name, (a, b) in self.moves.items()}

    @property
    def normal(self) -> dict[str, DrawSource]:
        """The normal approximation that one-way analysis follows, moved likewise."""
        found: dict[str, DrawSource] = {}
        for name in self.names:
            if isinstance(own := normal_source(self.source, name), JointNormal):
                scale, shift = np.array([self.moves.get(n, (1, 0)) for n in own.names]).T
                means = own.means + np.log(scale) if own.logged else own.means * scale + shift
                errors = own.errors if own.logged else own.errors * np.abs(scale)
                found[name] = replace(own, means=means, errors=errors)
        return found


def count_of(parameters: Parameters, name: str) -> float | None:
    """The count behind a part of a Dirichlet."""
    source = parameters.sampler.sources.get(name)
    return source.counts[source.names.index(name)] if isinstance(source, Dirichlet) else None


def edited_parameters(
    parameters: Parameters, edits: Iterable[Edit], problems: Problems
) -> Parameters:
    changes: dict[str, dict[str, Edit]] = {}
    for edit in edits:
        if edit.kind not in ("literal", "setting", "table") and edit.name in parameters.by_name:
            count = count_of(parameters, edit.name)
            value = parameters.by_name[edit.name].value if count is None else count
            if edit.is_of(edit.name, float(value)):
                changes.setdefault(edit.name, {})[edit.kind] = edit
    if not changes:
        return parameters
    editor = _ParameterEditor(dict(parameters.by_name), dict(parameters.sampler.sources), [])
    for name, own in changes.items():
        with problems.gathering():
            editor.apply(name, own)
    return replace(
        parameters,
        by_name=editor.by_name,
        sampler=Sampler(editor.sources, parameters.sampler.correlations),
        warnings=(*parameters.warnings, *editor.warnings),
    )


@dataclass(frozen=True)
class _ParameterEditor:
    by_name: dict[str, Parameter]
    sources: dict[str, DrawSource]
    warnings: list[ModelWarning]

    def apply(self, name: str, edits: Mapping[str, Edit]) -> None:
        stated = self.by_name[name].range
        if edit := edits.get("count"):
            self._count(name, edit)
        if edit := edits.get("distribution"):
            self._distribution(name, edit)
        if edit := edits.get("value"):
            self._value(name, edit, follows="distribution" not in edits)
        own, ends = self.by_name[name], [edits.get("low"), edits.get("high")]
        if edit := ends[0] or ends[1]:
            low, high = (
                float(end.after) if end else old
                for end, old in zip(ends, stated or (math.nan,) * 2, strict=True)
            )
            if not low <= own.value <= high or low == high:
                message = Message(
                    "the range {low:g} to {high:g} of '{name}' leaves out {value:g}",
                    low=low,
                    high=high,
                    name=name,
                    value=own.value,
                )
                raise input_error(
                    edit.place,
                    message,
                    Message("Give both ends, on either side of the value."),
                )
            self.by_name[name] = replace(own, stated_range=(low, high))

    def _count(self, name: str, edit: Edit) -> None:
        old = self.sources[name]
        assert isinstance(old, Dirichlet)
        counts = dict(zip(old.names, old.counts, strict=True)) | {name: float(edit.after)}
        total, source = sum(counts.values()), Dirichlet(old.names, tuple(counts.values()))
        if counts[name] < 0 or total <= 0:
            raise input_error(
                edit.place,
                Message("the count is {count:g}", count=counts[name]),
                Message("Give a count from 0 on."),
            )
        shown = f"dirichlet({', '.join(f'{count:g}' for count in counts.values())})"
        for part, count in counts.items():
            marginal = Beta(count, total - count) if 0 < count < total else None
            own = _with(self.by_name[part], marginal, shown)
            self.by_name[part], self.sources[part] = replace(own, value=count / total), source

    def _distribution(self, name: str, edit: Edit) -> None:
        if not isinstance(self.sources.get(name), SingleParameter | None):
            message = Message(
                "'{name}' is drawn jointly with others, so its distribution is not its own",
                name=name,
            )
            raise input_error(
                edit.place,
                message,
                Message("Undo this, and change it in the model file."),
            )
        found = fitting.from_call(str(edit.after), edit.place)
        self.by_name[name] = _with(replace(self.by_name[name], cv=None), found, str(found))
        self.sources[name] = SingleParameter(name, found)

    def _value(self, name: str, edit: Edit, follows: bool) -> None:
        old, source, value = self.by_name[name], self.sources.get(name), float(edit.after)
        own = replace(old, value=value)
        if ends := old.stated_range:
            own = replace(own, stated_range=(min(ends[0], value), max(ends[1], value)))
        self.by_name[name] = own
        if source is None or not follows:
            return
        marginal = _recentred_marginal(old, value, edit.place)
        if isinstance(source, SingleParameter) and marginal:
            self.by_name[name] = _with(own, marginal, str(marginal))
            self.sources[name] = SingleParameter(name, marginal)
        elif isinstance(source, Categorical):
            chances = np.array([self.by_name[part].value for part in source.names])
            # Weights that do not add to 1 are refused where the curves are mixed.
            chosen = Categorical(
                source.names, tuple(np.abs(chances) / (np.abs(chances).sum() or 1))
            )
            self.sources.update(dict.fromkeys(source.names, chosen))
        else:
            is_ratio = (marginal and marginal.is_of_positive_amounts()) or old.cv is not None
            a, b = (value / old.value, 0.0) if is_ratio else (1.0, value - old.value)
            ends = old.interval and (old.interval[0] * a + b, old.interval[1] * a + b)
            ends = ends and (min(ends), max(ends))
            self.by_name[name] = replace(own, marginal=marginal, interval=ends)
            self.sources.update(dict.fromkeys(source.names, ShiftedDraws(source, {name: (a, b)})))
        text = Message(
            "The distribution of '{name}' is moved with its value, and keeps its spread.", name=name
        )
        if old.cv is not None:
            text = Message(
                "The distribution of '{name}' is moved with its value, and keeps its 'cv'.",
                name=name,
            )
        self.warnings.append(ModelWarning("recentred", text, edit.place))


def _with(own: Parameter, marginal: Distribution | None, shown: str) -> Parameter:
    interval = marginal.interval if marginal else None
    return replace(own, marginal=marginal, interval=interval, distribution=shown)


def _recentred_marginal(parameter: Parameter, value: float, place: Location) -> Distribution | None:
    """The parameter's distribution around a new value, with the same `cv` or else spread."""
    if parameter.marginal is None:
        return None
    if parameter.cv is not None:
        return fitting.from_cv(type(parameter.marginal), value, parameter.cv, place)
    return fitting.recentred(parameter.marginal, parameter.value, value, place)
