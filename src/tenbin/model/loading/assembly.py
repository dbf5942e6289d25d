"""Put a case together from the sections of a checked file, and its layers of replacements."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

from tenbin.arrays import Array
from tenbin.errors import Location, ModelWarning, Path, suggest
from tenbin.formula.functions import Function
from tenbin.formula.graph import Graph, Node, reachable
from tenbin.formula.scope import CLOCK_NAMES, DerivedName, Meaning
from tenbin.formula.syntax import FormulaError, is_name
from tenbin.messages import Message, Text, Verbatim
from tenbin.model.case import Case, CostItem, Population, Replacements
from tenbin.model.costing.categories import DIRECT_LOSS, INDIRECT_LOSS, category_of
from tenbin.model.costing.courses import course_warnings
from tenbin.model.costing.reading import read_costing
from tenbin.model.evidence.entry import Evidence, EvidenceSources
from tenbin.model.evidence.reading import read_evidence, with_evidence
from tenbin.model.evidence.use import check_use
from tenbin.model.loading.edits import Edit
from tenbin.model.loading.lookups import NamedTable, read_tables
from tenbin.model.loading.requests import read_requests
from tenbin.model.loading.validation import ValidatedFile
from tenbin.model.loading.voi_studies import read_research
from tenbin.model.microsimulation.patients import read_people
from tenbin.model.microsimulation.personal import check_simulation, is_attribute
from tenbin.model.parameters.calibration import read_calibration
from tenbin.model.parameters.reading import Parameters, read_parameters
from tenbin.model.parameters.recentring import edited_parameters
from tenbin.model.parameters.supplied import ENTRY_YEAR, PRICE_MULTIPLE, REMEMBERED, SUPPLIED
from tenbin.model.schema import model_file as schema
from tenbin.model.schema.fields import in_every_language
from tenbin.model.schema.transmission import TransmissionSpec
from tenbin.model.settings import read_settings, root_of
from tenbin.model.structure.builder import StrategyBuilder
from tenbin.model.structure.elements import CARER_QALY, COST, MEASURES, QALY, Strategy
from tenbin.model.structure.horizon import needs_no_rounding
from tenbin.model.structure.illness_death import build_illness_death, check_request
from tenbin.model.structure.resolver import CaseContext
from tenbin.model.structure.strategy import build_strategy, check_submodel
from tenbin.model.transmission.groups import Grouping, read_grouping
from tenbin.model.units.checks import unit_warnings
from tenbin.model.units.replaced import unreplaced_formulas
from tenbin.tables.files import Folder

_ITEMS = {
    schema.UNNAMED_ITEM: Message("Other"),
    "vaccine": Message("Vaccine"),
    "adverse_events": Message("Adverse events"),
    DIRECT_LOSS: Message("Productivity loss"),
    INDIRECT_LOSS: Message("Indirect productivity loss"),
    **{f"support_{level}": Message("Support level {level}", level=level) for level in (1, 2)},
    **{f"care_{level}": Message("Care level {level}", level=level) for level in range(1, 6)},
}
_SOLE_STRATEGY = schema.StrategySpec.model_validate(
    {"label": in_every_language(Message("Base case"))}
)


def build_case(
    file: ValidatedFile,
    folder: Folder,
    population: Population | None,
    layers: Sequence[Replacements],
    moved: Mapping[str, Location],
    edits: tuple[Edit, ...] = (),
    rounds_up: bool = True,
    unpatched: schema.ModelFileSpec | None = None,
) -> Case | None:
    """The case, or None where a problem stands in its way. Problems go to `file.problems`.

    Under `rounds_up`, the horizon is rounded up to whole cycles unless no cohort needs that.
    `unpatched` is the file as written, if a population, a scenario or an analysis has changed it.
    """
    _check_names(file)
    written = file
    base: dict[str, Array] = {}
    file, costing = read_costing(file, folder, base)
    spec = file.spec
    settings = read_settings(file)
    tables = read_tables(file, folder, edits)
    evidence = read_evidence(file, folder, tables)
    parameters = with_evidence(read_parameters(file, folder, moved), evidence, file)
    parameters = replace(parameters, faulty=parameters.faulty | costing.faulty)
    parameters, calibration = read_calibration(file, folder, parameters, moved)
    parameters = edited_parameters(parameters, edits, file.problems)
    price_layer = _price_layer(file, parameters)
    shared = CaseContext(file, settings, tables, _life_expectancy(file, tables), folder)
    if population and 0 <= population.share <= 1:
        shared = replace(shared, population=population.name, share=population.share)
    meanings = _first_meanings(shared, parameters, evidence)
    meanings |= {name: [meaning] for name, meaning in costing.meanings.items()}
    people, personal = read_people(file, folder, shared.graph)
    meanings |= {name: [meaning] for name, meaning in personal.items() if name not in CLOCK_NAMES}
    parameters = replace(parameters, typical_patient=people.typical)
    base |= parameters.base
    groupings = _groupings(file, folder)
    supplied: dict[str, Meaning] = {"entry_year": shared.graph.node("input", ENTRY_YEAR)}
    for grouping in reversed(groupings.values()):
        supplied |= grouping.meanings
    defined_names = set(meanings)
    meanings = {name: [meaning] for name, meaning in supplied.items()} | meanings
    for layer in layers:
        meanings = _with_layer(meanings, layer, file, parameters)
    built = []
    replaced = {name for layer in layers for name in layer}
    # A replacement that a later one covers is meant to be covered.
    stated = list({name: formula for layer in layers for name, formula in layer.items()}.items())
    read: dict[str, set[Meaning]] = {}
    by_strategy: dict[str, dict[str, list[Meaning]]] = {}
    illness_death_models, cross_check = [], spec.analyses.cross_check
    check_request(file)
    for name, entry in (spec.strategies or {"base": _SOLE_STRATEGY}).items():
        strategy_layer = {
            key: file.formula(formula, "strategies", name, "set", key)
            for key, formula in entry.set.items()
        }
        replaced.update(strategy_layer)
        final = _with_layer(meanings, strategy_layer, file, parameters)
        if name in groupings:
            for key, meaning in groupings[name].meanings.items():
                if key not in defined_names:
                    final[key] = [meaning, *final[key][1:]]
        final |= {key: [*final[key], meaning] for key, meaning in price_layer.items()}
        by_strategy[name] = final
        builder = StrategyBuilder(shared, final)
        scope = builder.scope(shared.graph.number(0), True)
        scope.resolve_all()
        strategy = build_strategy(builder, name, entry, groupings.get(name), rounds_up)
        named = {key: scope.peek(key) for key in final}
        strategy = strategy and replace(
            strategy,
            named=named,
            attributes={key: named[key] for key in people.names if key in named},
            memory={key: named[key + REMEMBERED] for key in spec.memory},
        )
        built.append(strategy)
        if strategy and cross_check and name in cross_check.strategies:
            with file.problems.gathering():
                sources = EvidenceSources(file, folder, tables)
                illness_death_models.append(
                    build_illness_death(builder, strategy, cross_check, sources)
                )
        stated += strategy_layer.items()
        for key, meanings_read in builder.read.items():
            read.setdefault(key, set()).update(meanings_read)
    idle = [
        _idle_replacement_warning(name, formula.place)
        for name, formula in stated
        if formula not in read.get(name, ())
    ]
    items = {name: _item(name, spec, shared) for name in shared.items}
    # What is built only to be checked must leave no warnings or costs in the case.
    spare = replace(shared, warnings={}, left_out=set(), submodels=set())
    for name in spec.submodels:
        if name not in shared.submodels:
            check_submodel(StrategyBuilder(spare, meanings), name)
    strategies = tuple(strategy for strategy in built if strategy)
    requests = read_requests(file, parameters)
    voi_builder = StrategyBuilder(spare, meanings)
    research = read_research(voi_builder, parameters.by_name, parameters.faulty, strategies)
    if len(strategies) < len(built):
        return None
    is_sound = not file.problems
    if rounds_up and is_sound and needs_no_rounding(strategies, base, settings.cycle.years):
        return build_case(
            written, folder, population, layers, moved, edits, False, unpatched=unpatched
        )
    _check_items_are_used(shared)
    check_simulation(file, settings, strategies)
    comparator = _comparator(file, strategies)
    case = Case(
        file=file,
        population=population,
        settings=settings,
        parameters=parameters,
        tables={name: table for name, table in tables.items() if table},
        strategies=strategies,
        comparator=comparator,
        measures=_measures(shared, strategies),
        items=items,
        requests=requests,
        layers=tuple(layers),
        used=_parameters_read([node for strategy in strategies for node in strategy.nodes]),
        replaced=frozenset(replaced),
        read=frozenset([*read, *voi_builder.read, *_evidence_read_by_others(spec)]),
        warnings=(
            *parameters.warnings,
            *(warning for table in tables.values() if table for warning in table.warnings),
            *folder.warnings,
            *shared.warnings,
            *idle,
            *check_use(file, strategies, evidence, base, settings.cycle.years),
        ),
        evidence=evidence,
        illness_death_models=tuple(illness_death_models),
        costing=costing,
        calibration=calibration,
        people=people,
        research=research,
        technology=_technology(file, strategies, comparator),
    )
    if file.problems or not case.is_runnable:
        return case
    unreplaced = unreplaced_formulas(case, shared, by_strategy, read, groupings)
    of_units = unit_warnings(case, shared, unpatched or spec, unreplaced)
    return replace(case, warnings=(*case.warnings, *of_units, *course_warnings(case)))


def _check_items_are_used(shared: CaseContext) -> None:
    file = shared.file
    for name in file.spec.costs:
        if name not in shared.items:
            message = Message("nothing uses the item '{name}'", name=name)
            remedy = suggest(name, shared.items, Message("Remove it, or use it in a cost."))
            file.problems.add(file.place("costs", name), message, remedy)


def _groupings(file: ValidatedFile, folder: Folder) -> dict[str, Grouping]:
    """The population groups of each strategy whose model is a transmission model."""
    by_strategy, by_path = {}, dict[Path, Grouping]()
    for name in file.spec.strategies or ["base"]:
        root, path = root_of(file.spec, name)
        if root and root.type == "transmission":
            spec = root.transmission or TransmissionSpec()
            by_path[path] = by_path.get(path) or read_grouping(
                file, folder, spec, (*path, "transmission")
            )
            by_strategy[name] = by_path[path]
    return by_strategy


def _price_layer(file: ValidatedFile, parameters: Parameters) -> dict[str, DerivedName]:
    """Multiplies the prices that are adjusted, whatever has replaced them, by one input."""

    def make(graph: Graph, nodes: list[Node]) -> Node:
        return graph.product(nodes[0], graph.node("input", PRICE_MULTIPLE))

    names = file.spec.pricing.parameter if file.spec.pricing else ()
    return {
        name: DerivedName((name,), make, file.place("pricing"))
        for name in names
        if name in parameters.by_name
    }


def _technology(file: ValidatedFile, strategies: Sequence[Strategy], comparator: int) -> int | None:
    """The strategy under evaluation: as stated, or else the only one besides the comparator."""
    others = {strategy.name: i for i, strategy in enumerate(strategies) if i != comparator}
    wanted = file.spec.settings.technology
    if wanted is not None and wanted not in others:
        message = Message("there is no strategy '{name}' besides the comparator", name=wanted)
        file.problems.add(file.place("settings", "technology"), message, suggest(wanted, others))
    if not wanted and len(others) == 1:
        return next(iter(others.values()))
    return others.get(wanted or "")


def _evidence_read_by_others(spec: schema.ModelFileSpec) -> set[str]:
    """The evidence whose patients other evidence or the cross-check reads."""
    pairs = [entry.reads_evidence for entry in spec.evidence.values()]
    pairs += spec.analyses.cross_check.strategies.values() if spec.analyses.cross_check else ()
    return {name for pair in pairs for name in pair}


def _idle_replacement_warning(name: str, place: Location) -> ModelWarning:
    text = Message(
        "Replacing '{name}' here changes nothing: the model does not use it, or every strategy "
        "replaces it again.",
        name=name,
    )
    return ModelWarning("idle_replacement", text, place)


def _parameters_read(nodes: list[Node]) -> frozenset[str]:
    inputs = (node for node in reachable(nodes) if node.kind == "input" and not is_attribute(node))
    return frozenset(node.name for node in inputs) - {*SUPPLIED}


def _check_names(file: ValidatedFile) -> None:
    """Report names that a formula could not refer to, or that two sections define."""
    seen: dict[str, str] = {}
    for section in (
        "tables",
        "parameters",
        "evidence",
        "resources",
        "dosing",
        "vaccines",
        "define",
        "attributes",
        "memory",
    ):
        for name in getattr(file.spec, section):
            place = file.place(section, name)
            if not is_name(name):
                remedy = Message(
                    "Use letters of any language, digits and _, and start with a letter."
                )
                file.problems.add(
                    place, Message("a formula could not refer to '{name}'", name=name), remedy
                )
            elif name in (*CLOCK_NAMES, "rest"):
                remedy = Message("Choose another, such as start_{name}.", name=name)
                file.problems.add(place, Message("'{name}' is a built-in name", name=name), remedy)
            elif name in seen:
                message = Message(
                    "'{name}' stands in both '{other_section}' and '{section}'",
                    name=name,
                    other_section=seen[name],
                    section=section,
                )
                file.problems.add(
                    place, message, Message("Rename one. To change a value, use 'set'.")
                )
            seen[name] = section


def _first_meanings(
    shared: CaseContext, parameters: Parameters, evidence: Mapping[str, Evidence]
) -> dict[str, list[Meaning]]:
    """What each name means in formulas, before any `set` replaces it."""
    graph, file = shared.graph, shared.file
    meanings: dict[str, list[Meaning]] = {name: [graph.faulty] for name in parameters.faulty}
    for name in parameters.by_name:
        meanings[name] = [graph.node("input", name)]
    for entry in evidence.values():
        meanings |= {name: [curve] for name, curve in entry.curves.items()}
    for name, written in file.spec.define.items():
        meanings[name] = [file.formula(written, "define", name)]
    return {name: meaning for name, meaning in meanings.items() if name not in CLOCK_NAMES}


def _with_layer(
    meanings: dict[str, list[Meaning]],
    layer: Replacements,
    file: ValidatedFile,
    parameters: Parameters,
) -> dict[str, list[Meaning]]:
    """The meanings with a layer of replacements on top. Each name keeps its earlier meanings."""
    layered = dict(meanings)
    for name, formula in layer.items():
        if name in meanings:
            layered[name] = [*meanings[name], formula]
        elif name.partition(".")[0] not in parameters.faulty:
            remedy: Text
            if name in schema.SettingsSpec.model_fields:
                remedy = Message(
                    "That is a setting: patch 'settings', or use --set settings.{name}=…", name=name
                )
            else:
                otherwise = Message(
                    "Add it to 'parameters' or 'define', with the value it has otherwise."
                )
                remedy = suggest(name, meanings, otherwise)
            message = Message("there is no parameter or definition '{name}' to replace", name=name)
            file.problems.add(formula.place, message, remedy)
    return layered


def _life_expectancy(
    file: ValidatedFile, tables: Mapping[str, NamedTable | None]
) -> Function | None:
    choice = file.spec.settings.life_table
    if choice is None:
        return None
    place = file.place("settings", "life_table")
    if choice.table not in tables:
        file.problems.add(
            place,
            Message("there is no table '{table}'", table=choice.table),
            suggest(choice.table, tables),
        )
    try:
        table = tables.get(choice.table)
        return table.expectancy(choice.sex) if table else None
    except FormulaError as error:
        file.problems.add(
            place, error.message, Message("Write {{table: NAME, sex: male}}, for a life table.")
        )
        return None


def _item(name: str, spec: schema.ModelFileSpec, shared: CaseContext) -> CostItem:
    entry = spec.costs.get(name, schema.CostItemSpec())
    label = _ITEMS.get(entry.care_level or name, Verbatim(name))
    counted = name not in shared.left_out
    return CostItem(
        name=name,
        label=entry.label or label,
        category=category_of(name, spec),
        payer=entry.payer,
        counted=counted,
        care_level=entry.care_level,
        is_programme=entry.programme,
    )


def _comparator(file: ValidatedFile, strategies: Sequence[Strategy]) -> int:
    names, wanted = [strategy.name for strategy in strategies], file.spec.settings.comparator
    if wanted is not None and wanted not in names:
        place = file.place("settings", "comparator")
        file.problems.add(
            place, Message("there is no strategy '{name}'", name=wanted), suggest(wanted, names)
        )
    return names.index(wanted) if wanted in names else 0


def _measures(shared: CaseContext, strategies: Sequence[Strategy]) -> tuple[str, ...]:
    """What the model yields. QALYs exist only if every living state has a utility."""
    file, outcome = shared.file, shared.settings.outcome
    yielded = dict.fromkeys(
        reward.measure for strategy in strategies for reward in strategy.amounts
    )
    cohorts = [cohort for strategy in strategies for cohort in strategy.cohorts]
    living = [state for cohort in cohorts for state in cohort.states if not state.dead]
    lacking = [state for state in living if all(reward.measure != QALY for reward in state.yearly)]
    if shared.settings.is_transmission:
        lacking = []
        if outcome == QALY:
            yielded[QALY] = None
    if outcome not in yielded and not (lacking and outcome == QALY):
        counts = [measure for measure in yielded if measure != COST]
        remedy = suggest(
            outcome,
            counts,
            Message("Give the model '{outcome}' amounts, or set 'outcome'.", outcome=outcome),
        )
        message = Message(
            "the outcome is '{outcome}', but nothing in the model yields it", outcome=outcome
        )
        file.problems.add(file.place("settings", "outcome"), message, remedy)
    if lacking and QALY in yielded:
        yielded.pop(CARER_QALY, None)
        del yielded[QALY]
        text = Message(
            "No QALYs are reported, because the living state '{name}' has no utility.",
            name=lacking[0].name,
        )
        shared.warnings[ModelWarning("no_qalys", text, lacking[0].place)] = None
    standard = [measure for measure in MEASURES if measure in yielded or measure == COST]
    return (*standard, *(measure for measure in yielded if measure not in MEASURES))
