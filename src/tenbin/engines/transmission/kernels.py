"""The compiled loops of the transmission engine. Draws lie on the last axis, and each has its own
time and step, so its result does not depend on the others.

A model is a list of channels, each taking people from one cell to another at a rate. Every number
that it needs is a row of `numbers` (row, draw).
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tenbin.arrays import Array
from tenbin.compiling import compiled

Ints = NDArray[np.int64]
TOLERANCE = 1e-8
"""The error allowed in one step, relative to each cell."""
SPARE_STEPS, STEPS_A_YEAR, MOST_STEPS = 200_000, 100_000, 10_000_000
"""A draw fails when it has taken more than the spare steps and so many a year, or the most."""
_SHORTEST_STEP = 1e-10
# Infected who fall below _FEWEST are multiplied by _LIFT until they recover, so none underflow.
_FEWEST, _LIFT = 1e-150, 1e50
# Dormand and Prince's pair of orders 5 and 4. The last row of _A is the step itself.
STAGES = np.array([0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1])
_A = np.array(
    [
        [0, 0, 0, 0, 0, 0],
        [1 / 5, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    ]
)
_ERROR = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])


class OdeArrays(NamedTuple):
    """Cells are compartments by group, then the outside, then the births of each kind of parent.

    A channel is (source, target, force of infection or -1, row); the `births` last ones bring the
    newborn. `cells` has (group, is alive, is infected, kind of parent) and `shedding` (cell,
    strain, row). A term is (tally, channel or -1 - cell, row, rate); its row has the discounted
    value, and that for the same group in the next set of rows the plain one. `rows` has the first
    of beta, fertility, and births and season. A pool is the infected of one strain in groups that
    meet, which can dwindle apart from the rest; `members` has (cell, pool).
    """

    groups: int
    strains: int
    parents: int
    births: int
    tallies: int
    pools: int
    cells: Ints
    channels: Ints
    shedding: Ints
    terms: Ints
    rows: Ints
    members: Ints


def pruned(s: OdeArrays, x: Array, varying: Ints) -> OdeArrays:
    """Without the channels and terms whose numbers are always 0, which changes no sum."""
    is_used, first_birth = np.asarray(x.any(axis=1)), len(s.channels) - s.births
    is_used[varying] = True
    kept = is_used[s.channels[:, 3]]
    terms = s.terms[is_used[s.terms[:, 2]] | is_used[s.terms[:, 2] + s.groups]]
    terms = terms[(terms[:, 1] < 0) | kept[np.maximum(terms[:, 1], 0)]]
    flows = terms[:, 1] >= 0
    terms[flows, 1] = np.cumsum(kept)[terms[flows, 1]] - 1
    return s._replace(births=int(kept[first_birth:].sum()), channels=s.channels[kept], terms=terms)


class Mixing(NamedTuple):
    """`contacts` is empty where everyone mixes alike, and `frozen` unless the model is static.

    `imported` is added to the forces of infection, and only the search for an equilibrium has any.
    """

    contacts: Array
    frozen: Array = np.zeros((0, 1))
    imported: Array = np.zeros((0, 1))


class TimeSegment(NamedTuple):
    """Each draw's stretch of time, over which the `rows` of the numbers are polynomials.

    `powers` is (power, row, draw), for a variable that goes from -1 at the start to 1 at the end.
    """

    start: Array
    end: Array
    rows: Ints
    powers: Array


class SolverState(NamedTuple):
    """By draw: the next step, which is NaN after a failure; the steps taken and the years that
    they covered; and for each pool, how often it has been lifted."""

    step: Array
    steps: Array
    years: Array
    lifts: Array


@compiled
def forces(s: OdeArrays, z: Mixing, x: Array, t: Array, y: Array, foi: Array, work: Array) -> None:
    """The force of infection by strain and group. `work` starts with each group's living."""
    groups, draws = s.groups, y.shape[1]
    work[:] = 0.0
    for c in range(len(s.cells)):
        if s.cells[c, 1]:
            size, people = work[s.cells[c, 0]], y[c]
            for d in range(draws):
                size[d] += people[d]
    for i in range(len(s.shedding)):
        c = s.shedding[i, 0]
        sums, weight, people = (
            work[groups * (1 + s.shedding[i, 1]) + s.cells[c, 0]],
            x[s.shedding[i, 2]],
            y[c],
        )
        for d in range(draws):
            sums[d] += weight[d] * people[d]
    for k in range(s.strains):
        shed, own = work[groups * (1 + k) : groups * (2 + k)], foi[groups * k : groups * (1 + k)]
        if len(z.frozen):
            own[:] = z.frozen[groups * k : groups * (1 + k)]
            continue
        if len(z.contacts):
            own[:] = 0.0
            for j in range(groups):
                for d in range(draws):
                    shed[j, d] /= max(work[j, d], 1e-300)
                for i in range(groups):
                    for d in range(draws):
                        own[i, d] += z.contacts[i, j, d] * shed[j, d]
        else:
            for d in range(draws):
                own[:, d] = shed[:, d].sum() / max(work[:groups, d].sum(), 1e-300)
        for i in range(groups):
            for d in range(draws):
                own[i, d] *= x[s.rows[0] + groups * k + i, d]
    for i in range(len(z.imported)):
        for d in range(draws):
            foi[i, d] += z.imported[i, d]
    amplitude, peak = x[s.rows[2] + 3 * groups], x[s.rows[2] + 4 * groups]
    for d in range(draws):
        if amplitude[d]:
            foi[:, d] *= 1 + amplitude[d] * math.cos(2 * math.pi * (t[d] - peak[d]))


@compiled
def _bear(s: OdeArrays, x: Array, y: Array, flows: Array, work: Array) -> None:
    """Put the births of each kind of parent in their cells."""
    n, draws, first = len(s.cells), y.shape[1], s.rows[2]
    total = y[n + 1]
    total[:] = x[first]
    for g in range(s.groups):
        for d in range(draws):
            total[d] += x[first + s.groups, d] * work[g, d]
    for i in range(len(s.channels) - s.births if x[first + 2 * s.groups, 0] else 0):
        target = s.channels[i, 1]
        if target == n or not s.cells[target, 1]:
            for d in range(draws):
                total[d] += flows[i, d]
    for d in range(draws if s.parents > 1 else 0):
        births, whole = total[d], 0.0
        y[n + 1 : n + 1 + s.parents, d] = 0.0
        for c in range(n):
            fertile = s.cells[c, 1] * x[s.rows[1] + s.cells[c, 0], d] * y[c, d]
            y[n + 1 + s.cells[c, 3], d] += fertile
            whole += fertile
        y[n + 1 : n + 1 + s.parents, d] *= births / max(whole, 1e-300)


@compiled
def flowing(
    s: OdeArrays, z: Mixing, x: Array, t: Array, y: Array, flows: Array, foi: Array, work: Array
) -> None:
    """People per year in each channel."""
    forces(s, z, x, t, y, foi, work)
    for i in range(len(s.channels)):
        if i == len(s.channels) - s.births:
            _bear(s, x, y, flows, work)
        source, force, row = s.channels[i, 0], s.channels[i, 2], s.channels[i, 3]
        if force < 0:
            for d in range(len(t)):
                flows[i, d] = x[row, d] * y[source, d]
        else:
            for d in range(len(t)):
                flows[i, d] = x[row, d] * y[source, d] * foi[force, d]


@compiled
def moved(s: OdeArrays, flows: Array, change: Array) -> None:
    n = len(s.cells)
    for i in range(len(s.channels)):
        source, target = s.channels[i, 0], s.channels[i, 1]
        if source < n:
            for d in range(flows.shape[1]):
                change[source, d] -= flows[i, d]
        if target < n:
            for d in range(flows.shape[1]):
                change[target, d] += flows[i, d]


@compiled
def earned(s: OdeArrays, x: Array, y: Array, flows: Array, factors: Array, tallies: Array) -> None:
    """Add to each tally, discounted and not. `factors` are for costs and for effects."""
    draws, last = y.shape[1], len(s.terms) - 1
    people = np.zeros(draws)
    for i in range(last + 1):
        tally, what, row, rate = s.terms[i, 0], s.terms[i, 1], s.terms[i, 2], s.terms[i, 3]
        if what >= 0:
            for d in range(draws):
                people[d] += flows[what, d]
        else:
            for d in range(draws):
                people[d] += y[-1 - what, d]
        # Neighbouring terms that have one value are valued together.
        if i == last or s.terms[i + 1, 0] != tally or s.terms[i + 1, 2] != row:
            for d in range(draws):
                tallies[2 * tally, d] += people[d] * x[row, d] * factors[rate, d]
            for d in range(draws):
                tallies[2 * tally + 1, d] += people[d] * x[row + s.groups, d]
                people[d] = 0.0


@compiled
def scratch(s: OdeArrays, draws: int) -> tuple[Array, Array, Array, Array]:
    """Room for the cells, the flows, the forces of infection, and sums by group."""
    return (
        np.zeros((len(s.cells) + 1 + s.parents, draws)),
        np.zeros((len(s.channels), draws)),
        np.zeros((s.strains * s.groups, draws)),
        np.zeros(((s.strains + 1) * s.groups, draws)),
    )


@compiled
def slopes(s: OdeArrays, z: Mixing, x: Array, y: Array, nudges: Array) -> Array:
    """The cells' rates of change, and then their changes as each cell is nudged in turn."""
    n, draws = y.shape
    own, flows, foi, work = scratch(s, draws)
    found = np.zeros((len(nudges) + 1, n, draws))
    for c in range(-1, len(nudges)):
        own[:n] = y
        if c >= 0:
            own[c] += nudges[c]
        flowing(s, z, x, np.zeros(draws), own, flows, foi, work)
        moved(s, flows, found[c + 1])
    return found


@compiled
def _read_piece(piece: TimeSegment, now: Array, x: Array) -> None:
    """Set the numbers that vary to their values at these times."""
    for i in range(len(piece.rows)):
        for d in range(len(now)):
            length, value = piece.end[d] - piece.start[d], 0.0
            position = 2 * (now[d] - piece.start[d]) / length - 1 if length > 0 else 0.0
            for power in range(len(piece.powers) - 1, -1, -1):
                value = value * position + piece.powers[power, i, d]
            x[piece.rows[i], d] = value


@compiled
def _sum_pools(s: OdeArrays, y: Array, totals: Array) -> None:
    totals[:] = 0.0
    for i in range(len(s.members)):
        c, pool = s.members[i, 0], s.members[i, 1]
        for d in range(y.shape[1]):
            totals[pool, d] += abs(y[c, d])


@compiled
def _set_floors(s: OdeArrays, y: Array, totals: Array, floors: Array) -> None:
    """The size below which a cell's error is not judged against the cell itself.

    It is a millionth of all the people, or for the infected of their pool: they are followed
    however few they get, since an epidemic may return from them.
    """
    n, draws = len(s.cells), y.shape[1]
    floors[0] = 1e-280
    for c in range(n):
        for d in range(draws):
            floors[0, d] += 1e-6 * abs(y[c, d])
    for c in range(1, n):
        for d in range(draws):
            floors[c, d] = floors[0, d]
    for i in range(len(s.members)):
        c, pool = s.members[i, 0], s.members[i, 1]
        for d in range(draws):
            floors[c, d] = min(floors[c, d], 1e-6 * totals[pool, d] + 1e-280)


@compiled
def _lift(s: OdeArrays, state: Array, totals: Array, lifts: Array, d: int) -> bool:
    """Keep a draw's pools within the range of a float, and say whether any has changed.

    So few infected change nobody else and grow in proportion to their number, so a multiple of
    them takes the same course. A pool that leaps has been infected from outside, and starts anew.
    """
    has_changed = False
    for pool in range(s.pools):
        total, factor = totals[pool, d], 1.0
        if total > _FEWEST * _LIFT * 1e30:
            lifts[pool, d] = 0
        elif 0 < total < _FEWEST:
            factor = _LIFT
        elif lifts[pool, d] and total > _FEWEST * _LIFT * 1e10:
            factor = 1 / _LIFT
        if factor != 1:
            has_changed = True
            lifts[pool, d] += 1 if factor > 1 else -1
            for i in range(len(s.members)):
                if s.members[i, 1] == pool:
                    state[s.members[i, 0], d] *= factor
    return has_changed


@compiled
def integrate(
    s: OdeArrays,
    z: Mixing,
    x: Array,
    piece: TimeSegment,
    state: Array,
    progress: SolverState,
    span: Array,
) -> None:
    """Take `state`, which is the cells and then the tallies, through each draw's piece of time.

    The pieces lie in a `span`: its start and end, and the discount factors and forces at its start.
    """
    n, (size, draws) = len(s.cells), state.shape
    t, end, h = piece.start.copy(), piece.end, progress.step
    y, flows, foi, work = scratch(s, draws)
    k, after, floors = np.zeros((7, size, draws)), np.zeros((size, draws)), np.zeros((size, draws))
    step, now, error, gap = np.zeros(draws), np.zeros(draws), np.zeros(draws), np.zeros(draws)
    factors, totals = np.zeros((2, draws)), np.zeros((s.pools, draws))
    first_stage = 0
    for count in range(MOST_STEPS + 2):
        for d in range(draws):
            step[d] = min(h[d], end[d] - t[d]) if h[d] == h[d] else 0.0
        if step.max() <= 0:
            return
        for stage in range(first_stage, 7):
            a0, a1, a2, a3, a4, a5 = _A[stage]
            for c in range(size if stage == 6 else n):
                for d in range(draws):
                    slope = a0 * k[0, c, d] + a1 * k[1, c, d] + a2 * k[2, c, d]
                    slope += a3 * k[3, c, d] + a4 * k[4, c, d] + a5 * k[5, c, d]
                    after[c, d] = state[c, d] + step[d] * slope
                for d in range(draws if c < n else 0):
                    y[c, d] = after[c, d]
            for d in range(draws):
                now[d] = t[d] + STAGES[stage] * step[d]
                for r in range(2):
                    force = span[4 + r]
                    factors[r, d] = span[2 + r] * (
                        math.exp(force * (span[0] - now[d])) if force else 1
                    )
            if len(piece.rows):
                _read_piece(piece, now, x)
            flowing(s, z, x, now, y, flows, foi, work)
            k[stage] = 0.0
            moved(s, flows, k[stage])
            if stage != 1:  # It has no weight in the step or its error.
                earned(s, x, y, flows, factors, k[stage, n:])
        if count % 64 == 0:
            # A tally's terms may cancel, as births and deaths do, and leave only their rounding.
            # So its floor is a millionth of what a year of them would add if none cancelled.
            floors[n:] = 1e-280
            earned(s, 1e-6 * np.abs(x), np.abs(y), np.abs(flows), factors, floors[n:])
        _sum_pools(s, y, totals)
        _set_floors(s, y, totals, floors)
        error[:], first_stage = 0.0, 1
        for c in range(size):
            gap[:] = 0.0
            for j in range(7):
                for d in range(draws):
                    gap[d] += _ERROR[j] * k[j, c, d]
            for d in range(draws):
                share = abs(gap[d]) / (max(abs(state[c, d]), abs(after[c, d])) + floors[c, d])
                error[d] = max(error[d], share) if share == share else np.inf
        for d in range(draws):
            if step[d] <= 0:
                continue
            ratio = error[d] * step[d] / TOLERANCE
            growth = min(max(0.9 * max(ratio, 1e-9) ** -0.2, 0.2), 5.0)
            # What grows from exactly 0 has a large relative error in any first step.
            if ratio <= 1 or (step[d] < _SHORTEST_STEP and ratio < np.inf):
                for c in range(size):
                    state[c, d], k[0, c, d] = after[c, d], k[6, c, d]
                t[d] = end[d] if step[d] == end[d] - t[d] else t[d] + step[d]
                progress.years[d] += step[d]
                if step[d] == h[d]:
                    h[d] = max(step[d] * growth, _SHORTEST_STEP / 2)
                if _lift(s, state, totals, progress.lifts, d):
                    first_stage = 0
            else:
                k[1:, :, d] = 0.0
                h[d] = step[d] * growth if step[d] >= _SHORTEST_STEP else np.nan
            progress.steps[d] += 1
            if progress.steps[d] > min(SPARE_STEPS + STEPS_A_YEAR * progress.years[d], MOST_STEPS):
                h[d] = np.nan


@compiled
def simulate(s: OdeArrays, z: Mixing, x: Array, state: Array, span: Array, seed: int) -> None:
    """One random path of one draw over a span, in whole people.

    Events come one by one while they are few. Otherwise time leaps, with each channel's number
    drawn around its flow at the middle of the leap.
    """
    np.random.seed(seed)
    n, t = len(s.cells), np.full(1, span[0])
    y, flows, foi, work = scratch(s, 1)
    events, factors, out = np.zeros_like(flows), np.zeros((2, 1)), np.zeros(n)
    while t[0] < span[1]:
        y[:n] = state[:n]
        flowing(s, z, x, t, y, flows, foi, work)
        out[:], events[:], whole = 0.0, 0.0, flows.sum()
        for i in range(len(flows)):
            if s.channels[i, 0] < n:
                out[s.channels[i, 0]] += flows[i, 0] / max(y[s.channels[i, 0], 0], 1.0)
        infected = max((y[:n, 0] * s.cells[:, 2]).sum(), 1.0)
        fastest = max(out.max(), (flows[:, 0] * (s.channels[:, 2] >= 0)).sum() / infected, 4.0)
        step = min(0.04 / fastest, span[1] - t[0])
        if whole * step < 10:
            wait = np.random.exponential(1 / whole) if whole > 0 else np.inf
            if wait < step:
                step, level = wait, np.random.random() * whole
                events[
                    min(
                        np.searchsorted(np.cumsum(flows[:, 0]), level, side="right"), len(flows) - 1
                    )
                ] = 1
        else:
            moved(s, flows * (step / 2), y)
            flowing(s, z, x, t + step / 2, y, flows, foi, work)
            out[:] = state[:n, 0]
            for i in range(len(flows)):
                events[i] = np.random.poisson(max(flows[i, 0], 0.0) * step)
                if s.channels[i, 0] < n:
                    events[i] = min(events[i, 0], out[s.channels[i, 0]])
                    out[s.channels[i, 0]] -= events[i, 0]
        factors[:, 0] = span[2:4] * np.exp(span[4:6] * (span[0] - t[0] - step / 2))
        earned(s, x, y * step, events, factors, state[n:])
        moved(s, events, state)
        t[0] = span[1] if step == span[1] - t[0] else t[0] + step
