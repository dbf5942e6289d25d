"""One entry of `evidence`: what it is given to work with, and what it yields."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from tenbin.arrays import Array
from tenbin.errors import InputError, Location, ModelWarning, Problem, input_error
from tenbin.formula.scope import DerivedName
from tenbin.messages import Message, Text, Verbatim
from tenbin.model.evidence.pairing import ResampledPatients
from tenbin.model.loading.lookups import NamedTable
from tenbin.model.loading.validation import ValidatedFile
from tenbin.model.parameters.distributions import Distribution, Lognormal, Normal
from tenbin.model.parameters.reading import Parameter
from tenbin.model.parameters.sampling import DrawSource, JointNormal, SingleParameter
from tenbin.model.schema import evidence
from tenbin.tables.files import Folder

Again = Callable[[Array], Array | None]


@dataclass(frozen=True, eq=False)
class Estimates:
    """Parameters that are estimated together. Where there is no `source`, they cannot be drawn.

    `again` estimates them anew, given how many times each of the file's patients counts.
    """

    parameters: tuple[Parameter, ...]
    sources: Mapping[str, DrawSource]
    again: Again | None = None


@dataclass(frozen=True, eq=False)
class Evidence:
    """`analysis` is the statistics behind it, for the report. `curves` are names for formulas.

    `resampled` are the patients that its bootstrap draws from.
    """

    entry: EvidenceEntry
    analysis: object
    estimates: tuple[Estimates, ...]
    warnings: tuple[ModelWarning, ...] = ()
    curves: Mapping[str, DerivedName] = field(default_factory=dict)
    psa_problems: tuple[Problem, ...] = ()
    resampled: ResampledPatients | None = None


@dataclass(frozen=True, eq=False)
class EvidenceEntry:
    name: str
    file: ValidatedFile
    folder: Folder
    tables: Mapping[str, NamedTable | None]

    @property
    def spec(self) -> evidence.EvidenceSpec:
        return self.file.spec.evidence[self.name]

    @property
    def label(self) -> Text:
        return self.spec.label or Verbatim(self.name)

    def place(self, *keys: str | int) -> Location:
        return self.file.place("evidence", self.name, *keys)

    def refuse(self, key: str, message: Text, remedy: Text) -> InputError:
        return input_error(self.place(key), message, remedy)

    def without(self, what: Text, *keys: str) -> None:
        """Refuse these keys, which would have no effect."""
        for key in sorted(self.spec.model_fields_set.intersection(keys)):
            remedy = Message("Remove '{key}' (in a scenario, set it to null).", key=key)
            raise self.refuse(
                key,
                Message("'{key}' does not go with {what}", key=key, what=what),
                remedy,
            )

    def without_beside(self, written: str, *keys: str) -> None:
        """Refuse these keys, which would have no effect beside what is `written` in the entry."""
        self.without(Verbatim(f"'{written}'"), *keys)

    def part(self, *words: str | None) -> str:
        """The name by which formulas know a part of this evidence."""
        part = re.sub(r"[^\w・]", "_", "_".join(word for word in words if word))
        return f"{self.name}.{part}" if part else self.name

    def parameter(self, name: str, about: Text, value: float, data: str) -> Parameter:
        label = Message("{label}: {about}", label=self.label, about=about) if about else self.label
        source = self.spec.source or Message("Estimated from {data}", data=data)
        return Parameter(name, value, self.place(), label, source, None, self.spec.assumed)


def distributed(parameter: Parameter, marginal: Distribution, joint: bool = False) -> Parameter:
    shown = "joint " * joint + str(marginal)
    return replace(parameter, distribution=shown, marginal=marginal, interval=marginal.interval)


def independent(parameters: list[Parameter]) -> dict[str, DrawSource]:
    return {p.name: SingleParameter(p.name, p.marginal) for p in parameters if p.marginal}


def jointly_normal(
    parameters: list[Parameter],
    covariance: Array | None,
    again: Again | None = None,
    logged: bool = False,
    is_estimated: bool = True,
) -> Estimates:
    """If `logged`, the covariance is that of their logarithms."""
    if covariance is None or not parameters or not (np.diag(covariance) > 0).all():
        return Estimates(tuple(parameters), {}, again)
    means, errors = np.array([p.value for p in parameters]), np.sqrt(np.diag(covariance))
    means = np.log(means) if logged else means
    names, correlation = tuple(p.name for p in parameters), covariance / np.outer(errors, errors)
    source = JointNormal(names, means, errors, correlation, logged, is_estimated)
    family = Lognormal if logged else Normal
    marginals = map(family, means.tolist(), errors.tolist())
    found = (distributed(p, m, len(names) > 1) for p, m in zip(parameters, marginals, strict=True))
    return Estimates(tuple(found), dict.fromkeys(names, source), again)
