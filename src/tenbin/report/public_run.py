"""A run as the public report may read it: whatever rests on a confidential input is sealed.

What is sealed follows from the graph of formulas alone, and never from a secret's value.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from tenbin.analysis.base_case import BaseCaseResult
from tenbin.analysis.checks.run_labels import in_populations
from tenbin.analysis.findings import Finding
from tenbin.analysis.population_results import PopulationResults
from tenbin.analysis.scenarios import ScenarioResult
from tenbin.analysis.transmission import TransmissionResult
from tenbin.arrays import Mask
from tenbin.engines.outcomes import CohortTrace, OutcomeDetail
from tenbin.errors import ModelWarning
from tenbin.formula.graph import Node
from tenbin.guidelines.clauses import AnalysisFacts, Checklist, Clause, judge
from tenbin.guidelines.price.repricing import Repricing
from tenbin.model.case import Case
from tenbin.model.confidential import ConfidentialInputs
from tenbin.model.confidential_results import ConfidentialResults
from tenbin.model.loading.edits import Edit
from tenbin.model.structure.elements import COST
from tenbin.report.public_case import sealed_case
from tenbin.report.withholding import BLACK, WithheldError, sealed
from tenbin.run import Run

_OF_STRUCTURE = frozenset(
    (
        *("unused_parameter", "unused_submodel", "replaced_parameter", "idle_replacement"),
        *("nothing_to_vary", "no_qalys", "not_calibrated", "cycle_overridden"),
    )
)
"""The warnings that no value decides. Any other is withheld if it could rest on a secret."""
_OF_THE_COURSE = frozenset(("lifetime_horizon",))
_OF_THE_RESULTS = ("one_way", "two_way", "thresholds", "psa", "simulation", "transmission")
"""The analyses that read nothing but what the base case reads."""
_ANALYSES = {"one_way": "dsa", "psa": "psa", "horizons": "horizons"}


@dataclass(frozen=True)
class PublicBaseCase(BaseCaseResult):
    """`full` is the base case itself, and `rests` says what in it is secret."""

    full: Any = None
    rests: Any = None

    def value(self, node: Node) -> float:
        if self.rests.of(node):
            raise WithheldError
        return float(self.full.value(node))

    @property
    def table(self) -> pd.DataFrame:
        released = "icer" in self.case.file.spec.settings.publish
        table: pd.DataFrame = _table(self.full.case, self.full.table, self.rests, released)
        return table


@dataclass(frozen=True)
class _PublicResults(PopulationResults):
    public_warnings: tuple[ModelWarning, ...] = ()

    @property
    def warnings(self) -> list[ModelWarning]:
        return list(self.public_warnings)


def sealed_run(run: Run, secrets: ConfidentialInputs) -> Run:
    parts = tuple(_part(part, secrets) for part in run.parts)
    price = run.price and _price(run.price, secrets)
    warnings = list(in_populations([(part.case, part.warnings) for part in parts]))
    of_parts = {(warning.code, warning.place) for part in run.parts for warning in part.warnings}
    warnings += [
        warning
        for warning in run.warnings
        if warning.code in _OF_STRUCTURE and (warning.code, warning.place) not in of_parts
    ]
    warnings += price.warnings if price else ()
    return Run(
        title=run.title,
        language=run.language,
        parts=parts,
        scenarios=run.scenarios and tuple(_variant(found, secrets) for found in run.scenarios),
        scenario=run.scenario,
        overrides={n: BLACK if secrets.has(n) else text for n, text in run.overrides.items()},
        inputs=dict.fromkeys(run.inputs, BLACK),
        warnings=tuple(dict.fromkeys(warnings)),
        price=price,
        checklist=run.checklist and _checklist(run.checklist, parts, bool(run.scenarios)),
        edits=tuple(_edit(edit, secrets) for edit in run.edits),
        is_public=True,
    )


def _edit(edit: Edit, secrets: ConfidentialInputs) -> Edit:
    """A number that stands in a secret's place goes by a name such as strategies.new.set.price."""
    if secrets.has(edit.name.rpartition(".set.")[2]):
        return replace(edit, exported=BLACK, before=BLACK, after=BLACK)
    return edit


def secret_cells(case: Case, rests: ConfidentialResults) -> dict[str, Mask]:
    """For each column of a table of results that the public may see, its secret rows."""
    count, comparator = len(case.names), case.comparator
    found = {
        measure: np.array([rests.total(i, measure) for i in range(count)])
        for measure in case.measures
    }
    compared = np.arange(count) != comparator
    cost, effect = (
        (found[measure] | found[measure][comparator]) & compared
        for measure in (COST, case.settings.outcome)
    )
    found |= {"cost_vs_comparator": cost, "effect_vs_comparator": effect}
    return found | {"icer_vs_comparator": cost | effect, "quadrant": cost | effect}


def _table(
    case: Case, table: pd.DataFrame, rests: ConfidentialResults, released: bool = False
) -> Any:
    """A sealed table of results has its `public` cells, and NaN in the others."""
    if not rests.results:
        return table
    public = table[["strategy", "comparator"]].assign(nmb=np.nan)
    for column, rows in secret_cells(case, rests).items():
        is_released = released and column in ("icer_vs_comparator", "quadrant")
        public[column] = table[column] if is_released else table[column].mask(rows)
    return sealed(public=public)


def _has_released_icers(perspective: Case, base: Case) -> bool:
    """Whether a perspective counts just what the base case does, whose ICERs are published."""

    def counted(case: Case) -> tuple[set[str], set[str]]:
        return {name for name, item in case.items.items() if item.counted}, set(case.measures)

    return "icer" in base.file.spec.settings.publish and counted(perspective) == counted(base)


def _variant(
    variant: ScenarioResult, secrets: ConfidentialInputs, released: bool = False
) -> ScenarioResult:
    rests = ConfidentialResults(variant.case, secrets)
    return replace(
        variant,
        case=sealed_case(variant.case, secrets, rests),
        table=_table(variant.case, variant.table, rests, released),
        years=sealed() if rests.timing else variant.years,
    )


def _base(
    base: BaseCaseResult, secrets: ConfidentialInputs, rests: ConfidentialResults
) -> BaseCaseResult:
    stated = {field.name: getattr(base, field.name) for field in fields(base)}
    if rests.results:
        courses = {
            place: _course(course, rests.courses[place[0]], rests)
            for place, course in base.detail.courses.items()
        }
        stated = dict.fromkeys(stated, sealed()) | {
            "totals": {m: sealed() if rests.measure(m) else v for m, v in base.totals.items()},
            "detail": OutcomeDetail(sealed(), sealed() if rests.timing else courses),
        }
    stated["case"] = sealed_case(base.case, secrets, rests)
    return PublicBaseCase(**stated, full=base, rests=rests)


def _course(course: CohortTrace, is_secret: bool, rests: ConfidentialResults) -> Any:
    spread = course.spread
    if is_secret:
        times = spread and sealed(times=spread.times)
        return sealed(cohort=course.cohort, trace=sealed(shape=course.trace.shape), spread=times)
    if spread is None:
        return course
    amounts, errors = (
        {measure: sealed() if rests.measure(measure) else found for measure, found in by.items()}
        for by in (spread.amounts, spread.errors)
    )
    return replace(course, spread=replace(spread, amounts=amounts, errors=errors))


def _transmission(
    found: TransmissionResult, secrets: ConfidentialInputs, base: BaseCaseResult
) -> TransmissionResult:
    """Where only what people earn or cost is secret, how infection spreads among them is not."""
    static = found.static and _base(
        found.static, secrets, ConfidentialResults(found.static.case, secrets)
    )
    public = TransmissionResult(base, static)
    # A sealed case evaluates no formula, so it takes the ages that were worked out before.
    vars(public)["ages"] = found.ages
    return public


def _part(part: PopulationResults, secrets: ConfidentialInputs) -> PopulationResults:
    rests = ConfidentialResults(part.case, secrets)
    stated: dict[str, Any] = {"base": _base(part.base, secrets, rests), "findings": ()}
    is_open = _open_analyses(part, secrets, rests)
    for field in fields(part):
        found = getattr(part, field.name)
        if field.name in stated:
            continue
        if field.name == "perspectives":
            found = tuple(
                _variant(variant, secrets, _has_released_icers(variant.case, part.case))
                for variant in found
            )
        elif isinstance(found, tuple) and all(isinstance(item, ScenarioResult) for item in found):
            variants = tuple(_variant(variant, secrets) for variant in found)
            found = sealed() if field.name == "horizons" and rests.timing else variants
        elif isinstance(found, TransmissionResult) and not any(rests.courses):
            found = _transmission(found, secrets, stated["base"])
        elif found is not None and not is_open.get(field.name, is_open["others"]):
            is_psa = field.name == "psa"
            found = sealed(draws=found.draws, seed=found.seed) if is_psa else sealed()
        stated[field.name] = found
    is_whole = all(is_open[name] for name in is_open if getattr(part, name, None) is not None)
    is_whole &= not rests.results
    is_whole &= not any(ConfidentialResults(v.case, secrets).results for v in part.perspectives)
    says = _PublicFindings(part.case, secrets, rests, is_whole)
    stated["findings"] = tuple(finding for finding in part.findings if says(finding))
    warnings = (warning for warning in part.warnings if says(Finding.of_warning(warning)))
    return _PublicResults(**stated, public_warnings=tuple(warnings))


def _open_analyses(
    part: PopulationResults, secrets: ConfidentialInputs, rests: ConfidentialResults
) -> dict[str, bool]:
    """By the field of `PopulationResults`. One that is not named is open only where no secret is
    read at all."""
    case, sampler = part.case, part.case.parameters.sampler
    is_open = dict.fromkeys(_OF_THE_RESULTS, not rests.results)
    for tie in (*sampler.correlations, *set(sampler.sources.values())):
        if any(map(secrets.has, tie.names)) and case.used.intersection(tie.names):
            is_open["psa"] = False
    is_plain = not (rests.results or secrets.shares or rests.of(case.strategies))
    is_plain &= not any(ConfidentialResults(v.case, secrets).results for v in part.perspectives)
    marginal = case.file.spec.analyses.marginal
    return is_open | {
        "budget": is_plain,
        "marginal": is_plain and not (marginal and secrets.has(marginal.parameter)),
        "cross_check": not (
            rests.results
            or rests.of(case.illness_death_models)
            or any(map(secrets.has, case.evidence))
        ),
        "information": is_plain
        and not (rests.of(case.research) or any(map(secrets.has, sampler.sources))),
        "others": is_plain and not any(map(secrets.has, (*case.read, *sampler.sources))),
    }


class _PublicFindings:
    """Whether the public may know of a finding. Even that there is one can give a secret away.

    `is_whole` says that nothing in the population's results rests on a secret.
    """

    def __init__(
        self, case: Case, secrets: ConfidentialInputs, rests: ConfidentialResults, is_whole: bool
    ) -> None:
        self._case, self._secrets, self._rests, self._is_whole = case, secrets, rests, is_whole
        self._of_public_inputs = {(n.code, n.text) for n in self._public_input_warnings()}

    def _public_input_warnings(self) -> Iterator[ModelWarning]:
        case, has = self._case, self._secrets.has
        for name, table in case.tables.items():
            yield from () if has(name) else table.warnings
        for name, evidence in case.evidence.items():
            yield from () if has(name) else evidence.warnings
        places = {p.place.path for name, p in case.parameters.by_name.items() if not has(name)}
        for warning in case.parameters.warnings:
            if warning.place.path[:1] == ("parameters",) and warning.place.path[:2] in places:
                yield warning

    def __call__(self, finding: Finding) -> bool:
        if (
            finding.check in _OF_STRUCTURE
            or (finding.check, finding.text) in self._of_public_inputs
        ):
            return True
        if finding.check in _OF_THE_COURSE:
            return not any(self._rests.courses)
        return self._is_whole and not self._is_about_a_secret(finding)

    def _is_about_a_secret(self, finding: Finding) -> bool:
        """A secret that no result rests on is still read, and may be warned of."""
        if finding.place.file not in ("", self._case.file.file, "--set"):
            return True
        names = {name.partition(".")[0] for name in (*self._secrets.names, *self._rests.names)}
        quoted = re.findall(r"'([^'.]+)[^']*'", finding.text.english)
        steps = (str(step).partition(".")[0] for step in finding.place.path)
        is_of_shares = self._secrets.shares and "populations" in finding.place.path
        return is_of_shares or not names.isdisjoint([*quoted, *steps])


def _price(price: Repricing, secrets: ConfidentialInputs) -> Any:
    """A sealed price has what is `released` of it, and says if the old one `was_secret`."""
    cases = [population.case for population in price.populations]
    if not (secrets.shares or any(ConfidentialResults(case, secrets).results for case in cases)):
        return price
    is_released = "price" in cases[0].file.spec.settings.publish
    is_secret = any(map(secrets.has, price.prices))
    return sealed(released=price if is_released else None, was_secret=is_secret, warnings=())


def _checklist(
    checklist: Checklist, parts: tuple[PopulationResults, ...], has_scenarios: bool
) -> Checklist:
    """Judged again from what is public. A clause that needs more is left out."""
    done = {
        name for field, name in _ANALYSES.items() if any(getattr(part, field) for part in parts)
    }
    facts = [
        AnalysisFacts(p.base, frozenset(done | {"scenarios"} if has_scenarios else done))
        for p in parts
    ]

    def is_public(clause: Clause) -> bool:
        try:
            for population in facts:
                clause.rule(population)
        except WithheldError:
            return False
        return True

    clauses = tuple(filter(is_public, checklist.edition.clauses))
    return judge(replace(checklist.edition, clauses=clauses), facts)
