"""A run as the public report may read it: whatever rests on a confidential input is sealed.

What is sealed follows from the graph of formulas alone, and never from a secret's value.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from tenbin.analysis.base_case import BaseCaseResult
from tenbin.analysis.checks.run_labels import in_populations
from tenbin.analysis.findings import Finding
from tenbin.analysis.population_results import PopulationResults
from tenbin.analysis.scenarios import ScenarioResult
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
_OF_THE_TRACE = frozenset(("lifetime_horizon",))


@dataclass(frozen=True)
class PublicBaseCase(BaseCaseResult):
    """`full` is the base case itself, and `confidential` says what in it is secret."""

    full: Any = None
    confidential: Any = None

    def value(self, node: Node) -> float:
        if self.confidential.of(node):
            raise WithheldError
        return float(self.full.value(node))

    @property
    def table(self) -> pd.DataFrame:
        released = "icer" in self.case.settings.publish
        table: pd.DataFrame = _public_table(
            self.full.case, self.full.table, self.confidential, released
        )
        return table


@dataclass(frozen=True)
class _PublicResults(PopulationResults):
    public_warnings: tuple[ModelWarning, ...] = ()

    @property
    def warnings(self) -> list[ModelWarning]:
        return list(self.public_warnings)


@dataclass(frozen=True)
class PopulationSecrets:
    """What is confidential in one population, for its analyses to judge their own results by.

    Attributes:
        part: The population's full results.
        inputs: The model's confidential inputs.
        results: Which of the base case's results rest on them.
    """

    part: PopulationResults
    inputs: ConfidentialInputs
    results: ConfidentialResults

    @property
    def case(self) -> Case:
        return self.part.case

    def has_any(self, names: Iterable[str]) -> bool:
        return any(map(self.inputs.has, names))

    @cached_property
    def public_base(self) -> BaseCaseResult:
        return _public_base(self.part.base, self.inputs, self.results)

    @property
    def has_secret_trace(self) -> bool:
        return any(self.results.courses)

    @property
    def base_case_is_public(self) -> bool:
        """Enough for an analysis that reads nothing but what the base case reads."""
        return not self.results.results

    @cached_property
    def perspectives_are_public(self) -> bool:
        cases = (perspective.case for perspective in self.part.perspectives)
        return not any(ConfidentialResults(case, self.inputs).results for case in cases)

    @cached_property
    def strategies_are_public(self) -> bool:
        """Whether no strategy reads a secret, even in a cost that the base case does not count,
        and the populations' shares are public."""
        return (
            self.base_case_is_public
            and self.perspectives_are_public
            and not self.inputs.shares
            and not self.results.of(self.case.strategies)
        )


def _never(secrets: PopulationSecrets) -> bool:
    return False


@dataclass(frozen=True)
class Disclosure:
    """How much of an analysis's result the public version shows. By default, nothing.

    Attributes:
        is_public: Whether nothing in the result rests on a secret. If something does, the result
            is sealed, and the warnings that a value could decide are withheld.
        redacted: For a result that can be shown in part: gives what the public version reads in
            its place, whether or not it `is_public`.
    """

    is_public: Callable[[PopulationSecrets], bool] = _never
    redacted: Callable[[Any, PopulationSecrets], object] | None = None

    def applied_to(self, result: object, secrets: PopulationSecrets) -> object:
        if self.redacted:
            return self.redacted(result, secrets)
        return result if self.is_public(secrets) else sealed()


def sealed_run(run: Run, secrets: ConfidentialInputs, disclosures: Mapping[str, Disclosure]) -> Run:
    """The run with its secrets sealed. `disclosures` has one for each analysis, by its name."""
    parts = tuple(_public_population(part, secrets, disclosures) for part in run.parts)
    price = run.price and _public_price(run.price, secrets)
    warnings = list(in_populations([(part.case, part.warnings) for part in parts]))
    of_parts = {(warning.code, warning.place) for part in run.parts for warning in part.warnings}
    warnings += [
        warning
        for warning in run.warnings
        if warning.code in _OF_STRUCTURE and (warning.code, warning.place) not in of_parts
    ]
    if price:
        warnings += price.warnings
    return Run(
        title=run.title,
        language=run.language,
        parts=parts,
        scenarios=run.scenarios
        and tuple(public_scenario(scenario, secrets) for scenario in run.scenarios),
        scenario=run.scenario,
        overrides={
            name: BLACK if secrets.has(name) else text for name, text in run.overrides.items()
        },
        inputs=dict.fromkeys(run.inputs, BLACK),
        warnings=tuple(dict.fromkeys(warnings)),
        price=price,
        checklist=run.checklist and _checklist(run.checklist, parts, bool(run.scenarios)),
        edits=tuple(_public_edit(edit, secrets) for edit in run.edits),
        is_public=True,
    )


def _public_edit(edit: Edit, secrets: ConfidentialInputs) -> Edit:
    """A number that stands in a secret's place goes by a name such as strategies.new.set.price."""
    if secrets.has(edit.name.rpartition(".set.")[2]):
        return replace(edit, exported=BLACK, before=BLACK, after=BLACK)
    return edit


def secret_cells(case: Case, confidential: ConfidentialResults) -> dict[str, Mask]:
    """For each column of a table of results that the public may see, its secret rows."""
    count, comparator = len(case.names), case.comparator
    secret_rows = {
        measure: np.array([confidential.total(i, measure) for i in range(count)])
        for measure in case.measures
    }
    compared = np.arange(count) != comparator
    cost, effect = (
        (secret_rows[measure] | secret_rows[measure][comparator]) & compared
        for measure in (COST, case.settings.outcome)
    )
    secret_rows |= {"cost_vs_comparator": cost, "effect_vs_comparator": effect}
    return secret_rows | {"icer_vs_comparator": cost | effect, "quadrant": cost | effect}


def _public_table(
    case: Case, table: pd.DataFrame, confidential: ConfidentialResults, released: bool = False
) -> Any:
    """A sealed table of results has its `public` cells, and NaN in the others."""
    if not confidential.results:
        return table
    public = table[["strategy", "comparator"]].assign(nmb=np.nan)
    for column, rows in secret_cells(case, confidential).items():
        is_released = released and column in ("icer_vs_comparator", "quadrant")
        public[column] = table[column] if is_released else table[column].mask(rows)
    return sealed(public=public)


def public_scenario(
    variant: ScenarioResult, secrets: ConfidentialInputs, released: bool = False
) -> ScenarioResult:
    """A variant of the base case with its secrets sealed. `released` keeps its ICERs, which the
    author publishes.
    """
    confidential = ConfidentialResults(variant.case, secrets)
    return replace(
        variant,
        case=sealed_case(variant.case, secrets, confidential),
        table=_public_table(variant.case, variant.table, confidential, released),
        years=sealed() if confidential.timing else variant.years,
    )


def _public_base(
    base: BaseCaseResult, secrets: ConfidentialInputs, confidential: ConfidentialResults
) -> BaseCaseResult:
    public_fields = {field.name: getattr(base, field.name) for field in fields(base)}
    if confidential.results:
        courses = {
            place: _public_trace(course, confidential.courses[place[0]], confidential)
            for place, course in base.detail.cohort_traces.items()
        }
        public_fields = dict.fromkeys(public_fields, sealed()) | {
            "totals": {
                measure: sealed() if confidential.measure(measure) else totals
                for measure, totals in base.totals.items()
            },
            "detail": OutcomeDetail(sealed(), sealed() if confidential.timing else courses),
        }
    public_fields["case"] = sealed_case(base.case, secrets, confidential)
    return PublicBaseCase(**public_fields, full=base, confidential=confidential)


def _public_trace(course: CohortTrace, is_secret: bool, confidential: ConfidentialResults) -> Any:
    spread = course.transmission
    if is_secret:
        times = spread and sealed(times=spread.times)
        return sealed(
            cohort=course.cohort, trace=sealed(shape=course.trace.shape), transmission=times
        )
    if spread is None:
        return course
    amounts, errors = (
        {
            measure: sealed() if confidential.measure(measure) else values
            for measure, values in by_measure.items()
        }
        for by_measure in (spread.amounts, spread.errors)
    )
    return replace(course, transmission=replace(spread, amounts=amounts, errors=errors))


def public_base_case(base: BaseCaseResult, secrets: ConfidentialInputs) -> BaseCaseResult:
    return _public_base(base, secrets, ConfidentialResults(base.case, secrets))


def _public_population(
    part: PopulationResults, inputs: ConfidentialInputs, disclosures: Mapping[str, Disclosure]
) -> PopulationResults:
    secrets = PopulationSecrets(part, inputs, ConfidentialResults(part.case, inputs))
    results = {
        name: disclosures[name].applied_to(result, secrets) for name, result in part.results.items()
    }
    is_whole = secrets.base_case_is_public and all(
        disclosures[name].is_public(secrets) for name in part.results
    )
    is_shown = _PublicFindings(part.case, inputs, secrets.results, is_whole)
    findings = tuple(finding for finding in part.findings if is_shown(finding))
    warnings = tuple(warning for warning in part.warnings if is_shown(Finding.of_warning(warning)))
    return _PublicResults(secrets.public_base, findings, results, warnings)


class _PublicFindings:
    """Whether the public may know of a finding. Even that there is one can give a secret away.

    `is_whole` says that nothing in the population's results rests on a secret.
    """

    def __init__(
        self,
        case: Case,
        secrets: ConfidentialInputs,
        confidential: ConfidentialResults,
        is_whole: bool,
    ) -> None:
        self._case, self._secrets, self._confidential, self._is_whole = (
            case,
            secrets,
            confidential,
            is_whole,
        )
        self._of_public_inputs = {
            (warning.code, warning.text) for warning in self._public_input_warnings()
        }

    def _public_input_warnings(self) -> Iterator[ModelWarning]:
        case, has = self._case, self._secrets.has
        for name, table in case.tables.items():
            if not has(name):
                yield from table.warnings
        for name, evidence in case.evidence.items():
            if not has(name):
                yield from evidence.warnings
        places = {
            parameter.place.path
            for name, parameter in case.parameters.by_name.items()
            if not has(name)
        }
        for warning in case.parameters.warnings:
            if warning.place.path[:1] == ("parameters",) and warning.place.path[:2] in places:
                yield warning

    def __call__(self, finding: Finding) -> bool:
        if (
            finding.check in _OF_STRUCTURE
            or (finding.check, finding.text) in self._of_public_inputs
        ):
            return True
        if finding.check in _OF_THE_TRACE:
            return not any(self._confidential.courses)
        return self._is_whole and not self._is_about_a_secret(finding)

    def _is_about_a_secret(self, finding: Finding) -> bool:
        """A secret that no result rests on is still read, and may be warned of."""
        if finding.place.file not in ("", self._case.file_name, "--set"):
            return True
        names = {
            name.partition(".")[0] for name in (*self._secrets.names, *self._confidential.names)
        }
        quoted = re.findall(r"'([^'.]+)[^']*'", finding.text.english)
        steps = (str(step).partition(".")[0] for step in finding.place.path)
        is_of_shares = self._secrets.shares and "populations" in finding.place.path
        return is_of_shares or not names.isdisjoint([*quoted, *steps])


def _public_price(price: Repricing, secrets: ConfidentialInputs) -> Any:
    """A sealed price has what is `released` of it, and says if the old one `was_secret`."""
    cases = [population.case for population in price.populations]
    if not (secrets.shares or any(ConfidentialResults(case, secrets).results for case in cases)):
        return price
    is_released = "price" in cases[0].settings.publish
    is_secret = any(map(secrets.has, price.prices))
    return sealed(released=price if is_released else None, was_secret=is_secret, warnings=())


def _checklist(
    checklist: Checklist, parts: tuple[PopulationResults, ...], has_scenarios: bool
) -> Checklist:
    """Judged again from what is public. A clause that needs more is left out."""
    done = {name for part in parts for name, result in part.results.items() if result}
    if has_scenarios:
        done.add("scenarios")
    facts = [AnalysisFacts(part.base, frozenset(done)) for part in parts]

    def is_public(clause: Clause) -> bool:
        try:
            for population in facts:
                clause.rule(population)
        except WithheldError:
            return False
        return True

    clauses = tuple(filter(is_public, checklist.edition.clauses))
    return judge(replace(checklist.edition, clauses=clauses), facts)
