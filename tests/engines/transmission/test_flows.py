"""The kernels that give a transmission model's flows, against the same sums in matrix form."""

import numpy as np
import pytest
from building import exactly
from epidemic_parts import system_of, uncompiled_kernels

from tenbin.engines.transmission import kernels
from tenbin.engines.transmission.kernels import Mixing, TimeSegment

uncompiled = pytest.fixture(autouse=True)(uncompiled_kernels)

GROUPS, DRAWS, CELLS = 3, 2, 12
S, A, B, DEAD = 0, 3, 6, 9
"""The first cells of the susceptible, of those with each strain, and of the dead."""
BETA, FERTILITY, BIRTHS, BIRTH_RATE, REPLACES, AMPLITUDE, PEAK = 20, 26, 29, 32, 35, 38, 41
TIMES = np.array([0.37, 1.81])
SYSTEM = system_of(
    cells=[(g, c != DEAD, c in (A, B), c == A) for c in (S, A, B, DEAD) for g in range(GROUPS)],
    channels=[
        (S + 1, A + 1, 1, 1),
        (S, B, 3, 2),
        (A + 2, DEAD + 2, -1, 3),
        (B + 1, S + 2, -1, 4),
        (S + 2, CELLS, -1, 5),
        (CELLS + 1, S, -1, 6),
        (CELLS + 2, A, -1, 7),
    ],
    terms=[(0, 1, 8, 0), (0, -5, 8, 0), (0, 0, 9, 0), (1, -1, 9, 1), (2, 3, 10, 1), (2, 2, 10, 1)],
    shedding=[(c + g, k, 14 + 3 * k + g) for k, c in enumerate((A, B)) for g in range(GROUPS)],
    members=[(c + g, k) for k, c in enumerate((A, B)) for g in range(GROUPS)],
    rows=(BETA, FERTILITY, BIRTHS),
    groups=GROUPS,
    strains=2,
    parents=2,
    births=2,
)
ALIKE = Mixing(np.zeros((0, 0, DRAWS)))


def drawn(*shape, most=0.9):
    return np.random.default_rng(shape).uniform(0.1, most, (*shape, DRAWS))


PEOPLE, NUMBERS, CONTACTS = drawn(CELLS, most=900), drawn(44), drawn(GROUPS, GROUPS, most=9)
LIVING = PEOPLE[:DEAD].reshape(3, GROUPS, DRAWS).sum(axis=0)
SHED = (NUMBERS[14:20] * PEOPLE[A:DEAD]).reshape(2, GROUPS, DRAWS)


def season(times):
    return 1 + NUMBERS[AMPLITUDE] * np.cos(2 * np.pi * (times - NUMBERS[PEAK]))


def compute_flows(mixing, coefficients=NUMBERS, people=PEOPLE, times=TIMES, system=SYSTEM):
    cells, flows, forces, sums = kernels.workspace(system, DRAWS)
    cells[:CELLS] = people
    kernels.compute_flows(system, mixing, coefficients, times, cells, flows, forces, sums)
    assert (cells[:CELLS] == people).all()
    return flows, forces


def test_there_is_room_for_the_outside_each_parent_and_each_strain():
    shapes = [part.shape for part in kernels.workspace(SYSTEM, 5)]
    assert shapes == [(15, 5), (7, 5), (6, 5), (9, 5)]


def test_with_contacts_the_force_follows_the_infectious_share_of_each_group_met():
    met = np.einsum("ijd,kjd->kid", CONTACTS, SHED / LIVING).reshape(6, DRAWS)
    assert compute_flows(Mixing(CONTACTS))[1] == exactly(
        NUMBERS[BETA:FERTILITY] * met * season(TIMES)
    )


def test_without_contacts_the_force_follows_the_infectious_share_of_all_the_living():
    share = np.repeat(SHED.sum(axis=1) / LIVING.sum(axis=0), GROUPS, axis=0)
    assert compute_flows(ALIKE)[1] == exactly(NUMBERS[BETA:FERTILITY] * share * season(TIMES))


def test_a_frozen_force_ignores_the_infectious_but_not_imports_or_seasons():
    frozen, imported = drawn(6), drawn(6, most=3)
    assert compute_flows(Mixing(CONTACTS, frozen, imported))[1] == exactly(
        (frozen + imported) * season(TIMES)
    )


@pytest.mark.parametrize("parents", [1, 2])
@pytest.mark.parametrize("replaces", [0, 1])
def test_births_are_a_number_a_rate_and_any_deaths_replaced_shared_by_fertility(replaces, parents):
    coefficients = NUMBERS.copy()
    coefficients[REPLACES] = replaces
    channels = SYSTEM.channels.copy()
    channels[-1, 0] = CELLS + parents
    system = SYSTEM._replace(parents=parents, channels=channels)
    flows, forces = compute_flows(ALIKE, coefficients, system=system)
    moves = coefficients[1:6] * PEOPLE[[S + 1, S, A + 2, B + 1, S + 2]]
    moves[:2] *= forces[[1, 3]]
    births = coefficients[BIRTHS] + coefficients[BIRTH_RATE] * LIVING.sum(axis=0)
    births += replaces * (moves[2] + moves[4])
    fertility = coefficients[FERTILITY:BIRTHS]
    infected = (fertility * PEOPLE[A:B]).sum(axis=0) / (fertility * LIVING).sum(axis=0)
    shares = np.array([1 - infected, infected]) if parents == 2 else 1
    assert flows == exactly(np.vstack([moves, coefficients[6:8] * births * shares]))


def incidence_matrix():
    ends = np.eye(CELLS + 3)[SYSTEM.channels[:, :2]]
    return (ends[:, 1] - ends[:, 0]).T[:CELLS]


def test_a_flow_leaves_its_source_and_reaches_its_target():
    flows, change = drawn(7), PEOPLE.copy()
    kernels.apply_flows(SYSTEM, flows, change)
    assert change == exactly(PEOPLE + incidence_matrix() @ flows)


def test_slopes_are_taken_at_the_state_and_with_each_cell_nudged():
    nudges = drawn(CELLS, most=50)
    states = [PEOPLE, *(PEOPLE + nudges * unit[:, None] for unit in np.eye(CELLS))]
    flows = [compute_flows(ALIKE, people=state, times=np.zeros(DRAWS))[0] for state in states]
    found = kernels.slopes(SYSTEM, ALIKE, NUMBERS, PEOPLE, nudges)
    assert found == exactly(incidence_matrix() @ np.array(flows))


def test_each_term_earns_its_value_with_its_own_discount_and_without():
    flows, factors, found = drawn(7, most=40), drawn(2), drawn(6)
    expected = found.reshape(3, 2, DRAWS).copy()
    for accumulator, what, row, rate in SYSTEM.terms:
        people = flows[what] if what >= 0 else PEOPLE[~what]
        expected[accumulator] += (
            people * NUMBERS[row] * factors[rate],
            people * NUMBERS[row + GROUPS],
        )
    kernels.accumulate(SYSTEM, NUMBERS, PEOPLE, flows, factors, found)
    assert found == exactly(expected.reshape(6, DRAWS))


def test_pruning_drops_what_is_always_zero_and_renumbers_the_rest():
    coefficients = NUMBERS.copy()
    # The second birth and two moves never happen, but one of the moves varies with time. The
    # terms of row 9 are worth nothing, and those of row 10 only when they are discounted.
    coefficients[[1, 3, 4, 7, 9, 12, 10]] = 0
    found = kernels.pruned(SYSTEM, coefficients, np.array([4]))
    assert found.channels[:, 3].tolist() == [2, 4, 5, 6]
    assert found.terms.tolist() == [[0, 0, 8, 0], [0, -5, 8, 0], [2, 1, 10, 1]]
    assert found.births == 1


def test_pruning_keeps_every_birth_and_drops_the_terms_of_a_dropped_move():
    coefficients = NUMBERS.copy()
    coefficients[2] = 0
    found = kernels.pruned(SYSTEM, coefficients, np.array([], int))
    assert (found.births, found.terms[:, 1].tolist()) == (2, [-5, 0, -1, 2, 1])


def test_a_piece_is_a_polynomial_from_minus_one_to_one_and_an_empty_one_is_at_its_middle():
    powers, coefficients = drawn(4, 3), NUMBERS.copy()
    segment = TimeSegment(np.array([1.5, 2.0]), np.array([4.0, 2.0]), np.array([7, 2, 5]), powers)
    kernels._read_segment(segment, np.array([3.5, 2.0]), coefficients)
    expected = NUMBERS.copy()
    expected[[7, 2, 5]] = np.polynomial.polynomial.polyval([0.6, 0], powers, tensor=False)
    assert coefficients == exactly(expected)


def test_errors_are_judged_down_to_a_millionth_of_the_people_or_of_the_infected_pool():
    people = PEOPLE.copy()
    people[B:DEAD, 1] = 0
    totals, floors = np.ones((2, DRAWS)), np.ones((CELLS, DRAWS))
    kernels._sum_pools(SYSTEM, people, totals)
    assert totals == exactly(people[A:DEAD].reshape(2, GROUPS, DRAWS).sum(axis=1))
    kernels._set_floors(SYSTEM, people, totals, floors)
    whole = people.sum(axis=0)
    expected = 1e-6 * np.repeat([whole, *totals, whole], GROUPS, axis=0) + 1e-280
    assert floors == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("total", "rescalings", "factor", "lifts_after"),
    [
        (0, 0, 1, 0),
        (5e-151, 2, 1e50, 3),
        (2e-150, 2, 1, 2),
        (5e-91, 2, 1, 2),
        (2e-90, 2, 1e-50, 1),
        (2e-90, 0, 1, 0),
        (5e-71, 2, 1e-50, 1),
        (2e-70, 2, 1, 0),
    ],
)
def test_a_vanishing_pool_is_lifted_and_set_down_again(total, rescalings, factor, lifts_after):
    state, expected = PEOPLE.copy(), PEOPLE.copy()
    expected[B:DEAD, 1] *= factor
    totals, counts = np.array([[3.0, 3], [3, total]]), np.array([[0.0, 0], [0, rescalings]])
    assert kernels._rescale(SYSTEM, state, totals, counts, 1) == (factor != 1)
    assert state == pytest.approx(expected, rel=1e-12, abs=0)
    assert counts.tolist() == [[0, 0], [0, lifts_after]]
