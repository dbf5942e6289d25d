"""Things that run, but that a reviewer would question."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from tenbin.analysis.base import Base
from tenbin.analysis.calibration.targets import staleness
from tenbin.analysis.capping import cap_notices
from tenbin.analysis.findings import Finding
from tenbin.analysis.spread import doubts
from tenbin.analysis.validation import against_observations
from tenbin.analysis.varying import idle_notice
from tenbin.engines.outcomes import Course
from tenbin.engines.tree import within_horizon
from tenbin.errors import Place
from tenbin.formula.evaluate import Evaluator
from tenbin.formula.functions import PAID_IN_CYCLE
from tenbin.formula.graph import CYCLE, STATE_CLOCK, reachable
from tenbin.model.case import Case
from tenbin.model.plan import COST, DALY, LY, QALY, Amount, State
from tenbin.text import Text

_ALIVE_AT_END = 0.01
_LIFETIME_AGE = 100
_SOUNDS_DEAD = re.compile(r"(?i)(^|[^a-z])(dead|death|died|deceased)($|[^a-z])|死")


def question(base: Base) -> Iterator[Finding]:
    case = base.case
    yield from map(Finding.of_notice, cap_notices(case, base.caps))
    yield from _horizon(base)
    yield from _unused(case)
    yield from _distributions(case)
    yield from _settings(base)
    yield from _late_nodes(base)
    yield from against_observations(base)
    yield from _incomplete_measures(base)
    yield from doubts(base)
    yield from staleness(case)
    for _, course in base.courses:
        yield from () if course.spread else _states(base, course)


def _warning(check: str, place: Place, english: str, japanese: str) -> Finding:
    return Finding(check, "warning", Text(english, japanese), place)


def _horizon(base: Base) -> Iterator[Finding]:
    case, horizon = base.case, base.case.settings.horizon
    if horizon is None or base.years is None or case.settings.is_transmission:
        return
    most, place = max(base.alive_at_end.values()), case.file.place("settings", "horizon")
    share = f"{max(most, 0.0001):.2%}"
    ages = [base.value(strategy.age) for strategy in case.strategies if strategy.age]
    text = Text(
        f"At most {share} of the cohort is alive at the end of the horizon ({horizon.words.en}).",
        f"分析期間（{horizon.words.ja}）の終了時に、コホートの最大{share}が生存しています。",
    )
    if not horizon.to_age and max(ages, default=0) + base.years < _LIFETIME_AGE:
        yield Finding("lifetime_horizon", "note", text, place)
    elif most <= _ALIVE_AT_END:
        yield Finding("lifetime_horizon", "passed", text, place)
    else:
        yield _warning(
            "lifetime_horizon",
            place,
            f"{text.en} If a lifetime is meant, lengthen the horizon or check the mortality.",
            f"{text.ja}生涯を意図している場合は、分析期間を延ばすか死亡率を確認してください。",
        )


def _unused(case: Case) -> Iterator[Finding]:
    """A parameter that is replaced is as the user meant, until an analysis tries to vary it."""
    notices = [
        idle_notice(case, name)
        for name in case.parameters.by_name
        if name not in case.used and name not in case.replaced
    ]
    yield from (Finding.of_notice(notice) for notice in notices if notice)
    spec, read = case.file.spec, {name.partition(".")[0] for name in case.read}
    for section, name in [
        (key, name)
        for key in ("define", "resources", "dosing", "vaccines")
        for name in getattr(spec, key)
    ]:
        if name not in read and name not in case.replaced:
            yield _warning(
                "unused_definition",
                case.file.place(section, name),
                f"The definition '{name}' is unused: no result depends on it. Use it or remove it.",
                f"定義式「{name}」はどの結果にも使われていません。使用するか削除してください。",
            )
    if case.parameters.by_name and not any(notices):
        text = Text("Every parameter is used.", "すべてのパラメータが使われています。")
        yield Finding("unused_parameter", "passed", text)


def _distributions(case: Case) -> Iterator[Finding]:
    is_sound = True
    for name, parameter in case.parameters.by_name.items():
        if parameter.interval is None:
            continue
        low, high = parameter.marginal.interval if parameter.marginal else parameter.interval
        ends, value = (f"{low:.4g}", f"{high:.4g}"), f"{parameter.value:.6g}"
        off = np.abs(np.subtract(parameter.interval, (low, high))).max() / ((high - low) or 1)
        if not low <= parameter.value <= high:
            is_sound = False
            yield _warning(
                "distribution_far",
                parameter.place,
                f"The base value of '{name}', {value}, is far from its distribution: 95% of draws "
                f"lie between {ends[0]} and {ends[1]}. The PSA will not centre on the base case.",
                f"「{name}」の基本値 {value} は分布の95%区間（{ends[0]}～{ends[1]}）の外です。"
                "PSAの平均は基本分析の結果と一致しません。",
            )
        elif off > 0.15:
            is_sound = False
            yield _warning(
                "distribution_far",
                parameter.place,
                f"The distribution of '{name}' fits its stated interval poorly: 95% of draws lie "
                f"between {ends[0]} and {ends[1]}. Choose another 'dist', or give its parameters.",
                f"「{name}」の分布（95%区間 {ends[0]}～{ends[1]}）は、指定された区間と合いません。"
                "別の分布を選ぶか、分布のパラメータを直接指定してください。",
            )
    if is_sound and case.parameters.sampler.sources:
        text = Text(
            "Every base value lies within the 95% interval of its distribution.",
            "すべての基本値が、その分布の95%区間内にあります。",
        )
        yield Finding("distribution_far", "passed", text)


def _settings(base: Base) -> Iterator[Finding]:
    case = base.case
    stated = case.file.spec.settings
    if base.cycles and stated.cycle is None and not case.settings.is_transmission:
        yield _warning(
            "cycle_not_stated",
            case.file.place("settings"),
            "No 'cycle' is stated, so cycles of 1 year are used.",
            "cycle の指定がないため、サイクルの長さを1年としました。",
        )
    left_out = ", ".join(name for name, item in case.items.items() if not item.counted)
    if left_out and stated.perspective is None and not case.settings.is_chuikyo:
        yield _warning(
            "costs_left_out",
            case.file.place("costs"),
            f"The default perspective leaves out these costs: {left_out}. State 'perspective'.",
            f"既定の分析の立場では次の費用を含めていません：{left_out}。"
            f"perspective を指定してください。",
        )
    for name in case.file.spec.submodels:
        cohorts = [c for s in case.strategies for c in s.cohorts]
        moves = [move for c in cohorts for state in c.states for move in state.moves]
        reached = {
            c.model for c in (*cohorts, *(c for m in moves if m.sequel for c in m.sequel.cohorts))
        }
        if case.file.spec.submodels[name].type != "tree" and name not in reached:
            text = Text(
                f"No strategy reaches the submodel '{name}'.",
                f"サブモデル「{name}」は使われていません。",
            )
            yield Finding("unused_submodel", "note", text, case.file.place("submodels", name))


def _incomplete_measures(base: Base) -> Iterator[Finding]:
    """Totals that are reported although part of the model does not add to them."""
    case = base.case
    deaths = any(state.dead for _, course in base.courses for state in course.cohort.states)
    if DALY in case.measures and deaths and case.file.spec.settings.life_table is None:
        yield _warning(
            "dalys_incomplete",
            case.file.place("settings"),
            "The DALYs leave out years of life lost, because the settings name no 'life_table'.",
            "settings に life_table の指定がないため、DALYに損失生存年数は含まれていません。",
        )
    for strategy in case.strategies if {LY, QALY} <= set(case.measures) else ():
        along: dict[tuple[str, ...], set[str]] = {}
        for node in strategy.root.walk():
            earned = {amount.measure for amount in node.amounts}
            along[node.path] = earned = earned | along.get(node.path[:-1], set())
            stated = earned & {LY, QALY}
            if len(stated) == 1 and not (node.branches or node.then):
                [has], [lacks], path = stated, {LY, QALY} - stated, "/".join(node.path)
                yield _warning(
                    "leaf_incomplete",
                    node.place,
                    f"The path '{path}' has '{has}' but no '{lacks}', so it adds 0 to that total.",
                    f"経路「{path}」には {has} はありますが {lacks} がなく、0として集計しました。",
                )


def _late_nodes(base: Base) -> Iterator[Finding]:
    case = base.case
    evaluate = Evaluator(case.parameters.base, case.settings.cycle.years)
    for _, course in base.courses:
        if course.trace.shape[1] == 1 and course.trace.any():
            yield _warning(
                "past_horizon",
                course.cohort.place,
                f"The horizon ends before some enter '{course.cohort.model}', so it runs no cycle.",
                f"「{course.cohort.model}」に入る前に分析期間が終わる経路があり、計算していません。",
            )
    for strategy in case.strategies:
        for node in strategy.root.walk():
            if node.amounts and not within_horizon(case, strategy, evaluate(node.time), evaluate):
                path = "/".join(node.path)
                yield _warning(
                    "past_horizon",
                    node.place,
                    f"The node '{path}' lies past the horizon, so its amounts are not counted.",
                    f"ノード「{path}」は分析期間より後にあるため、その費用と効果は含めていません。",
                )


def _states(base: Base, course: Course) -> Iterator[Finding]:
    case, cycles = base.case, course.trace.shape[1] - 1
    fixed = Evaluator(case.parameters.base, case.settings.cycle.years)
    early = fixed.over(range(1, min(cycles, 200) + 1), min(cycles, 200) + 1)
    for state, shares in zip(course.cohort.earners, (*course.trace, *course.treated), strict=True):
        leaves = any(course.cohort.states[move.target] is not state for move in state.moves)
        if not (state.dead or leaves or state.boundary) and _SOUNDS_DEAD.search(state.name):
            yield _warning(
                "dead_not_marked",
                state.place,
                f"The state '{state.name}' earns life-years, because it lacks 'dead: true'.",
                f"状態「{state.name}」には dead: true がないため、生存年に数えられます。",
            )
        for amount in state.yearly if cycles else ():
            yield from _yearly_amount(case, state, amount, early, bool(shares[0].any()))


def _yearly_amount(
    case: Case, state: State, amount: Amount, early: Evaluator, is_start: bool
) -> Iterator[Finding]:
    values = early(amount.value)[..., 0]
    if amount.measure == QALY and (values > 1 + 1e-9).any():
        yield _warning(
            "utility_above_one",
            amount.place,
            f"The utility of '{state.name}' reaches {np.nanmax(values):.4g}, above full health.",
            f"「{state.name}」のQOL値が1を超えています（{np.nanmax(values):.4g}）。",
        )
    if amount.measure != COST:
        return
    undivided = reachable(
        [amount.value], lambda node: node.name == "/" and node.arguments[1].name == "dt"
    )
    if any(node.data is PAID_IN_CYCLE for node in undivided):
        yield _warning(
            "dosing_per_year",
            amount.place,
            "A dosing's 'per_cycle' is used as a cost per year. Put it in 'cycle_cost'.",
            "dosing の per_cycle が年間費用として使われています。cycle_cost に記載してください。",
        )
    if (
        state.dead
        and values.any()
        and not case.items[amount.item].category.startswith("productivity")
    ):
        yield _warning(
            "cost_of_the_dead",
            amount.place,
            f"The dead state '{state.name}' has a cost for every year after death. For a cost "
            "paid once at death, use 'on_entry'.",
            f"死亡状態「{state.name}」の費用は、死亡後も毎年計上されます。"
            "死亡時に1回だけかかる費用には on_entry を使ってください。",
        )
    by_cycle = amount.value.varies & CYCLE and values.shape[1] > 1 and not values[:, 1:].any()
    by_stay = amount.value.varies & STATE_CLOCK and is_start and not values[1:].any()
    if (by_cycle or by_stay) and values[0, 0] and case.settings.counting != "start":
        yield _warning(
            "first_cycle_cost",
            amount.place,
            f"This yearly cost of '{state.name}' is confined to the first cycle, so the counting "
            "rule cuts it. If everyone pays it as the cycle starts, use 'cycle_cost' or 'initial'.",
            f"「{state.name}」のこの年間費用は最初のサイクルに限られるため、集計方法により一部しか"
            "計上されません。"
            "サイクルの開始時に全員にかかる費用には cycle_cost か initial を使ってください。",
        )
