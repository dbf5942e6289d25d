"""The model as written: its strategies, populations, states, moves and branches."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from tenbin.model.schema import model_file as schema
from tenbin.model.structure.elements import QALY, Strategy
from tenbin.report import formats
from tenbin.report.document import Block, Column, Row, section
from tenbin.report.sections import as_written, transmission
from tenbin.report.sections.as_written import formula, length
from tenbin.report.sections.context import ReportContext, each, is_shared, once_or_each
from tenbin.report.sections.statements import paragraphs
from tenbin.report.table_blocks import group, records, table
from tenbin.text import Text

_FORMS = {
    "probability": Text("Probability per cycle", "サイクルあたり確率"),
    "annual": Text("Probability per year", "年間確率"),
    "rate": Text("Rate per year", "年あたりハザード"),
    "curve": Text("Survival curve", "生存曲線"),
    "share": Text(
        "Share of those who would otherwise stay", "他の推移が生じなかった人のうちの割合"
    ),
}
_CLOCKS = {
    "state": Text("time in state", "状態内の時間"),
    "model": Text("model time", "モデル時間"),
}
_STEP = " → "


def description(s: ReportContext) -> list[Block]:
    return paragraphs(s.text(s.case.file.spec.description))


def structure(subjects: Sequence[ReportContext]) -> list[Block]:
    is_alike = is_shared(subjects, _definition) and is_shared(subjects, _shape)
    diagrams = each(subjects[:1] if is_alike else subjects, lambda x: x.figures("diagram"))
    return section(subjects[0].say("Structure", "モデルの構造"), diagrams, "structure")


def compared(subjects: Sequence[ReportContext]) -> list[Block]:
    say = subjects[0].say
    return [
        *section(say("Populations", "分析対象集団"), _populations(subjects), "populations"),
        *section(
            say("Strategies", "比較する戦略"), once_or_each(subjects, _strategies), "strategies"
        ),
    ]


def specification(subjects: Sequence[ReportContext]) -> list[Block]:
    say = subjects[0].say
    return [
        *section(say("Specification", "モデルの定義"), once_or_each(subjects, _definition)),
        *section(say("Paths through the tree", "決定樹の経路"), once_or_each(subjects, _paths)),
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
            spec = s.case.file.spec.populations[population.name]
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
        Column(s.say("Population", "集団"), "text"),
        Column(s.say("Share", "構成割合")),
        Column(s.say("Description", "説明"), "text"),
        Column(s.say("Changes", "変更する値"), "code"),
    ]
    return table(s.say("Populations", "分析対象集団"), columns, rows)


def _strategies(s: ReportContext) -> list[Block]:
    rows, models = [], _models(s)
    for i, strategy in enumerate(s.case.strategies):
        spec = s.case.file.spec.strategies.get(strategy.name, schema.StrategySpec())
        role = s.say("comparator", "比較対照") * (s.compares and i == s.case.comparator)
        is_own = any(other.model for other in s.case.file.spec.strategies.values())
        root = _root(s, strategy)
        model = next(title for title, structure in models if structure is root) if is_own else ""
        label = s.aside(s.strategy(strategy.name), role)
        sets = "\n".join(as_written.assignments(spec.set))
        rows.append(Row((label, s.text(strategy.description), model, sets)))
    columns = [
        s.strategy_column,
        Column(s.say("Description", "説明"), "text"),
        Column(s.say("Model", "モデル"), "text"),
        Column(s.say("Values it sets", "置き換える値"), "code"),
    ]
    note = s.say(
        "A strategy replaces these parameters and definitions and shares all others. On the right "
        "of a replacement, its own name means the value replaced.",
        "各戦略はこれらのパラメータ・定義を置き換え、それ以外は共通の値を用いる。"
        "右辺に同じ名前がある場合は、置き換える前の値を指す。",
    )
    caption = s.say("Strategies", "比較する戦略")
    return table(caption, columns, rows, note * any(row.cells[-1] for row in rows))


def _root(s: ReportContext, strategy: Strategy) -> schema.StructureSpec:
    spec = s.case.file.spec
    own = spec.strategies.get(strategy.name, schema.StrategySpec()).model
    root = spec.submodels[own.submodel] if own and own.submodel else own or spec.model
    assert root is not None
    return root


def _nodes(node: schema.NodeSpec, depth: int = 0) -> Iterator[tuple[int, str, schema.BranchSpec]]:
    for name, branch in (node.branches or {}).items():
        yield depth, name, branch
        yield from _nodes(branch, depth + 1)


def _models(s: ReportContext) -> list[tuple[str, schema.StructureSpec]]:
    """Each model that some strategy reaches, with its title."""
    spec = s.case.file.spec
    names = {id(model): name for name, model in spec.submodels.items()}
    names[id(spec.model)] = s.say("Main model", "主モデル")
    names |= {id(x.model): s.strategy(name) for name, x in spec.strategies.items() if x.model}
    found: dict[int, schema.StructureSpec] = {}
    pending = [_root(s, strategy) for strategy in s.case.strategies]
    for model in pending:
        if id(model) not in found:
            found[id(model)] = model
            nodes = [model, *(branch for _, _, branch in _nodes(model))]
            moves = [m for row in model.transitions.values() for own in row.values() for m in own]
            thens = [node.then for node in nodes] + [move.then for move in moves]
            pending += [spec.submodels[then.model] for then in thens if then]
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
        others = as_written.costs(
            s, state.cycle_cost, s.say("Cost per cycle", "サイクルごとの費用")
        )
        yearly, entry = s.say("per year", "年あたり"), s.say("on entry", "流入時")
        others += [s.aside(line, yearly) for line in as_written.counts(s, state.count)]
        others += [s.aside(line, entry) for line in as_written.one_off(s, state.on_entry)]
        each_cycle = s.say("after each cycle", "各サイクルの後")
        others += [s.aside(line, each_cycle) for line in as_written.updates(s, state.update)]
        others += as_written.losses(s, state)
        for strain, weight in (state.infectious or {}).items():
            others.append(s.pair(s.aside(s.say("Infectious", "感染性"), strain), formula(weight)))
        others += [s.say("No years of life lost", "損失生存年数に含めない")] * (
            not state.years_lost
        )
        leaving = s.say("as its curve falls", "曲線の減少分に計上")
        others += [s.aside(line, leaving) for line in as_written.one_off(s, state.on_exit)]
        label = "† " * state.dead + s.named(state.label, name)
        numbers = map(formula, (state.start, state.utility, state.disability))
        costs = "\n".join(as_written.costs(s, state.cost))
        rows.append(Row((label, *numbers, costs, "\n".join(others))))
    headings = (
        *(
            s.say("Start", "初期人数" if model.transmission else "初期割合"),
            s.say("Utility", "QOL値"),
        ),
        s.say("Disability weight", "障害の重み"),
        *(s.say("Cost per year", "年間費用"), s.say("Other amounts", "その他の計上")),
    )
    dead = s.say("† Dead: earns no life-years.", "† 死亡状態。生存年を計上しない。")
    initial = "; ".join(as_written.one_off(s, model.initial))
    once = s.say("Once, at the start of this model", "このモデルの開始時に1回計上")
    return table(
        s.aside(s.say("Health states", "健康状態"), which),
        [Column(s.say("State", "状態"), "text"), *(Column(h, "code") for h in headings)],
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
                later = (
                    [s.pair(s.say("Leads into", "移行先"), move.then.model)] if move.then else []
                )
                kind = s.aside(
                    kind, s.say(f"{move.stages} stages", f"{move.stages}段階") * bool(move.stages)
                )
                amounts = "\n".join([*as_written.one_off(s, move), *later])
                rows.append(Row((labels[origin], labels[target], kind, value, amounts)))
    columns = [
        *(Column(s.say("From", "推移元"), "text"), Column(s.say("To", "推移先"), "text")),
        *(Column(s.say("Stated as", "指定方法"), "text"), Column(s.say("Value", "値"), "code")),
        Column(s.say("Amounts on the move", "推移時の計上"), "code"),
    ]
    note = s.say("Those who make no move stay.", "いずれの推移も生じない人は同じ状態にとどまる。")
    caption = s.aside(s.say("Transitions", "状態間の推移"), which)
    return table(caption, columns, rows, s.sentences(note, _rest(s, rows, 3)))


def _partition(s: ReportContext, model: schema.StructureSpec, which: str) -> Iterator[Block]:
    def curve(owner: schema.StateSpec | schema.TreatmentSpec) -> str:
        return s.aside(formula(owner.curve), s.text(_CLOCKS["model"]) * (owner.clock == "model"))

    labels = {name: s.text(state.label, name) for name, state in model.states.items()}
    rows = [
        Row((labels[name], curve(state))) for name, state in model.states.items() if state.curve
    ]
    note = s.say(
        "Each curve is the share in its state or an earlier one, and is capped at the next. The "
        "curves are modelled independently, and their trends in the trial are assumed to go on.",
        "各曲線は、その状態またはそれより前の状態にいる割合を表し、次の曲線を上限とする。"
        "各曲線は互いに独立にモデル化し、試験期間内の傾向が外挿期間にも当てはまると仮定する。",
    )
    columns = [Column(s.say("State", "状態"), "text"), Column(s.say("Curve", "生存曲線"), "code")]
    yield from table(s.aside(s.say("Curves", "状態を区切る生存曲線"), which), columns, rows, note)
    rows = []
    for name, own in model.treatments.items():
        amounts = as_written.costs(s, own.cost, s.say("Cost per year", "年間費用"))
        amounts += as_written.costs(
            s, own.cycle_cost, s.say("Cost per cycle", "サイクルごとの費用")
        )
        yearly, ending = s.say("per year", "年あたり"), s.say("on stopping", "中止時")
        amounts += [
            s.aside(x, yearly)
            for x in as_written.counts(s, {QALY: own.utility, **(own.count or {})})
        ]
        amounts += as_written.losses(s, own)
        amounts += [s.aside(line, ending) for line in as_written.one_off(s, own.on_exit)]
        within = labels[own.within] if own.within else s.say("Alive", "生存")
        if own.until is not None:
            until = length(s, own.until)
            within += "\n" + s.say(f"until {until}", f"{until}まで")
        rows.append(Row((s.named(own.label, name), curve(own), within, "\n".join(amounts))))
    columns = [
        *(Column(s.say("Treatment", "治療"), "text"), Column(s.say("Curve", "継続曲線"), "code")),
        Column(s.say("At most while", "継続の上限"), "text"),
        Column(s.say("Added to the state's", "状態の値への加算"), "code"),
    ]
    yield from table(s.aside(s.say("Time on treatment", "治療期間"), which), columns, rows)


def _rest(s: ReportContext, rows: list[Row], column: int) -> str:
    note = s.say(
        "“rest” is what the others leave of 1.", "rest は1から他の確率を引いた残りを表す。"
    )
    return note * any(row.cells[column] == "rest" for row in rows)


def _tree(s: ReportContext, model: schema.StructureSpec, which: str) -> list[Block]:
    def row(label: str, probability: str, node: schema.NodeSpec) -> Row:
        then = []
        if node.then:
            target = s.case.file.spec.submodels[node.then.model]
            then = [s.text(target.label, node.then.model)]
            then += as_written.assignments(node.then.start or {})
        amounts = "\n".join(as_written.one_off(s, node))
        duration = length(s, node.duration)
        return Row((label, probability, amounts, duration, "\n".join(then)))

    rows = [row(s.say("Start", "起点"), "", model)]
    for depth, name, branch in _nodes(model):
        label = "\u2003" * depth + "└\u00a0" + s.text(branch.label, name)
        rows.append(row(label, formula(branch.probability), branch))
    headings = (
        *(s.say("Probability", "確率"), s.say("Amounts", "計上する値")),
        *(
            s.say("Duration", "所要期間"),
            s.say("Leads into", "移行先と初期割合"),
        ),
    )
    note = s.say(
        "Each probability is conditional on the node above.", "確率は直前のノードを条件とする。"
    )
    return table(
        s.aside(s.say("Decision tree", "決定樹"), which),
        [Column(s.say("Node", "ノード"), "text"), *(Column(h, "code") for h in headings)],
        rows,
        s.sentences(note, _rest(s, rows, 1)),
    )


def path_labels(s: ReportContext, strategy: Strategy) -> dict[tuple[str, ...], str]:
    """The way to each node of a tree, in labels."""
    labels: dict[tuple[str, ...], str] = {(): s.say("Start", "起点")}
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
        *(Column(s.say("Path", "経路"), "text"), Column(s.say("Probability", "確率"))),
        *(Column(s.measure(measure)) for measure in earned),
        Column(s.say("Leads into", "移行先"), "text"),
    ]
    note = s.say(
        "Amounts are for one person who takes the path, not discounted.",
        "費用・効果はその経路をたどる1人あたりの値（割引なし）。",
    )
    if paths["then"].notna().any():
        rest = s.say("They leave out the model of states.", "後続の状態モデルの分は含まない。")
        note = s.sentences(note, rest)
    caption = s.say("Paths and their probabilities in the base case", "基本分析における経路と確率")
    return table(caption, columns, rows, note * bool(earned))
