"""The record that declares a kind of evidence. `reading.KINDS` lists them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Generic, Literal, TypeVar, cast, get_args

from tenbin.model.evidence.entry import Evidence, EvidenceEntry, EvidenceOf
from tenbin.model.schema.evidence import EvidenceSpec

_Spec = TypeVar("_Spec", bound=EvidenceSpec)
_Analysis = TypeVar("_Analysis")


@dataclass(frozen=True, eq=False)
class EvidenceKind(Generic[_Spec, _Analysis]):
    """A kind of evidence, which a model file chooses with `type`.

    Attributes:
        spec: The class of its keys, whose `type` is the kind's name.
        read: Analyses an entry's data, and turns the estimates into parameters of the model.
        unit: The unit of all its estimates, where the checks of units should know it.
        gives_hazard_ratios: Whether an entry's estimates are hazard ratios, for the same checks.
    """

    spec: type[_Spec]
    read: Callable[[EvidenceEntry[_Spec]], EvidenceOf[_Spec, _Analysis]]
    unit: Literal["cost per year", "rate per year"] | None = None
    gives_hazard_ratios: Callable[[_Spec], bool] = lambda _: False

    @property
    def name(self) -> str:
        return str(get_args(self.spec.model_fields["type"].annotation)[0])

    def of(self, evidence: Evidence | None) -> EvidenceOf[_Spec, _Analysis] | None:
        """The evidence with the types of this kind, or None if it is of another."""
        if evidence is None or evidence.kind != self.name:
            return None
        return cast("EvidenceOf[_Spec, _Analysis]", evidence)

    def among(self, evidence: Mapping[str, Evidence]) -> dict[str, EvidenceOf[_Spec, _Analysis]]:
        """A model's evidence of this kind, by name."""
        return {name: typed for name, item in evidence.items() if (typed := self.of(item))}


def analyses_of(
    evidence: Mapping[str, Evidence], *kinds: EvidenceKind[Any, _Analysis]
) -> dict[str, _Analysis]:
    """The analyses behind a model's evidence of these kinds, by name and in the model's order."""
    chosen = {name: item for kind in kinds for name, item in kind.among(evidence).items()}
    return {name: chosen[name].analysis for name in evidence if name in chosen}
