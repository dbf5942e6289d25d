"""Check how a partitioned model uses the curves of its evidence."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

from tenbin.evidence.survival.patients import Patients
from tenbin.evidence.survival.transitions import require_order
from tenbin.formula.graph import Node, reachable
from tenbin.model.evidence.entry import Evidence
from tenbin.model.evidence.survival import Survival
from tenbin.model.plan import Boundary, Strategy
from tenbin.model.validation import Checked
from tenbin.text import Notice, Text


def check_use(
    file: Checked, strategies: Sequence[Strategy], evidence: Mapping[str, Evidence]
) -> Iterator[Notice]:
    """Refuse patients whose earlier endpoint follows their death, and warn of relative survival
    that is used as if it were overall."""
    trials = {
        name: found.analysis.comparison.arms.patients
        for name, found in evidence.items()
        if isinstance(found.analysis, Survival) and found.entry.spec.data
    }
    pairs: dict[tuple[str, str], None] = {}
    for cohort in (cohort for strategy in strategies for cohort in strategy.cohorts):
        boundaries = [state.boundary for state in cohort.states if state.boundary]
        read = [_read(boundary.curve, trials) for boundary in boundaries]
        pairs |= {(a, b): None for own in read[:-1] for a in own for b in read[-1] if a != b}
        for boundary in boundaries:
            for name in _read(boundary.curve, trials, "add_hazards"):
                if trials[name].sample.background is not None:
                    yield _relative(name, boundary)
    for early, late in pairs:
        if evidence[early].resampled == evidence[late].resampled:
            with file.problems.gathering():
                require_order(trials[early], trials[late])


def _read(curve: Node, trials: Mapping[str, Patients], unless_under: str = "") -> list[str]:
    nodes = reachable([curve], lambda node: node.kind == "curve" and node.name == unless_under)
    groups = {node.name.partition(".")[0] for node in nodes if node.kind == "input"}
    return [name for name in trials if name in groups]


def _relative(name: str, boundary: Boundary) -> Notice:
    text = Text(
        f"'{name}' is fitted with a background hazard, so it is relative survival and leaves out "
        "deaths from other causes. Add them with add_hazards().",
        f"「{name}」は背景ハザードを除いた相対生存であり、他の原因による死亡を含みません。"
        "add_hazards() で加えてください。",
    )
    return Notice("relative_survival", text, boundary.place)
