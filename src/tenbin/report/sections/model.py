"""The model as written: its strategies, populations, states, moves and branches."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from tenbin.messages import Message
from tenbin.model.schema import model_file as schema
from tenbin.model.structure.elements import QALY, Strategy
from tenbin.report import formats
from tenbin.report.document import Block, Column, Row, section
from tenbin.report.sections import as_written, transmission
from tenbin.report.sections.as_written import formula, length
from tenbin.report.sections.context import ReportContext, each, is_shared, once_or_each
from tenbin.report.sections.statements import paragraphs
from tenbin.report.table_blocks import group, records, table

_FORMS = {
    "probability": Message("Probability per cycle"),
    "annual": Message("Probability per year"),
    "rate": Message("Rate per year"),
    "curve": Message("Survival curve"),
    "share": Message("Share of those who would otherwise stay"),
}
_CLOCKS = {
    "state": Message("time in state"),
    "model": Message("model time"),
}
_STEP = " → "


def description(s: ReportContext) -> list[Block]:
    return paragraphs(s.text(s.case.texts.description))


def structure(subjects: Sequence[ReportContext]) -> list[Block]:
    is_alike = is_shared(subjects, _definition) and is_shared(subjects, _shape)
    diagrams = each(subjects[:1] if is_alike else subjects, lambda x: x.figures("diagram"))
    return section(subjects[0].translate("Structure"), diagrams, "structure")


def compared(subjects: Sequence[ReportContext]) -> list[Block]:
    translate = subjects[0].translate
    return [
        *section(translate("Populations"), _populations(subjects), "populations"),
        *section(
            translate("Strategies"),
            once_or_each(subjects, _strategies),
            "strategies",
        ),
    ]


def specification(subjects: Sequence[ReportContext]) -> list[Block]:
    translate = subjects[0].translate
    return [
        *section(translate("Specification"), once_or_each(subjects, _definition)),
        *section(translate("Paths through the tree"), once_or_each(subjects, _paths)),
    ]


def _shape(s: ReportContext) -> Iterator[object]:
    """What a diagram shows beyond the text of the model."""
    yield from s.part.base.paths["probability"]
    for strategy, course in s.part.base.courses:
        yield strategy.label, (course.trace[:, 0] > 0).tolist()
        yield [move for move, shares in course.flows.items() if shares.any()]


def _populations(subjects: Sequence[ReportContext]) -> list[Block]:
    rows = []
    for s in subjects:
        if population := s.case.population:
            spec = s.case.populations[population.name]
            changes = "\n".join(as_written.changes(spec))
            share = formats.rate(population.share)
            rows.append(
                Row(
                    (
                        s.population,
                        share,
                        s.sentences(
                            s.text(spec.description), s.aside("", s.text(spec.source)).strip()
                        ),
                        changes,
                    )
                )
            )
    columns = [
        Column(s.translate("Population"), "text"),
        Column(s.translate("Share", context="model")),
        Column(s.translate("Description"), "text"),
        Column(s.translate("Changes"), "code"),
    ]
    return table(s.translate("Populations"), columns, rows)


def _strategies(s: ReportContext) -> list[Block]:
    rows, models = [], _models(s)
    for i, strategy in enumerate(s.case.strategies):
        replacements = s.case.outline.replacements(strategy.name)
        role = s.translate("comparator") * (s.compares and i == s.case.comparator)
        is_own = bool(s.case.outline.by_strategy)
        root = s.case.outline.root(strategy.name)
        model = next(title for title, structure in models if structure is root) if is_own else ""
        label = s.aside(s.strategy(strategy.name), role)
        sets = "\n".join(as_written.assignments(replacements))
        rows.append(Row((label, s.text(strategy.description), model, sets)))
    columns = [
        s.strategy_column,
        Column(s.translate("Description"), "text"),
        Column(s.translate("Model"), "text"),
        Column(s.translate("Values it sets"), "code"),
    ]
    note = s.translate(
        "A strategy replaces these parameters and definitions and shares all others. On the right "
        "of a replacement, its own name means the value replaced."
    )
    caption = s.translate("Strategies")
    return table(caption, columns, rows, note * any(row.cells[-1] for row in rows))


def _nodes(node: schema.NodeSpec, depth: int = 0) -> Iterator[tuple[int, str, schema.BranchSpec]]:
    for name, branch in (node.branches or {}).items():
        yield depth, name, branch
        yield from _nodes(branch, depth + 1)


def _models(s: ReportContext) -> list[tuple[str, schema.StructureSpec]]:
    """Each model that some strategy reaches, with its title."""
    outline = s.case.outline
    names = {id(model): name for name, model in outline.submodels.items()}
    names[id(outline.main)] = s.translate("Main model")
    names |= {id(model): s.strategy(name) for name, model in outline.by_strategy.items()}
    found: dict[int, schema.StructureSpec] = {}
    pending = [s.case.outline.root(strategy.name) for strategy in s.case.strategies]
    for model in pending:
        if id(model) not in found:
            found[id(model)] = model
            nodes = [model, *(branch for _, _, branch in _nodes(model))]
            moves = [m for row in model.transitions.values() for own in row.values() for m in own]
            thens = [node.then for node in nodes] + [move.then for move in moves]
            pending += [outline.submodels[then.model] for then in thens if then]
    return [(s.text(model.label, names[key]), model) for key, model in found.items()]


def _definition(s: ReportContext) -> Iterator[Block]:
    models = _models(s)
    for title, model in models:
        which = title if len(models) > 1 else ""
        if model.type == "tree":
            yield from _tree(s, model, which)
        else:
            yield from _states(s, model, which)
            yield from _moves(s, model, which)
            yield from _partition(s, model, which)
            yield from transmission.specification(s, model, which)


def _states(s: ReportContext, model: schema.StructureSpec, which: str) -> list[Block]:
    rows = []
    for name, state in model.states.items():
        others = as_written.costs(s, state.cycle_cost, s.translate("Cost per cycle"))
        yearly, entry = (
            s.translate("per year"),
            s.translate("on entry"),
        )
        others += [s.aside(line, yearly) for line in as_written.counts(s, state.count)]
        others += [s.aside(line, entry) for line in as_written.one_off(s, state.on_entry)]
        each_cycle = s.translate("after each cycle")
        others += [s.aside(line, each_cycle) for line in as_written.updates(s, state.update)]
        others += as_written.losses(s, state)
        for strain, weight in (state.infectious or {}).items():
            others.append(s.pair(s.aside(s.translate("Infectious"), strain), formula(weight)))
        others += [s.translate("No years of life lost")] * (not state.years_lost)
        leaving = s.translate("as its curve falls")
        others += [s.aside(line, leaving) for line in as_written.one_off(s, state.on_exit)]
        label = "† " * state.dead + s.named(state.label, name)
        numbers = map(formula, (state.start, state.utility, state.disability))
        costs = "\n".join(as_written.costs(s, state.cost))
        rows.append(Row((label, *numbers, costs, "\n".join(others))))
    if model.transmission:
        start = s.translate("Start", context="people in a state at first")
    else:
        start = s.translate("Start", context="share in a state at first")
    headings = (
        start,
        s.translate("Utility"),
        s.translate("Disability weight"),
        *(
            s.translate("Cost per year"),
            s.translate("Other amounts"),
        ),
    )
    dead = s.translate("† Dead: earns no life-years.")
    initial = "; ".join(as_written.one_off(s, model.initial))
    once = s.translate("Once, at the start of this model")
    return table(
        s.aside(s.translate("Health states"), which),
        [Column(s.translate("State"), "text"), *(Column(h, "code") for h in headings)],
        rows,
        dead * any(state.dead for state in model.states.values()),
        s.aside(once, initial) if initial else "",
    )


def _moves(s: ReportContext, model: schema.StructureSpec, which: str) -> list[Block]:
    rows = []
    labels = {name: s.text(state.label, name) for name, state in model.states.items()}
    for origin, targets in model.transitions.items():
        for target, causes in targets.items():
            for move in causes:
                form = next(form for form in _FORMS if getattr(move, form) is not None)
                clock = s.text(_CLOCKS[move.clock or "state"]) if form == "curve" else ""
                kind, value = s.aside(s.text(_FORMS[form]), clock), formula(getattr(move, form))
                later = [s.pair(s.translate("Leads into"), move.then.model)] if move.then else []
                kind = s.aside(
                    kind,
                    s.translate("{stages} stages", stages=move.stages) * bool(move.stages),
                )
                amounts = "\n".join([*as_written.one_off(s, move), *later])
                rows.append(Row((labels[origin], labels[target], kind, value, amounts)))
    columns = [
        *(
            Column(s.translate("From"), "text"),
            Column(s.translate("To"), "text"),
        ),
        *(
            Column(s.translate("Stated as"), "text"),
            Column(s.translate("Value"), "code"),
        ),
        Column(s.translate("Amounts on the move"), "code"),
    ]
    note = s.translate("Those who make no move stay.")
    caption = s.aside(s.translate("Transitions"), which)
    return table(caption, columns, rows, s.sentences(note, _rest(s, rows, 3)))


def _partition(s: ReportContext, model: schema.StructureSpec, which: str) -> Iterator[Block]:
    def curve(owner: schema.StateSpec | schema.TreatmentSpec) -> str:
        return s.aside(formula(owner.curve), s.text(_CLOCKS["model"]) * (owner.clock == "model"))

    labels = {name: s.text(state.label, name) for name, state in model.states.items()}
    rows = [
        Row((labels[name], curve(state))) for name, state in model.states.items() if state.curve
    ]
    note = s.translate(
        "Each curve is the share in its state or an earlier one, and is capped at the next. The "
        "curves are modelled independently, and their trends in the trial are assumed to go on."
    )
    columns = [
        Column(s.translate("State"), "text"),
        Column(s.translate("Curve"), "code"),
    ]
    yield from table(s.aside(s.translate("Curves"), which), columns, rows, note)
    rows = []
    for name, own in model.treatments.items():
        amounts = as_written.costs(s, own.cost, s.translate("Cost per year"))
        amounts += as_written.costs(s, own.cycle_cost, s.translate("Cost per cycle"))
        yearly, ending = (
            s.translate("per year"),
            s.translate("on stopping"),
        )
        amounts += [
            s.aside(x, yearly)
            for x in as_written.counts(s, {QALY: own.utility, **(own.count or {})})
        ]
        amounts += as_written.losses(s, own)
        amounts += [s.aside(line, ending) for line in as_written.one_off(s, own.on_exit)]
        within = labels[own.within] if own.within else s.translate("Alive")
        if own.until is not None:
            until = length(s, own.until)
            within += "\n" + s.translate("until {until}", until=until)
        rows.append(Row((s.named(own.label, name), curve(own), within, "\n".join(amounts))))
    columns = [
        *(
            Column(s.translate("Treatment"), "text"),
            Column(s.translate("Curve", context="model"), "code"),
        ),
        Column(s.translate("At most while"), "text"),
        Column(s.translate("Added to the state's"), "code"),
    ]
    yield from table(s.aside(s.translate("Time on treatment"), which), columns, rows)


def _rest(s: ReportContext, rows: list[Row], column: int) -> str:
    note = s.translate("“rest” is what the others leave of 1.")
    return note * any(row.cells[column] == "rest" for row in rows)


def _tree(s: ReportContext, model: schema.StructureSpec, which: str) -> list[Block]:
    def row(label: str, probability: str, node: schema.NodeSpec) -> Row:
        then = []
        if node.then:
            target = s.case.outline.submodels[node.then.model]
            then = [s.text(target.label, node.then.model)]
            then += as_written.assignments(node.then.start or {})
        amounts = "\n".join(as_written.one_off(s, node))
        duration = length(s, node.duration)
        return Row((label, probability, amounts, duration, "\n".join(then)))

    rows = [row(s.translate("Start"), "", model)]
    for depth, name, branch in _nodes(model):
        label = "\u2003" * depth + "└\u00a0" + s.text(branch.label, name)
        rows.append(row(label, formula(branch.probability), branch))
    headings = (
        *(s.translate("Probability"), s.translate("Amounts")),
        *(
            s.translate("Duration"),
            s.translate("Leads into", context="model"),
        ),
    )
    note = s.translate("Each probability is conditional on the node above.")
    return table(
        s.aside(s.translate("Decision tree"), which),
        [Column(s.translate("Node"), "text"), *(Column(h, "code") for h in headings)],
        rows,
        s.sentences(note, _rest(s, rows, 1)),
    )


def path_labels(s: ReportContext, strategy: Strategy) -> dict[tuple[str, ...], str]:
    """The way to each node of a tree, in labels."""
    labels: dict[tuple[str, ...], str] = {(): s.translate("Start")}
    for node in strategy.root.walk():
        if node.path:
            before = labels[node.path[:-1]] + _STEP if len(node.path) > 1 else ""
            labels[node.path] = before + s.text(node.label)
    return labels


def _paths(s: ReportContext) -> list[Block]:
    paths, rows = s.part.base.paths, []
    earned = [m for m in ("cost", s.case.settings.outcome) if paths[m].any()]
    shows = {measure: s.amounts(measure, paths[measure]) for measure in earned}
    for strategy in (strategy for strategy in s.case.strategies if strategy.is_tree):
        rows += [group(s.strategy(strategy.name))] * s.compares
        labels = path_labels(s, strategy)
        leaves = [node for node in strategy.root.walk() if not node.branches]
        own = records(paths[paths["strategy"] == strategy.name])
        for leaf, path in zip(leaves, own, strict=True):
            amounts = (show(path[measure]) for measure, show in shows.items())
            then = s.model(leaf.then) if leaf.then else ""
            chance = formats.significant(path["probability"], 4)
            rows.append(Row((labels[leaf.path], chance, *amounts, then)))
    columns = [
        *(
            Column(s.translate("Path"), "text"),
            Column(s.translate("Probability")),
        ),
        *(Column(s.measure(measure)) for measure in earned),
        Column(s.translate("Leads into"), "text"),
    ]
    note = s.translate("Amounts are for one person who takes the path, not discounted.")
    if paths["then"].notna().any():
        rest = s.translate("They leave out the model of states.")
        note = s.sentences(note, rest)
    caption = s.translate("Paths and their probabilities in the base case")
    return table(caption, columns, rows, note * bool(earned))
