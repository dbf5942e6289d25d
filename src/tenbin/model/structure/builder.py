"""What building any part of a strategy needs: its scopes, its amounts and its shares."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, cached_property

from tenbin.curves.units import UNITS, split_length
from tenbin.errors import Location, ModelWarning, Path, suggest
from tenbin.formula.calls import Sort
from tenbin.formula.functions import LATER, Function
from tenbin.formula.graph import Graph, Node
from tenbin.formula.scope import CLOCK_NAMES, Formula, Meaning, Meanings, Scope
from tenbin.formula.syntax import FormulaError, Name, names_in
from tenbin.messages import Message, Text
from tenbin.model.costing import productivity
from tenbin.model.costing.vaccines import amounts_of
from tenbin.model.loading.lookups import NamedTable
from tenbin.model.loading.validation import ValidatedFile
from tenbin.model.parameters.supplied import MOMENT
from tenbin.model.schema import model_file as schema
from tenbin.model.settings import Settings
from tenbin.model.structure.elements import (
    CARER_QALY,
    COST,
    DALY,
    MEASURES,
    QALY,
    YLL,
    MemoryUpdate,
    Reward,
    Shares,
)
from tenbin.model.transmission.ages import group_ages
from tenbin.model.transmission.groups import AGE, COUNT
from tenbin.plain_text import canonical
from tenbin.tables.files import Folder

# A count becomes a column of results, beside these.
_COLUMNS = (
    *MEASURES,
    *("population", "strategy", "scenario", "horizon", "status", "icer", "icer_vs_comparator"),
    *("quadrant", "effect", "comparator", "previous", "tied_with", "average_ratio", "nmb", "nhb"),
    *("inmb", "inhb", "model", "state", "cycle", "time", "entry", "item", "kind", "draw"),
    *("outcome", "threshold", "years", "path", "probability", "then", "age", "share"),
    *("approach", "period", "verdict", "perspective", CARER_QALY, YLL),
    *("yld", "group", "people", "foi_at_start", "foi_at_end"),
    *("incremental_cost", "incremental_effect", "cost_vs_comparator", "effect_vs_comparator"),
)


def category_of(item: str, spec: schema.ModelFileSpec) -> schema.Category:
    """As stated; or else what its care level implies, or its being made from lost work."""
    entry = spec.costs.get(item, schema.CostItemSpec())
    if "category" in entry.model_fields_set:
        return entry.category
    if spec.settings.productivity and item in (productivity.DIRECT, productivity.INDIRECT):
        return "productivity" if item == productivity.DIRECT else "productivity_indirect"
    return "long_term_care" if entry.care_level else entry.category


def is_rest(written: float | str | None) -> bool:
    return isinstance(written, str) and canonical(written) == "rest"


@dataclass(frozen=True)
class ResolvedFormula:
    """The node of the formula at a path of the file."""

    path: Path
    node: Node


@dataclass
class CaseContext:
    """What all strategies of one case have in common, and what building them turns up."""

    file: ValidatedFile
    settings: Settings
    tables: Mapping[str, NamedTable | None]
    life_expectancy: Function | None
    folder: Folder
    population: str | None = None
    share: float = 1.0
    graph: Graph = field(default_factory=Graph)
    warnings: dict[ModelWarning, None] = field(default_factory=dict)
    items: dict[str, None] = field(default_factory=dict)
    submodels: set[str] = field(default_factory=set)
    left_out: set[str] = field(default_factory=set)
    resolved: dict[ResolvedFormula, None] = field(default_factory=dict)


class StrategyBuilder:
    """Resolves the formulas of one strategy."""

    def __init__(self, shared: CaseContext, meanings: Meanings) -> None:
        self.shared = shared
        self.file = shared.file
        self.graph = shared.graph
        self.problems = shared.file.problems
        self.shares: list[Shares] = []
        self._meanings = meanings
        self._read: set[tuple[str, int]] = set()
        self.scope = cache(self._scope)
        self.age: Node | None = None
        if AGE in meanings:
            self.age = self._scope(None).resolve(Formula(Name(AGE), self.file.place("model")))
        elif COUNT in meanings:
            self.age = group_ages(self)
        if self.age is None and (age := self.file.spec.settings.age) is not None:
            self.age = self.resolve(self._scope(None), age, ("settings", "age"))

    def _scope(
        self,
        elapsed: Node | None,
        cycling: bool = False,
        arriving: bool = False,
        partitioned: bool = False,
    ) -> Scope:
        """Names as they read at a time `elapsed`, or in the cycles that follow it."""
        graph = self.graph
        no_cycle = FormulaError(
            Message(
                "'cycle', 'state_cycle' and 'state_time' have no meaning outside a Markov model"
            ),
            Message("Use 'time' or 'age' in a tree."),
        )
        no_age = FormulaError(
            Message("'age' is used, but no age is set"),
            Message("Add 'age' to 'settings'."),
        )
        clock: dict[str, Node | FormulaError] = {"dt": graph.clock("dt")}
        clock |= dict.fromkeys(("cycle", "state_cycle", "state_time"), no_cycle)
        if elapsed is None:
            circular = FormulaError(
                Message("the starting age cannot depend on 'age' or 'time'"),
                Message("Give it a number, or a parameter with a name such as start_age."),
            )
            clock |= dict.fromkeys(("time", "age"), circular)
        else:
            time = self.later(elapsed, graph.clock("cycle_start")) if cycling else elapsed
            clock |= {"time": time, "age": self.later(self.age, time) if self.age else no_age}
        if cycling:
            clock |= {name: graph.clock(name) for name in ("cycle", "state_cycle", "state_time")}
        if partitioned:
            unknown = FormulaError(
                Message("a partitioned model does not know how long anybody has been in a state"),
                Message(
                    "Use 'time' or 'cycle', put a one-off amount in 'on_exit', or use a Markov "
                    "model."
                ),
            )
            clock |= dict.fromkeys(("state_cycle", "state_time"), unknown)
        elif arriving:
            clock |= {"state_cycle": graph.number(1), "state_time": graph.number(0)}
            clock |= {} if cycling else {"cycle": graph.number(1)}
        return Scope(graph, self._meanings, self.shared.tables, clock, self.problems, self._read)

    @cached_property
    def continuous(self) -> Scope:
        """Names as they read in a transmission model, where `age` is the group's."""
        no_cycle = FormulaError(
            Message("a transmission model has no cycles"),
            Message("Use 'time', in years."),
        )
        no_age = FormulaError(
            Message("'age' is used, but no age is set"),
            Message("Give the groups a 'width'."),
        )
        clock: dict[str, Node | FormulaError] = dict.fromkeys(CLOCK_NAMES, no_cycle)
        clock |= {"time": self.graph.node("input", MOMENT), "age": self.age or no_age}
        return Scope(
            self.graph, self._meanings, self.shared.tables, clock, self.problems, self._read
        )

    @property
    def meanings(self) -> Meanings:
        return self._meanings

    def mentions(self, written: float | str | None, *starts: str) -> bool:
        """Whether a formula, or a definition under it, has a name that starts so."""
        pending, seen = [Formula(written or 0.0, Location())], set[str]()
        while pending:
            with suppress(FormulaError):
                for name in set(names_in(pending.pop().tree())) - seen:
                    seen.add(name)
                    pending += [m for m in self._meanings.get(name, ()) if isinstance(m, Formula)]
        return any(
            name == s or (s.endswith(".") and name.startswith(s)) for name in seen for s in starts
        )

    @property
    def read(self) -> dict[str, list[Meaning]]:
        """For each name, those of its meanings that the strategy's formulas rest on."""
        found: dict[str, list[Meaning]] = {}
        for name, level in self._read:
            found.setdefault(name, []).append(self._meanings[name][level])
        return found

    def later(self, time: Node, years: Node) -> Node:
        if time.is_number(0) or years.is_number(0):
            return years if time.is_number(0) else time
        return self.graph.call(LATER, time, years)

    def resolve(
        self, scope: Scope, written: float | str, path: Path, sort: Sort = "number"
    ) -> Node:
        node = scope.resolve(Formula(written, self.file.place(*path)), sort)
        self.shared.resolved[ResolvedFormula(path, node)] = None
        return node

    def years(self, scope: Scope, written: float | str, path: Path) -> Node:
        """A length of time such as '6 months', or a formula that gives years."""
        if isinstance(written, str) and (length := split_length(written)):
            return self.graph.number(float(length[0] * UNITS[length[1]]))
        return self.resolve(scope, written, path)

    def read_curve(
        self,
        read: Callable[[Graph, Node, Node, Location], Node],
        curve: Node,
        start: Node,
        place: Location,
    ) -> Node:
        try:
            return read(self.graph, curve, start, place)
        except FormulaError as error:
            self.problems.add(place, error.message, error.remedy)
            return self.graph.faulty

    def amount(
        self, scope: Scope, measure: str, written: float | str | None, path: Path, item: str = ""
    ) -> list[Reward]:
        if written is None:
            return []
        return [Reward(measure, item, self.resolve(scope, written, path), self.file.place(*path))]

    def costs(
        self, scope: Scope, items: Mapping[str, float | str] | None, path: Path
    ) -> list[Reward]:
        """The cost items that the perspective counts."""
        amounts = (self.amount(scope, COST, v, (*path, k), k) for k, v in (items or {}).items())
        return [counted for [amount] in amounts for counted in self.counted(amount)]

    def counted(self, cost: Reward) -> list[Reward]:
        """The cost, unless the perspective leaves its item out."""
        self.shared.items[cost.item] = None
        if category_of(cost.item, self.file.spec) in self.shared.settings.perspective:
            return [cost]
        self.shared.left_out.add(cost.item)
        return []

    def counts(
        self, scope: Scope, counts: Mapping[str, float | str] | None, path: Path
    ) -> list[Reward]:
        amounts = []
        for name, written in (counts or {}).items():
            if name in _COLUMNS or name.endswith("_undiscounted") or not name:
                message = Message(
                    "a count cannot be called '{name}', which is a column of the results", name=name
                )
                self.problems.add(
                    self.file.place(*path, name),
                    message,
                    Message("Choose another name."),
                )
            amounts += self.amount(scope, name, written, (*path, name))
        return amounts

    def one_off(self, scope: Scope, spec: schema.OneOffSpec | None, path: Path) -> list[Reward]:
        if spec is None:
            return []
        return [
            *self.costs(scope, spec.cost, (*path, "cost")),
            *self.amount(scope, QALY, spec.qaly, (*path, "qaly")),
            *self.amount(scope, DALY, spec.daly, (*path, "daly")),
            *self.counts(scope, spec.count, (*path, "count")),
            *productivity.spell(self, scope, spec.absence, (*path, "absence")),
            *(
                a
                for name in spec.vaccinate
                for a in self.vaccine(scope, name, (*path, "vaccinate"))
            ),
        ]

    def updates(
        self, scope: Scope, written: Mapping[str, float | str], path: Path
    ) -> tuple[MemoryUpdate, ...]:
        memory, found = self.file.spec.memory, []
        for name, formula in written.items():
            place = self.file.place(*path, "update", name)
            if name not in memory:
                remedy = suggest(
                    name,
                    memory,
                    Message("Add it to 'memory', with its value at the start."),
                )
                self.problems.add(
                    place,
                    Message("there is no memory '{name}'", name=name),
                    remedy,
                )
            else:
                found.append(MemoryUpdate(name, scope.resolve(Formula(formula, place)), place))
        return tuple(found)

    def vaccine(self, scope: Scope, name: str, path: Path, each: bool = False) -> list[Reward]:
        """A course's amounts, per person in the target group, or for `each` who starts it."""
        vaccines, found = self.file.spec.vaccines, []
        if name not in vaccines:
            self.problems.add(
                self.file.place(*path),
                Message("there is no vaccine '{name}'", name=name),
                suggest(name, vaccines),
            )
            return []
        for measure, item, formula in amounts_of(name, vaccines[name]):
            [amount] = self.amount(
                scope, measure, formula if each else f"{name}.coverage * {formula}", path, item
            )
            found += self.counted(amount) if measure == COST else [amount]
        return found

    def split(
        self, scope: Scope, entries: Mapping[str, Formula], what: Text, place: Location
    ) -> dict[str, Node]:
        """Shares of a whole, one of which may be `rest`. The engine checks that they add to 1."""
        rests = [
            name for name, f in entries.items() if isinstance(f.written, str) and is_rest(f.written)
        ]
        if len(rests) > 1:
            message = Message(
                "'rest' stands more than once among {shares}: {names}",
                shares=what,
                names=", ".join(rests),
            )
            self.problems.add(
                entries[rests[1]].place,
                message,
                Message("Keep one, and state the others."),
            )
        stated = {name: scope.resolve(f) for name, f in entries.items() if name not in rests}
        for name, node in stated.items():
            self.shared.resolved[ResolvedFormula(entries[name].place.path, node)] = None
        self.shares.append(Shares(tuple(stated), tuple(stated.values()), bool(rests), what, place))
        graph = self.graph
        left = graph.call("-", graph.number(1), graph.total(stated.values()))
        rest = graph.call("max", left, graph.number(0))
        return {name: stated.get(name, rest) for name in entries}
