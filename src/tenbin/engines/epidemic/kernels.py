"""The compiled loops of the transmission engine. Draws lie on the last axis, and each has its own
time and step, so its result does not depend on the others.

A model is a list of channels, each taking people from one cell to another at a rate. Every number
that it needs is a row of `numbers` (stage of a step, row, draw).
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
MOST_STEPS = 400_000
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


class System(NamedTuple):
    """Cells are compartments by group, then the outside, then the births of each kind of parent.

    A channel is (source, target, force of infection or -1, row); the `births` last ones bring the
    newborn. `cells` has (group, is alive, is infected, kind of parent) and `shedding` (cell,
    strain, row). A term is (tally, channel or -1 - cell, row, rate); its row has the discounted
    value, and that for the same group in the next set of rows the plain one. `rows` has the first
    of beta, fertility, and births and season.
    """

    groups: int
    strains: int
    parents: int
    births: int
    tallies: int
    cells: Ints
    channels: Ints
    shedding: Ints
    terms: Ints
    rows: Ints


def pruned(s: System, x: Array) -> System:
    """Without the channels and terms whose numbers are 0 in every draw, which changes no sum."""
    is_used, first_birth = np.asarray(x.any(axis=1)), len(s.channels) - s.births
    kept = is_used[s.channels[:, 3]]
    terms = s.terms[is_used[s.terms[:, 2]] | is_used[s.terms[:, 2] + s.groups]]
    terms = terms[(terms[:, 1] < 0) | kept[np.maximum(terms[:, 1], 0)]]
    flows = terms[:, 1] >= 0
    terms[flows, 1] = np.cumsum(kept)[terms[flows, 1]] - 1
    return s._replace(births=int(kept[first_birth:].sum()), channels=s.channels[kept], terms=terms)


class Setting(NamedTuple):
    """`contacts` is empty where everyone mixes alike, and `frozen` unless the model is static."""

    contacts: Array
    frozen: Array


@compiled
def forces(s: System, z: Setting, x: Array, t: Array, y: Array, foi: Array, work: Array) -> None:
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
    amplitude, peak = x[s.rows[2] + 3 * groups], x[s.rows[2] + 4 * groups]
    for d in range(draws):
        if amplitude[d]:
            foi[:, d] *= 1 + amplitude[d] * math.cos(2 * math.pi * (t[d] - peak[d]))


@compiled
def _bear(s: System, x: Array, y: Array, flows: Array, work: Array) -> None:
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
    s: System, z: Setting, x: Array, t: Array, y: Array, flows: Array, foi: Array, work: Array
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
def moved(s: System, flows: Array, change: Array) -> None:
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
def earned(s: System, x: Array, y: Array, flows: Array, factors: Array, tallies: Array) -> None:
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
def scratch(s: System, draws: int) -> tuple[Array, Array, Array, Array]:
    """Room for the cells, the flows, the forces of infection, and sums by group."""
    return (
        np.zeros((len(s.cells) + 1 + s.parents, draws)),
        np.zeros((len(s.channels), draws)),
        np.zeros((s.strains * s.groups, draws)),
        np.zeros(((s.strains + 1) * s.groups, draws)),
    )


@compiled
def slopes(s: System, z: Setting, x: Array, y: Array, nudges: Array) -> Array:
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
def integrate(
    s: System, z: Setting, numbers: Array, state: Array, t: Array, h: Array, span: Array, once: bool
) -> None:
    """Take `state`, which is the cells and then the tallies, to the end of a span, or one step on.

    `span` is its start and end, and the discount factors and forces at its start. A draw that
    fails gets a step of NaN.
    """
    n, (size, draws), end = len(s.cells), state.shape, span[1]
    y, flows, foi, work = scratch(s, draws)
    k, after = np.zeros((7, size, draws)), np.zeros((size, draws))
    step, now, error, factors = (
        np.zeros(draws),
        np.zeros(draws),
        np.zeros(draws),
        np.zeros((2, draws)),
    )
    floors, gap = np.zeros((3, draws)), np.zeros(draws)
    for count in range(MOST_STEPS):
        for d in range(draws):
            step[d] = min(h[d], end - t[d]) if h[d] == h[d] else 0.0
        if step.max() <= 0:
            return
        for stage in range(1 if count else 0, 7):
            for c in range(size if stage == 6 else n):
                a0, a1, a2, a3, a4, a5 = _A[stage]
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
            x = numbers[min(stage, len(numbers) - 1)]
            flowing(s, z, x, now, y, flows, foi, work)
            k[stage] = 0.0
            moved(s, flows, k[stage])
            if stage != 1:  # It has no weight in the step or its error.
                earned(s, x, y, flows, factors, k[stage, n:])
        # The infected are followed however few they get, since an epidemic may return from them.
        floors[:], error[:] = 1e-280, 0.0
        for c in range(n):
            for d in range(draws):
                floors[s.cells[c, 2], d] += 1e-6 * abs(state[c, d])
        for c in range(size):
            gap[:], floor = 0.0, floors[s.cells[c, 2] if c < n else 2]
            for j in range(7):
                weight, slope = _ERROR[j], k[j, c]
                for d in range(draws):
                    gap[d] += weight * slope[d]
            for d in range(draws):
                share = abs(gap[d]) / (max(abs(state[c, d]), abs(after[c, d])) + floor[d])
                error[d] = share if not share <= error[d] else error[d]
        for d in range(draws):
            if step[d] <= 0:
                continue
            ratio = error[d] * step[d] / TOLERANCE
            growth = min(max(0.9 * max(ratio, 1e-9) ** -0.2, 0.2), 5.0) if ratio == ratio else 0.2
            is_cut = step[d] < h[d]
            # A step this short has met a jump in a formula, and passes over it.
            if ratio <= 1 or (step[d] < 1e-10 and ratio < np.inf):
                state[:, d], k[0, :, d] = after[:, d], k[6, :, d]
                t[d] = end if step[d] == end - t[d] else t[d] + step[d]
                h[d] = h[d] if is_cut else max(step[d] * growth, 5e-11)
            else:
                k[1:, :, d] = 0.0
                h[d] = step[d] * growth if step[d] >= 1e-10 else np.nan
        if once:
            return
    h[t < end] = np.nan


@compiled
def simulate(s: System, z: Setting, x: Array, state: Array, span: Array, seed: int) -> None:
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
