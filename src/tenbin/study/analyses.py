"""Decide which analyses a run includes, and run them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

from tenbin import limits
from tenbin.analysis.base import Base, run_base
from tenbin.analysis.budget import run_budget
from tenbin.analysis.cross_check import run_cross_check
from tenbin.analysis.findings import Finding
from tenbin.analysis.information.nested import require_independent
from tenbin.analysis.information.tables import ENOUGH_DRAWS, run_information
from tenbin.analysis.marginal import run_marginal
from tenbin.analysis.one_way import run_one_way
from tenbin.analysis.perspectives import PAYER, run_perspectives
from tenbin.analysis.plausibility import question
from tenbin.analysis.psa import Psa, is_uncertain, run_psa
from tenbin.analysis.run import Part
from tenbin.analysis.scenarios import (
    Variant,
    run_discountings,
    run_horizons,
    run_scenario,
    shorter_horizons,
)
from tenbin.analysis.simulation import run_simulation
from tenbin.analysis.spread import run_transmission
from tenbin.analysis.thresholds import run_thresholds
from tenbin.analysis.two_way import run_two_way
from tenbin.analysis.verification import verify
from tenbin.errors import InputError, Place, Problems, refuse, suggest
from tenbin.guidelines import who
from tenbin.guidelines.clauses import Checklist, Facts, judge
from tenbin.guidelines.editions import EDITIONS
from tenbin.guidelines.repricing import reprice
from tenbin.model.case import Case
from tenbin.model.settings import Length
from tenbin.progress import progress_bar
from tenbin.run import Run
from tenbin.study.loading import Loaded, vary
from tenbin.text import Notice, Text

ANALYSES = (
    "base",
    "dsa",
    "two-way",
    "thresholds",
    "scenarios",
    "horizons",
    "cross-check",
    "marginal",
    "budget",
    "seeds",
    "psa",
    "voi",
    "price",
)
_TRIAL_DRAWS = 1000
_T = TypeVar("_T")
_Item = TypeVar("_Item")


@dataclass(frozen=True)
class PsaOptions:
    """What the caller asks of a PSA; None leaves it to the file."""

    draws: int | None = None
    seed: int | None = None
    progress: bool = True
    patients: int | None = None

    def __post_init__(self) -> None:
        bounds = {"draws": (1, limits.DRAWS), "seed": (0, 2**128), "patients": (2, limits.PATIENTS)}
        for name, (least, most) in bounds.items():
            value = getattr(self, name)
            if value is not None and not (hasattr(value, "__index__") and least <= value <= most):
                remedy = f"Give a whole number from {least}" + (f" to {most:,}." if least else ".")
                raise refuse(Place(name), f"{value!r} is out of range", remedy)


def each(items: Iterable[_Item], work: Callable[[_Item], _T]) -> list[_T]:
    """The work for every item, with the errors of all of them raised together."""
    problems, done = Problems(), []
    for item in items:
        with problems.gathering():
            done.append(work(item))
    problems.raise_any()
    return done


def describe(case: Case, what: str) -> str:
    return f"population '{case.population.name}', {what}" if case.population else what


def bases(loaded: Loaded) -> list[Base]:
    return each(loaded.cases, _base)


def _base(case: Case) -> Base:
    return run_base(case, lambda _: describe(case, "base case"))


def findings(loaded: Loaded, base: Base) -> tuple[Finding, ...]:
    loading = map(Finding.of_notice, loaded.notices([base.case]))
    return tuple(dict.fromkeys([*verify(base), *question(base), *loading]))


def psa(case: Case, options: PsaOptions) -> Psa:
    draws = case.settings.draws if options.draws is None else int(options.draws)
    seed = case.settings.seed if options.seed is None else int(options.seed)
    return run_psa(case, draws, seed, describe(case, "PSA"))


def scenarios(loaded: Loaded, names: Iterable[str]) -> list[Variant]:
    found = each(names, lambda n: run_scenario(n, loaded.source, loaded.scenario_cases[n]))
    return [variant for variants in found for variant in variants]


def horizons(loaded: Loaded, base: Base, wanted: Sequence[Length]) -> tuple[Variant, ...]:
    chosen = wanted or base.case.requests.horizons or shorter_horizons(base)
    return tuple(run_horizons(chosen, partial(loaded.patched, base.case)))


def check(loaded: Loaded) -> list[tuple[Case | None, Sequence[Finding]]]:
    """Every finding on the model: its base case, its scenarios and a trial of its PSA."""
    found: list[tuple[Case | None, Sequence[Finding]]] = []
    problems = Problems()
    for case in loaded.cases:
        with problems.gathering():
            base = _base(case)
            found.append((case, findings(loaded, base)))
            found.append((case, list(map(Finding.of_notice, run_one_way(base).notices))))
            if case.requests.horizons:
                horizons(loaded, base, ())
            if case.file.spec.analyses.marginal:
                run_marginal(case)
            if case.file.spec.analyses.budget:
                found.append((case, list(map(Finding.of_notice, run_budget(base).notices))))
            if case.twins:
                found.append((case, list(map(Finding.of_notice, run_cross_check(case).notices))))
            if case.settings.patients:
                found.append(
                    (case, list(map(Finding.of_notice, run_simulation(base, False).notices)))
                )
            for names in case.research.nested.values():
                require_independent(case, names)
            if is_uncertain(case):
                found.append((case, [_trial(case)]))
    if not problems:
        with problems.gathering():
            scenarios(loaded, loaded.scenario_cases)
        with problems.gathering():
            if any(case.file.spec.pricing for case in loaded.cases):
                price = run(loaded, ["price"], PsaOptions(progress=False)).price
                found.append((None, list(map(Finding.of_notice, price.notices if price else ()))))
    found.append((None, list(map(Finding.of_notice, loaded.left_out))))
    for cases in loaded.scenario_cases.values():
        stale = [problem for case in cases for problem in case.parameters.psa_problems]
        found.append((None, list(map(Finding.of_notice, loaded.notices(cases)))))
        found.append(
            (None, [replace(Finding.of_problem(p), check="psa", status="note") for p in stale])
        )
    found.append((None, list(map(Finding.of_problem, problems.error().problems))))
    return _once_each(found)


def _trial(case: Case) -> Finding:
    draws = min(case.settings.draws, _TRIAL_DRAWS // (10 if case.settings.is_transmission else 1))
    if case.settings.patients:
        draws, case = min(draws, 100), case.with_settings(replace(case.settings, psa_patients=100))
    psa(case, PsaOptions(draws))
    text = Text(
        f"The first {draws:,} PSA draws all give valid probabilities and amounts.",
        f"PSAの最初の{draws:,}回の試行では、確率と数値はすべて有効です。",
    )
    return Finding("psa", "passed", text)


def _once_each(
    found: list[tuple[Case | None, Sequence[Finding]]],
) -> list[tuple[Case | None, Sequence[Finding]]]:
    seen: set[tuple[object, Finding]] = set()
    kept: list[tuple[Case | None, Sequence[Finding]]] = []
    for case, group in found:
        population = case.population if case else None
        kept.append((case, [f for f in dict.fromkeys(group) if (population, f) not in seen]))
        seen.update((key, finding) for finding in group for key in (population, None))
    return kept


def run(loaded: Loaded, only: Iterable[str] | None, options: PsaOptions) -> Run:
    """The analyses named in `only` or, by default, all that the file has the inputs for."""
    chosen = named(only)
    notices, done = list[Notice](), set[str]()

    def wanted(name: str, is_asked: bool, is_possible: bool = True) -> bool:
        if chosen is not None and name in chosen and not is_possible:
            text = Text(
                f"The analysis '{name}' is not run: the model file gives it nothing to vary.",
                f"分析「{name}」は、モデルファイルに対象の指定がないため実行していません。",
            )
            notices.append(Notice("nothing_to_vary", text))
        is_wanted = is_possible and (is_asked if chosen is None else name in chosen)
        done.update([name] * is_wanted)
        return is_wanted

    parts = []
    for base in bases(loaded):
        case, requests = base.case, base.case.requests
        others = run_perspectives(base, partial(loaded.patched, case))
        part = Part(base, findings(loaded, base), perspectives=others)
        if case.settings.guideline == "who":
            part = replace(part, discountings=run_discountings(base, who.RATES))
        if case.settings.is_transmission:
            part = replace(part, transmission=run_transmission(base))
        with progress_bar(describe(case, "Sensitivity analyses"), 4, options.progress) as advance:
            if wanted("dsa", True):
                part = replace(part, one_way=run_one_way(base))
            advance(1)
            if wanted("two-way", True, bool(requests.two_way)):
                part = replace(part, two_way=run_two_way(case, requests.two_way))
            advance(1)
            if wanted("thresholds", True, bool(requests.searches)):
                part = replace(part, thresholds=run_thresholds(case, requests.searches))
            advance(1)
            if wanted("horizons", _wants_horizons(case), bool(requests.horizons or base.years)):
                part = replace(part, horizons=horizons(loaded, base, ()))
        if wanted("cross-check", True, bool(case.twins)):
            part = replace(part, cross_check=run_cross_check(case))
        if wanted("marginal", True, bool(case.file.spec.analyses.marginal)):
            part = replace(part, marginal=run_marginal(case))
        if wanted("budget", True, bool(case.file.spec.analyses.budget)):
            part = replace(part, budget=run_budget(base))
        with_seeds = wanted("seeds", True, bool(case.settings.patients))
        if case.settings.patients:
            part = replace(part, simulation=run_simulation(base, with_seeds))
        is_asked = (options.draws or case.settings.draws) >= ENOUGH_DRAWS
        is_asked |= case.file.spec.analyses.information is not None
        is_valued = wanted("voi", is_asked, is_uncertain(case) and len(case.names) > 1)
        if wanted("psa", is_uncertain(case) or options.draws is not None) or is_valued:
            drawn = psa(case, options)
            part = replace(
                part, psa=drawn, information=run_information(drawn) if is_valued else None
            )
            done.add("psa")
        parts.append(part)
        notices += part.notices
    variants = None
    if wanted("scenarios", True, bool(loaded.scenario_cases or loaded.left_out)):
        variants = tuple(scenarios(loaded, loaded.scenario_cases))
        notices += loaded.notices(variant.case for variant in variants)
        notices += [*loaded.left_out, *_capped_scenarios(variants)]
    price = None
    if wanted("price", True, all(part.case.file.spec.pricing for part in parts)):
        price = reprice([_payers(part, options) for part in parts])
        notices += price.notices
    return Run(
        title=loaded.title,
        language=loaded.language,
        parts=tuple(parts),
        scenarios=variants,
        scenario=loaded.scenario,
        overrides={name: str(value) for name, value in loaded.given.items()},
        inputs=dict(loaded.source.folder.hashes),
        notices=tuple(dict.fromkeys(notices)),
        price=price,
        edits=loaded.source.edits,
        checklist=_checklist([part.base for part in parts], done),
    )


def _wants_horizons(case: Case) -> bool:
    """Herd effects build up over years, so a transmission model always shows them."""
    return bool(case.requests.horizons) or (case.settings.is_transmission and len(case.names) > 1)


def decoy(loaded: Loaded, only: Iterable[str] | None, options: PsaOptions) -> Run | None:
    """The same run with other confidential inputs; None if the model cannot take those."""
    try:
        other = vary(replace(loaded.source, decoy=True), loaded.scenario, loaded.given, Problems())
        return run(other, only, options)
    except InputError:
        return None


def _payers(part: Part, options: PsaOptions) -> tuple[Base, Psa | None]:
    """A price follows from the payer's perspective, whichever the base case has."""
    payer = next((own.case for own in part.perspectives if own.name == PAYER), part.case)
    if payer is part.case:
        return part.base, part.psa
    return _base(payer), psa(payer, options) if part.psa else None


def _checklist(bases: Sequence[Base], analyses: Iterable[str]) -> Checklist | None:
    edition = EDITIONS.get(bases[0].case.settings.guideline)
    facts = [Facts(base, frozenset(analyses)) for base in bases]
    return judge(edition, facts) if edition else None


def checklist(loaded: Loaded) -> Checklist | None:
    """As a whole run would have it."""
    asked = ["horizons"] * all(map(_wants_horizons, loaded.cases))
    asked += ["scenarios"] * bool(loaded.scenario_cases)
    is_judged = loaded.cases[0].settings.guideline in EDITIONS
    return _checklist(bases(loaded), ["dsa", "psa", *asked]) if is_judged else None


def _capped_scenarios(variants: Iterable[Variant]) -> Iterator[Notice]:
    """One warning for each curve that scenarios cap."""
    labels: dict[tuple[str, Place], list[Variant]] = {}
    for variant in variants:
        for notice in variant.notices:
            labels.setdefault((notice.code, notice.place), []).append(variant)
    for (code, place), own in labels.items():
        names = ", ".join(dict.fromkeys(variant.name for variant in own))
        text = Text(
            f"In these scenarios this curve crosses the next or rises, and is capped: {names}.",
            f"次のシナリオでは、この曲線が次の曲線と交差するか上昇するため上限を設けました：{names}。",
        )
        yield Notice(code, text, place)


def named(only: Iterable[str] | None) -> set[str] | None:
    if only is None:
        return None
    names = {name.strip() for name in (only.split(",") if isinstance(only, str) else only)}
    for name in sorted(names - set(ANALYSES)):
        raise refuse(Place("--only"), f"there is no analysis '{name}'", suggest(name, ANALYSES))
    return names
