"""Random paths, against Gillespie's method and midpoint tau-leaping written out for one model."""

import numpy as np
import pytest
from epidemic_parts import system_of, uncompiled_kernels

from tenbin.engines.transmission import kernels

uncompiled = pytest.fixture(autouse=True)(uncompiled_kernels)

# Infection, recovery, death of the infected, and birth. Cases have a cost, and illness an effect.
SIR = system_of(
    cells=[(0, 1, 0, 0), (0, 1, 1, 0), (0, 1, 0, 0)],
    channels=[(0, 1, 0, 7), (1, 2, -1, 8), (1, 3, -1, 9), (4, 0, -1, 7)],
    terms=[(0, 0, 10, 0), (1, -2, 12, 1)],
    shedding=[(1, 0, 7)],
    rows=(0, 1, 2),
    births=1,
)
CHANGES = np.array([[-1, 1, 0], [0, -1, 1], [0, -1, 0], [1, 0, 0]])
COST, EFFECT, AMPLITUDE, PEAK = 30, 0.7, 0.3, 0.1
START, FACTORS, FORCES = 1.3, np.array([0.9, 0.8]), np.array([0.5, 0.2])


def simulated(people, beta, recovery, death, births, years, seed=5):
    coefficients = [beta, 1, births, 0, 0, AMPLITUDE, PEAK, 1, recovery, death, COST, COST]
    state = np.array([*people, 0.0, 0, 0, 0])[:, None]
    span = np.array([START, START + years, *FACTORS, *FORCES])
    mixing = kernels.Mixing(np.zeros((0, 0, 1)))
    kernels.simulate(SIR, mixing, np.c_[[*coefficients, EFFECT, EFFECT]], state, span, seed)
    return state[:, 0]


def by_the_book(people, beta, recovery, death, births, years, seed=5):
    def rates(time, y):
        force = beta * y[1] / y.sum() * (1 + AMPLITUDE * np.cos(2 * np.pi * (time - PEAK)))
        return np.array([force * y[0], recovery * y[1], death * y[1], births])

    random, time, y = np.random.RandomState(seed), START, np.array(people, float)
    discounted, plain = np.zeros(2), np.zeros(2)
    while time < START + years:
        now, events, ill = rates(time, y), np.zeros(4), y[1]
        # In a step, no cell loses over 4% of its people, nor do the infected gain as much.
        shares = np.array([now[0], now[1] + now[2], now[0]]) / np.maximum(y[[0, 1, 1]], 1)
        step = min(0.04 / max(*shares, 4), START + years - time)
        if now.sum() * step >= 10:
            middle = y + now @ CHANGES * step / 2
            events, ill = random.poisson(rates(time + step / 2, middle) * step), middle[1]
        elif now.any() and (wait := random.exponential() / now.sum()) < step:
            step = wait
            events[np.argmax(random.random() < now.cumsum() / now.sum())] = 1
        amounts = np.array([COST * events[0], EFFECT * ill * step])
        plain += amounts
        discounted += amounts * FACTORS * np.exp(-FORCES * (time + step / 2 - START))
        time, y = time + step, y + events @ CHANGES
    return [*y, discounted[0], plain[0], discounted[1], plain[1]]


@pytest.mark.parametrize(
    "model",
    [
        pytest.param(([40, 6, 9], 30, 9, 4, 70, 0.2), id="single events"),
        pytest.param(([4, 2, 0], 3, 20, 4, 0, 0.4), id="dying out"),
        pytest.param(([9e4, 3e3, 500], 40, 9, 2, 700, 0.01), id="fast growth"),
        pytest.param(([2e3, 7e4, 500], 40, 9, 2, 700, 0.01), id="fast loss of the susceptible"),
        pytest.param(([9e4, 3e4, 500], 7, 30, 11, 700, 0.01), id="fast recovery"),
        pytest.param(([9e4, 3e4, 500], 2, 1.5, 0.3, 700, 0.055), id="slow"),
        pytest.param(([900, 170, 50], 9, 14, 3, 900, 0.04), id="from leaps to single events"),
    ],
)
def test_a_path_is_the_one_that_its_random_numbers_give(model):
    assert simulated(*model) == pytest.approx(by_the_book(*model), rel=1e-9)


def test_a_leap_takes_no_more_people_from_a_cell_than_it_has(monkeypatch):
    monkeypatch.setattr(np.random, "poisson", lambda _: 4000)
    # All 3,000 susceptible people are infected, 4,000 recover, and the other 1,500 die.
    found = simulated([3000, 5500, 20], 9, 14, 3, 900, 0.001)
    assert found[:3].tolist() == [4000, 3000, 4020]
