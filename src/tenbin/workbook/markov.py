"""A Markov model's probabilities, trace and amounts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

from tenbin.arrays import ROUNDING
from tenbin.engines.cohort.trace import clock_readers
from tenbin.engines.cohort.transition_rows import is_by_hazard, may_wait
from tenbin.engines.value_checks import TOLERANCE
from tenbin.formula.graph import STATE_CLOCK
from tenbin.model.structure.elements import Reward, State, Transition
from tenbin.workbook.cells import ACROSS, DOWN, Area, Expr, call, constant, shifted
from tenbin.workbook.cohort import CohortColumns
from tenbin.workbook.excel_forms import Keep, form, short, total
from tenbin.workbook.nodes_to_cells import CellContext


@dataclass(frozen=True)
class _StateColumns:
    """A state's columns. `cells` has those in it by their time in it, where that matters."""

    state: State
    label: str
    context: CellContext
    share: Area
    cells: Area | None


def add_markov(page: CohortColumns, widths: Sequence[int]) -> list[Area]:
    """Returns the trace. `widths` has the times in each state that are told apart."""
    return _MarkovColumns(page, widths).build()


class _MarkovColumns:
    def __init__(self, page: CohortColumns, widths: Sequence[int]) -> None:
        self._page, self._translate, self._timeline = (
            page,
            page.book.translate,
            page.context.timeline,
        )
        self._floors, self._guarded = list[Expr](), set[Expr]()
        self._rows = [self._new_row(*own) for own in zip(page.cohort.states, widths, strict=True)]
        self._chances, self._stays = zip(*map(self._probabilities, self._rows), strict=True)
        self._flow = cache(self._new_flow)

    def _new_row(self, state: State, width: int) -> _StateColumns:
        page, label = self._page, self._page.book.words.text(state.label)
        context, share, cells = page.context, page.trace.area(label), None
        if any(node.varies & STATE_CLOCK for node in state.nodes):
            context = replace(context, width=min(max(width, 2), self._timeline.rows))
            heading = page.titled(label, self._translate("shares by time in state"))
            cells = context.blocks().block(heading, self._timeline.row, context.width, 0)
            share.fill(call("SUM", cells.across(range(context.width))))
            self._require_width(state, label, context.width)
        return _StateColumns(state, label, context, share, cells)

    def _require_width(self, state: State, label: str, width: int) -> None:
        """The last column holds all longer stays, so no formula may change after it."""
        page, count = self._page, self._timeline.rows
        for node in clock_readers(state) if width < count else ():
            row = page.cell_of.held(node, label).data.area
            later, last = row.across(range(width - 1, count)), row.across(range(width - 1, width))
            about = self._translate(
                "changes after {width} cycles in the state, which has no more columns", width=width
            )
            page.check(
                label, about, form("SUMPRODUCT(1 * (a != b))", a=later, b=last), "value == 0"
            )

    def _kept(
        self, row: _StateColumns, own: Expr, heading: str, is_chance: bool = False, extra: int = 0
    ) -> Expr:
        """Cells for a value of a state. It is 0 at times in state that nobody reaches."""
        timeline, page = self._timeline, self._page
        is_guarded = bool(own.axes & ACROSS) and row.context.width == timeline.rows
        if is_guarded and own not in self._guarded:
            last = timeline.cycle if own.axes & DOWN else timeline.cycles
            last = (
                last + call("IF", call("==", timeline.terms.counting, 1), 0, 1) if extra else last
            )
            own = call("IF", call("<=", page.cell_of.clock[1].cell, last), own, 0)
        if own.op not in ("ref", "number"):
            context = replace(row.context, band=page.chances) if is_chance else row.context
            heading = heading if own.axes == DOWN else page.titled(heading)
            own = page.cell_of.keep(own, heading, context)
        self._guarded.update([own] * is_guarded)
        if is_chance:
            self._floors.append(own.data.area.whole if own.op == "ref" else own)
        return own

    def _probabilities(self, row: _StateColumns) -> tuple[list[Expr], Expr]:
        """The chance of each move in a cycle, and of staying."""
        page, translate, moves = self._page, self._translate, row.state.moves
        within = [i for i, m in enumerate(moves) if page.cohort.states[m.target] is row.state]
        own = [i for i in within if moves[i].form != "share"]
        rests = [i for i, move in enumerate(moves) if move.form == "rest"]
        names = [
            f"{row.label} → {page.book.words.text(page.cohort.states[m.target].label)}"
            for m in moves
        ]
        values = {
            i: self._value(row, move)
            for i, move in enumerate(moves)
            if move.form not in ("rest", "share")
        }
        shares = [i for i, move in enumerate(moves) if move.form == "share"]
        part = self._timeline.part

        def keep(formula: Expr, about: str = "") -> Expr:
            return self._kept(
                row,
                formula,
                page.book.words.pair(row.label, about or translate("part")),
            )

        if is_by_hazard(row.state):
            chances, left = self._competing(row, values, own, names, keep)
        else:
            chances = {i: self._kept(row, value, names[i], True) for i, value in values.items()}
            left = 1 - total(chances.values(), keep)
            if own and not rests:
                self._kept(
                    row,
                    left * -1,
                    page.book.words.pair(row.label, translate("excess")),
                    True,
                )
        staying = page.book.words.pair(row.label, translate("stays"))
        is_stay = not (set(rests) - set(own) or set(own) & set(chances) or shares)
        is_stay &= part is None or is_by_hazard(row.state)
        would_stay = translate("would stay, before the shares")
        others = would_stay if shares and not (rests or own or part) else translate("the rest")
        left = self._kept(
            row, left, staying if is_stay else page.book.words.pair(row.label, others), True
        )
        chances |= dict.fromkeys(rests, left)
        staying_parts = [*(chances[i] for i in own if i in chances), *([] if rests else [left])]
        if part and (per_cycle := rests if is_by_hazard(row.state) else list(chances)):
            whole = {i: chances[i] for i in per_cycle}
            chances |= self._shortened(row, whole, own, names, keep, is_by_hazard(row.state))
            staying_parts += [whole[i] - chances[i] for i in per_cycle if i not in own]
        stay = total(staying_parts, keep)
        if shares:
            stay = keep(stay, would_stay)
            taken, kept = self._shares(row, shares, within, names, keep)
            chances |= {i: self._kept(row, stay * taken[i], names[i], True) for i in shares}
            stay = stay * kept
        return [chances.get(i, constant(0)) for i in range(len(moves))], self._kept(
            row, stay, staying, is_chance=bool(shares)
        )

    def _value(self, row: _StateColumns, move: Transition) -> Expr:
        """A move's value. That of a rate or a curve is its hazard up to the horizon."""
        cell_of, part = self._page.cell_of, self._timeline.part
        value = cell_of(move.value, row.context)
        if part is None or move.form not in ("rate", "curve"):
            return value
        if move.in_last_cycle is None:
            return value * part
        return call("IF", call("<", part, 1), cell_of(move.in_last_cycle, row.context), value)

    def _shares(
        self, row: _StateColumns, shares: list[int], within: list[int], names: list[str], keep: Keep
    ) -> tuple[dict[int, Expr], Expr]:
        """Each share of those who would otherwise stay, and the share of them who still do."""
        page, words, translate = self._page, self._page.book.words, self._translate
        taken = {
            i: self._kept(
                row,
                page.cell_of(row.state.moves[i].value, row.context),
                words.pair(
                    names[i],
                    translate("share of those who would stay"),
                ),
                True,
            )
            for i in shares
        }
        about = words.pair(row.label, translate("1 minus its shares"))
        left = self._kept(row, 1 - total(taken.values(), keep), about, True)
        if self._timeline.part:
            taken = self._shortened(row, taken, within, names, keep)
        elif set(within).isdisjoint(shares):
            return taken, left
        return taken, 1 - total((taken[i] for i in shares if i not in within), keep)

    def _shortened(
        self,
        row: _StateColumns,
        chances: dict[int, Expr],
        within: list[int],
        names: list[str],
        keep: Keep,
        evenly: bool = False,
    ) -> dict[int, Expr]:
        """Probabilities per cycle over the part of a cycle that is run, as the engine has them."""
        translate, part = self._translate, self._timeline.part
        assert part is not None
        scale, ways_out = part, [i for i in chances if i not in within]
        if ways_out and not evenly:
            leaving = total((chances[i] for i in ways_out), keep)
            written = (
                f"IF(OR(part == 1, p <= 1e-9, p >= {1 - TOLERANCE}), part, (1 - (1 - p)^part) / p)"
            )
            scale = keep(
                form(written, part=part, p=keep(leaving, translate("leaves"))),
                translate("factor for a part of a cycle"),
            )
        about = translate("up to the horizon")
        return {
            i: self._kept(
                row,
                chance * (part if i in within else scale),
                self._page.book.words.pair(names[i], about),
            )
            for i, chance in chances.items()
        }

    def _competing(
        self,
        row: _StateColumns,
        values: dict[int, Expr],
        own: list[int],
        names: list[str],
        keep: Keep,
    ) -> tuple[dict[int, Expr], Expr]:
        """Each cause takes its hazard's share of 1 - exp(-total hazard)."""
        translate, words, moves = self._translate, self._page.book.words, row.state.moves
        kinds = (
            translate("annual probability"),
            translate("hazard in the cycle"),
        )
        causes = {
            i: self._kept(
                row,
                call("MAX", value, 0) if moves[i].may_fall else value,
                words.pair(names[i], kinds[moves[i].form != "annual"]),
            )
            for i, value in values.items()
        }
        if any(i in causes for i in own):
            gap = call(
                "ABS", 1 - total((causes[i] for i in causes if moves[i].form == "annual"), keep)
            )
            self._kept(row, gap * -1, words.pair(row.label, translate("excess")), True)
        causes = {i: value for i, value in causes.items() if i not in own}
        annual = [i for i in causes if moves[i].form == "annual"]
        part, states = self._timeline.part, self._page.cohort.states
        is_yearly = self._page.book.case.settings.cycle.years == 1 and part is None
        if len(annual) == len(causes) and is_yearly:
            chances = {i: self._kept(row, value, names[i], True) for i, value in causes.items()}
            return chances, 1 - total(chances.values(), keep)
        hazards, scale = [causes[i] for i in causes if i not in annual], constant(1)
        waits = may_wait(states, [state is row.state for state in states].index(True))
        if annual:
            yearly = keep(
                total((causes[i] for i in annual), keep),
                translate("annual probabilities"),
            )
            is_certain = call(">", yearly, 1 - ROUNDING)
            hazard = keep(
                form(
                    f"IF(p > {1 + TOLERANCE}, NA(), IF(sure, infinite, -LN(1 - p) * dt))",
                    p=yearly,
                    sure=is_certain,
                    infinite=0 if waits else 1e100,
                    dt=self._timeline.terms.dt * (part or 1),
                ),
                translate("their hazard"),
            )
            scale = form("IF(p == 0, 0, h / p)", p=yearly, h=hazard)
            hazards.append(hazard)
        whole = keep(total(hazards, keep), translate("hazard of leaving"))
        left = form("EXP(-h)", h=whole)
        if len(causes) == 1:
            shares = dict.fromkeys(causes, form("1 - EXP(-h)", h=whole))
        else:
            per = keep(
                form("IF(h == 0, 1, (1 - EXP(-h)) / h)", h=whole),
                translate("probability per hazard"),
            )
            if annual:
                scale = call("IF", is_certain, left, scale * per) if waits else scale * per
                scale = keep(scale, translate("probability per annual one"))
            shares = {i: value * (scale if i in annual else per) for i, value in causes.items()}
        chances = {i: self._kept(row, share, names[i], True) for i, share in shares.items()}
        return chances, call("IF", is_certain, 0, left) if waits else left

    def _people(self, row: _StateColumns, shift: int, *values: Expr) -> Expr:
        """Those in a state at a row, times values that may depend on their time in it."""
        columns = range(row.context.width)
        by_clock = [own.data.area.across(columns) for own in values if own.axes & ACROSS]
        found = row.share.shifted(shift)
        if by_clock:
            assert row.cells is not None
            found = call("SUMPRODUCT", row.cells.across(columns, shift), *by_clock)
        for own in (own for own in values if not own.axes & ACROSS):
            found = found * own
        return found

    def _new_flow(self, origin: int, move: int) -> Expr:
        row = self._rows[origin]
        flow = self._people(row, -1, self._chances[origin][move])
        if flow.op != "SUMPRODUCT":
            return flow
        target = self._rows[row.state.moves[move].target].label
        return self._page.flows.formula(f"{row.label} → {target}", flow)

    def _arrivals(self, target: int) -> Expr:
        flows = (
            self._flow(i, m)
            for i, row in enumerate(self._rows)
            for m, move in enumerate(row.state.moves)
            if move.target == target != i
        )
        heading = self._page.book.words.pair(self._rows[target].label, self._translate("arrivals"))
        found = total(flows, lambda own, _: self._page.flows.formula(heading, own))
        is_wanted = found.size > 10 or (self._rows[target].state.on_entry and found.size > 1)
        return self._page.flows.formula(heading, found) if is_wanted else found

    def build(self) -> list[Area]:
        page, later, active = self._page, range(1, self._timeline.rows), self._timeline.active
        for i, (row, stay) in enumerate(zip(self._rows, self._stays, strict=True)):
            area, arrivals = row.cells or row.share, self._arrivals(i)
            before = area.shifted(-1)
            area.fill(page.cell_of(page.cohort.start[i]), range(1), range(1))
            formulas = {range(1): before * stay + arrivals}
            if row.cells:
                width = area.columns
                older = area.shifted(-1, -1) * shifted(stay, 0, -1)
                formulas = {range(1): arrivals, range(1, width - 1): older}
                formulas[range(width - 1, width)] = older + before * stay
            for columns, formula in formulas.items():
                area.fill(call("IF", active, formula, before), later, columns)
            self._earn(i, arrivals)
        least = short("MIN", [*dict.fromkeys(self._floors), constant(1)], page.keep)
        page.check(
            "",
            self._translate("the lowest probability"),
            least,
            f"value >= -{TOLERANCE}",
        )
        return [row.share for row in self._rows]

    def _earn(self, i: int, arrivals: Expr) -> None:
        page, row, earnings = self._page, self._rows[i], self._page.earnings

        def value(amount: Reward, extra: int = 0) -> Expr:
            heading = page.amount_heading(row.state, amount)
            own = page.cell_of(amount.value, row.context)
            return (
                self._kept(row, own, heading, extra=extra)
                if own.axes & ACROSS
                else page.value(row.state, amount)
            )

        for amount in row.state.yearly:
            own = value(amount, 1)
            earnings.add("earlier", amount, self._people(row, -1, own))
            earnings.add("later", amount, self._people(row, 0, own))
        for amount in row.state.per_cycle:
            earnings.add("start", amount, self._people(row, -1, value(amount)))
        for amount in row.state.on_entry:
            page.earn_once(row.state, amount, arrivals)
        for move, chance in zip(row.state.moves, self._chances[i], strict=True):
            for amount in move.amounts:
                earnings.add("moves", amount, self._people(row, -1, chance, value(amount)))
