"""The compiled loops of the transmission engine.

A cell is one compartment in one group, and holds people. A model is a list of channels, each taking
people from one cell to another at a rate per year. Every number that it needs is a row of
`coefficients` (row, draw). `y` is the people in each cell, and `t` the time in years.

Draws lie on the last axis. Each has its own time and step, so its result does not depend on the
others.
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
_FEWEST, _RESCALING = 1e-150, 1e50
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
    """A model's differential equations, as tables of whole numbers that compiled code can read.

    Cells are the compartments by group, then the outside, then the births of each kind of parent. A
    pool is the infected of one strain in groups that meet, which can dwindle apart from the rest.
    The first six fields are counts; the `births` last channels bring the newborn.

    Attributes:
        cells: (group, is alive, is infected, kind of parent).
        channels: (source, target, force of infection or -1, row of the rate).
        shedding: (cell, strain, row of the infectiousness).
        terms: (accumulator, channel or -1 - cell, row, discount rate). The row has the
            discounted
            value, and that for the same group in the next set of rows the undiscounted one.
        rows: The first row of beta, of fertility, and of the births and seasons.
        members: (cell, pool).
    """

    groups: int
    strains: int
    parents: int
    births: int
    accumulators: int
    pools: int
    cells: Ints
    channels: Ints
    shedding: Ints
    terms: Ints
    rows: Ints
    members: Ints


def pruned(arrays: OdeArrays, coefficients: Array, varying: Ints) -> OdeArrays:
    """The system without the channels and terms whose coefficients are always 0.

    That changes no sum. `varying` has the rows that change with time, which are kept.
    """
    is_used, first_birth = (
        np.asarray(coefficients.any(axis=1)),
        len(arrays.channels) - arrays.births,
    )
    is_used[varying] = True
    kept = is_used[arrays.channels[:, 3]]
    terms = arrays.terms[is_used[arrays.terms[:, 2]] | is_used[arrays.terms[:, 2] + arrays.groups]]
    terms = terms[(terms[:, 1] < 0) | kept[np.maximum(terms[:, 1], 0)]]
    flows = terms[:, 1] >= 0
    terms[flows, 1] = np.cumsum(kept)[terms[flows, 1]] - 1
    return arrays._replace(
        births=int(kept[first_birth:].sum()), channels=arrays.channels[kept], terms=terms
    )


class Mixing(NamedTuple):
    """What the force of infection rests on, besides the infected.

    `contacts` are per year, by (group, group met, draw), and empty where everyone mixes alike.
    `static_foi` is empty unless the model is static. `imported` is added to the forces of
    infection, and only the search for an equilibrium has any.
    """

    contacts: Array
    static_foi: Array = np.zeros((0, 1))
    imported: Array = np.zeros((0, 1))


class TimeSegment(NamedTuple):
    """Each draw's stretch of time, over which some `rows` of the coefficients are polynomials.

    `powers` is (power, row, draw), for a variable that goes from -1 at the start to 1 at the end.
    """

    start: Array
    end: Array
    rows: Ints
    powers: Array


class SolverState(NamedTuple):
    """What the solver carries from one call to the next, by draw.

    `step` is the next step in years, and NaN after a failure. `steps` have been taken, over so many
    `years`. `rescalings` counts how often each pool has been scaled up against underflow.
    """

    step: Array
    steps: Array
    years: Array
    rescalings: Array


@compiled
def forces(
    arrays: OdeArrays,
    mixing: Mixing,
    coefficients: Array,
    t: Array,
    y: Array,
    foi: Array,
    work: Array,
) -> None:
    """Put the force of infection per year, by strain and group, in `foi`.

    For group i it is beta_i × Σ_j contacts_ij × I_j / N_j, or beta_i × I / N without contacts,
    where I is the infected weighted by infectiousness and N the living. Seasons multiply it by 1 +
    amplitude × cos(2π (t - peak)). Afterwards, `work` starts with each group's living.
    """
    groups, draws = arrays.groups, y.shape[1]
    work[:] = 0.0
    for c in range(len(arrays.cells)):
        if arrays.cells[c, 1]:
            size, people = work[arrays.cells[c, 0]], y[c]
            for d in range(draws):
                size[d] += people[d]
    for i in range(len(arrays.shedding)):
        c = arrays.shedding[i, 0]
        sums, weight, people = (
            work[groups * (1 + arrays.shedding[i, 1]) + arrays.cells[c, 0]],
            coefficients[arrays.shedding[i, 2]],
            y[c],
        )
        for d in range(draws):
            sums[d] += weight[d] * people[d]
    for k in range(arrays.strains):
        shed, strain_foi = (
            work[groups * (1 + k) : groups * (2 + k)],
            foi[groups * k : groups * (1 + k)],
        )
        if len(mixing.static_foi):
            strain_foi[:] = mixing.static_foi[groups * k : groups * (1 + k)]
            continue
        if len(mixing.contacts):
            strain_foi[:] = 0.0
            for j in range(groups):
                for d in range(draws):
                    shed[j, d] /= max(work[j, d], 1e-300)
                for i in range(groups):
                    for d in range(draws):
                        strain_foi[i, d] += mixing.contacts[i, j, d] * shed[j, d]
        else:
            for d in range(draws):
                strain_foi[:, d] = shed[:, d].sum() / max(work[:groups, d].sum(), 1e-300)
        for i in range(groups):
            for d in range(draws):
                strain_foi[i, d] *= coefficients[arrays.rows[0] + groups * k + i, d]
    for i in range(len(mixing.imported)):
        for d in range(draws):
            foi[i, d] += mixing.imported[i, d]
    amplitude, peak = (
        coefficients[arrays.rows[2] + 3 * groups],
        coefficients[arrays.rows[2] + 4 * groups],
    )
    for d in range(draws):
        if amplitude[d]:
            foi[:, d] *= 1 + amplitude[d] * math.cos(2 * math.pi * (t[d] - peak[d]))


@compiled
def _count_births(
    arrays: OdeArrays, coefficients: Array, y: Array, flows: Array, work: Array
) -> None:
    """Put the births of each kind of parent in their cells."""
    n, draws, first = len(arrays.cells), y.shape[1], arrays.rows[2]
    total = y[n + 1]
    total[:] = coefficients[first]
    for g in range(arrays.groups):
        for d in range(draws):
            total[d] += coefficients[first + arrays.groups, d] * work[g, d]
    for i in range(
        len(arrays.channels) - arrays.births if coefficients[first + 2 * arrays.groups, 0] else 0
    ):
        target = arrays.channels[i, 1]
        if target == n or not arrays.cells[target, 1]:
            for d in range(draws):
                total[d] += flows[i, d]
    for d in range(draws if arrays.parents > 1 else 0):
        births, whole = total[d], 0.0
        y[n + 1 : n + 1 + arrays.parents, d] = 0.0
        for c in range(n):
            fertile = (
                arrays.cells[c, 1] * coefficients[arrays.rows[1] + arrays.cells[c, 0], d] * y[c, d]
            )
            y[n + 1 + arrays.cells[c, 3], d] += fertile
            whole += fertile
        y[n + 1 : n + 1 + arrays.parents, d] *= births / max(whole, 1e-300)


@compiled
def compute_flows(
    arrays: OdeArrays,
    mixing: Mixing,
    coefficients: Array,
    t: Array,
    y: Array,
    flows: Array,
    foi: Array,
    work: Array,
) -> None:
    """Put the people per year who pass through each channel in `flows`."""
    forces(arrays, mixing, coefficients, t, y, foi, work)
    for i in range(len(arrays.channels)):
        if i == len(arrays.channels) - arrays.births:
            _count_births(arrays, coefficients, y, flows, work)
        source, force, row = arrays.channels[i, 0], arrays.channels[i, 2], arrays.channels[i, 3]
        if force < 0:
            for d in range(len(t)):
                flows[i, d] = coefficients[row, d] * y[source, d]
        else:
            for d in range(len(t)):
                flows[i, d] = coefficients[row, d] * y[source, d] * foi[force, d]


@compiled
def apply_flows(arrays: OdeArrays, flows: Array, change: Array) -> None:
    """Add each flow to the `change` of its target cell, and take it from that of its source."""
    n = len(arrays.cells)
    for i in range(len(arrays.channels)):
        source, target = arrays.channels[i, 0], arrays.channels[i, 1]
        if source < n:
            for d in range(flows.shape[1]):
                change[source, d] -= flows[i, d]
        if target < n:
            for d in range(flows.shape[1]):
                change[target, d] += flows[i, d]


@compiled
def accumulate(
    arrays: OdeArrays,
    coefficients: Array,
    y: Array,
    flows: Array,
    factors: Array,
    accumulators: Array,
) -> None:
    """Add to each accumulator, discounted and not. `factors` discount costs and effects."""
    draws, last = y.shape[1], len(arrays.terms) - 1
    people = np.zeros(draws)
    for i in range(last + 1):
        accumulator, what, row, rate = (
            arrays.terms[i, 0],
            arrays.terms[i, 1],
            arrays.terms[i, 2],
            arrays.terms[i, 3],
        )
        if what >= 0:
            for d in range(draws):
                people[d] += flows[what, d]
        else:
            for d in range(draws):
                people[d] += y[-1 - what, d]
        # Neighbouring terms that have one value are valued together.
        if i == last or arrays.terms[i + 1, 0] != accumulator or arrays.terms[i + 1, 2] != row:
            for d in range(draws):
                accumulators[2 * accumulator, d] += (
                    people[d] * coefficients[row, d] * factors[rate, d]
                )
            for d in range(draws):
                accumulators[2 * accumulator + 1, d] += (
                    people[d] * coefficients[row + arrays.groups, d]
                )
                people[d] = 0.0


@compiled
def workspace(arrays: OdeArrays, draws: int) -> tuple[Array, Array, Array, Array]:
    """Room for the cells, the flows, the forces of infection, and sums by group."""
    return (
        np.zeros((len(arrays.cells) + 1 + arrays.parents, draws)),
        np.zeros((len(arrays.channels), draws)),
        np.zeros((arrays.strains * arrays.groups, draws)),
        np.zeros(((arrays.strains + 1) * arrays.groups, draws)),
    )


@compiled
def slopes(
    arrays: OdeArrays, mixing: Mixing, coefficients: Array, y: Array, nudges: Array
) -> Array:
    """The cells' rates of change, and then their changes as each cell is nudged in turn."""
    n, draws = y.shape
    nudged, flows, foi, work = workspace(arrays, draws)
    changes = np.zeros((len(nudges) + 1, n, draws))
    for c in range(-1, len(nudges)):
        nudged[:n] = y
        if c >= 0:
            nudged[c] += nudges[c]
        compute_flows(arrays, mixing, coefficients, np.zeros(draws), nudged, flows, foi, work)
        apply_flows(arrays, flows, changes[c + 1])
    return changes


@compiled
def _read_segment(segment: TimeSegment, now: Array, coefficients: Array) -> None:
    """Set the coefficients that vary to their values at these times."""
    for i in range(len(segment.rows)):
        for d in range(len(now)):
            length, value = segment.end[d] - segment.start[d], 0.0
            position = 2 * (now[d] - segment.start[d]) / length - 1 if length > 0 else 0.0
            for power in range(len(segment.powers) - 1, -1, -1):
                value = value * position + segment.powers[power, i, d]
            coefficients[segment.rows[i], d] = value


@compiled
def _sum_pools(arrays: OdeArrays, y: Array, totals: Array) -> None:
    totals[:] = 0.0
    for i in range(len(arrays.members)):
        c, pool = arrays.members[i, 0], arrays.members[i, 1]
        for d in range(y.shape[1]):
            totals[pool, d] += abs(y[c, d])


@compiled
def _set_floors(arrays: OdeArrays, y: Array, totals: Array, floors: Array) -> None:
    """The size below which a cell's error is not judged against the cell itself.

    It is a millionth of all the people, or for the infected of their pool: they are followed
    however few they get, since an epidemic may return from them.
    """
    n, draws = len(arrays.cells), y.shape[1]
    floors[0] = 1e-280
    for c in range(n):
        for d in range(draws):
            floors[0, d] += 1e-6 * abs(y[c, d])
    for c in range(1, n):
        for d in range(draws):
            floors[c, d] = floors[0, d]
    for i in range(len(arrays.members)):
        c, pool = arrays.members[i, 0], arrays.members[i, 1]
        for d in range(draws):
            floors[c, d] = min(floors[c, d], 1e-6 * totals[pool, d] + 1e-280)


@compiled
def _rescale(arrays: OdeArrays, state: Array, totals: Array, rescalings: Array, d: int) -> bool:
    """Keep a draw's pools within the range of a float, and say whether any has changed.

    So few infected change nobody else and grow in proportion to their number, so a multiple of
    them grows in the same way. A pool that leaps has been infected from outside, and starts anew.
    """
    has_changed = False
    for pool in range(arrays.pools):
        total, factor = totals[pool, d], 1.0
        if total > _FEWEST * _RESCALING * 1e30:
            rescalings[pool, d] = 0
        elif 0 < total < _FEWEST:
            factor = _RESCALING
        elif rescalings[pool, d] and total > _FEWEST * _RESCALING * 1e10:
            factor = 1 / _RESCALING
        if factor != 1:
            has_changed = True
            rescalings[pool, d] += 1 if factor > 1 else -1
            for i in range(len(arrays.members)):
                if arrays.members[i, 1] == pool:
                    state[arrays.members[i, 0], d] *= factor
    return has_changed


@compiled
def integrate(
    arrays: OdeArrays,
    mixing: Mixing,
    coefficients: Array,
    segment: TimeSegment,
    state: Array,
    solver: SolverState,
    span: Array,
) -> None:
    """Take `state`, the cells and then the accumulators, through each draw's segment of time.

    The method is Dormand and Prince's Runge-Kutta pair of orders 5 and 4, with adaptive steps. The
    segments lie in a `span`: its start and end in years, and the discount factors and forces of
    discount at its start, each for costs and for effects.
    """
    n, (size, draws) = len(arrays.cells), state.shape
    t, end, h = segment.start.copy(), segment.end, solver.step
    y, flows, foi, work = workspace(arrays, draws)
    k, after, floors = np.zeros((7, size, draws)), np.zeros((size, draws)), np.zeros((size, draws))
    step, now, error, gap = np.zeros(draws), np.zeros(draws), np.zeros(draws), np.zeros(draws)
    factors, totals = np.zeros((2, draws)), np.zeros((arrays.pools, draws))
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
            if len(segment.rows):
                _read_segment(segment, now, coefficients)
            compute_flows(arrays, mixing, coefficients, now, y, flows, foi, work)
            k[stage] = 0.0
            apply_flows(arrays, flows, k[stage])
            if stage != 1:  # It has no weight in the step or its error.
                accumulate(arrays, coefficients, y, flows, factors, k[stage, n:])
        if count % 64 == 0:
            # An accumulator's terms may cancel, as births and deaths do, and leave only rounding.
            # So its floor is a millionth of what a year of them would add if none cancelled.
            floors[n:] = 1e-280
            accumulate(
                arrays, 1e-6 * np.abs(coefficients), np.abs(y), np.abs(flows), factors, floors[n:]
            )
        _sum_pools(arrays, y, totals)
        _set_floors(arrays, y, totals, floors)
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
                solver.years[d] += step[d]
                if step[d] == h[d]:
                    h[d] = max(step[d] * growth, _SHORTEST_STEP / 2)
                if _rescale(arrays, state, totals, solver.rescalings, d):
                    first_stage = 0
            else:
                k[1:, :, d] = 0.0
                h[d] = step[d] * growth if step[d] >= _SHORTEST_STEP else np.nan
            solver.steps[d] += 1
            if solver.steps[d] > min(SPARE_STEPS + STEPS_A_YEAR * solver.years[d], MOST_STEPS):
                h[d] = np.nan


@compiled
def simulate(
    arrays: OdeArrays, mixing: Mixing, coefficients: Array, state: Array, span: Array, seed: int
) -> None:
    """One random path of one draw over a span, in whole people.

    While events are few they come one by one, as in Gillespie's direct method. Otherwise it is
    tau-leaping, with each channel's events a Poisson number around its flow at the middle of the
    leap.
    """
    np.random.seed(seed)
    n, t = len(arrays.cells), np.full(1, span[0])
    y, flows, foi, work = workspace(arrays, 1)
    events, factors, out = np.zeros_like(flows), np.zeros((2, 1)), np.zeros(n)
    while t[0] < span[1]:
        y[:n] = state[:n]
        compute_flows(arrays, mixing, coefficients, t, y, flows, foi, work)
        out[:], events[:], whole = 0.0, 0.0, flows.sum()
        for i in range(len(flows)):
            if arrays.channels[i, 0] < n:
                out[arrays.channels[i, 0]] += flows[i, 0] / max(y[arrays.channels[i, 0], 0], 1.0)
        infected = max((y[:n, 0] * arrays.cells[:, 2]).sum(), 1.0)
        fastest = max(out.max(), (flows[:, 0] * (arrays.channels[:, 2] >= 0)).sum() / infected, 4.0)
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
            apply_flows(arrays, flows * (step / 2), y)
            compute_flows(arrays, mixing, coefficients, t + step / 2, y, flows, foi, work)
            out[:] = state[:n, 0]
            for i in range(len(flows)):
                events[i] = np.random.poisson(max(flows[i, 0], 0.0) * step)
                if arrays.channels[i, 0] < n:
                    events[i] = min(events[i, 0], out[arrays.channels[i, 0]])
                    out[arrays.channels[i, 0]] -= events[i, 0]
        factors[:, 0] = span[2:4] * np.exp(span[4:6] * (span[0] - t[0] - step / 2))
        accumulate(arrays, coefficients, y * step, events, factors, state[n:])
        apply_flows(arrays, events, state)
        t[0] = span[1] if step == span[1] - t[0] else t[0] + step
