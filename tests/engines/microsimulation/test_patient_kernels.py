"""The loops over simulated patients, compiled and not, against plain arithmetic."""

import numpy as np
import pytest
from building import exactly
from plain_kernels import splitmix64, uncompile, uniform

from tenbin.engines.microsimulation import kernels

SEED, SIZE = 987_654_321_012, 20
NOBODY = np.empty(0, np.uint32)


@pytest.fixture(autouse=True, params=["plain", "compiled"])
def _either_way(request, monkeypatch):
    if request.param == "plain":
        uncompile(kernels, monkeypatch)
        monkeypatch.setattr(kernels, "_PIECE", 16)
    with np.errstate(over="ignore"):
        yield


def some_individuals(count, evaluator):
    return np.random.default_rng(1).permutation(evaluator)[:count].astype(np.uint32)


def uniforms(firsts, individuals, counters):
    pairs = zip(
        individuals.tolist(), np.broadcast_to(counters, len(individuals)).tolist(), strict=True
    )
    return np.array([uniform(SEED, firsts[i // SIZE] + i % SIZE, k) for i, k in pairs])


def test_the_generator_gives_the_published_sequence_of_splitmix64():
    published = [6457827717110365317, 3203168211198807973, 9817491932198370423]
    assert [splitmix64(1234567, k) for k in (1, 2, 3)] == published
    assert [kernels._mixed(np.uint64(1234567), np.uint64(k)) for k in (1, 2, 3)] == published


def test_a_uniform_number_is_the_middle_of_its_interval_to_the_last_bit():
    found = [kernels._uniform(np.uint64(SEED), np.uint64(k)) for k in range(40)]
    assert found == [uniform(SEED, 0, k) for k in range(40)]


@pytest.mark.parametrize(
    ("firsts", "key_count"), [([7, 27, 47], 1), ([7, 7, 7], 3), ([90, 3, 500], 3)]
)
def test_a_patients_numbers_depend_on_their_number_and_not_on_their_position(firsts, key_count):
    keys, individuals = kernels.stream_keys(SEED, np.array(firsts), SIZE), some_individuals(45, 60)
    counters = np.arange(45) * 3
    found = kernels.exponentials(keys, SIZE, individuals, counters)
    assert found == exactly(-np.log(uniforms(firsts, individuals, counters)))
    assert len(keys) == key_count


@pytest.mark.parametrize("firsts", [[7, 27, 47], [90, 3, 500]])
@pytest.mark.parametrize("read", ["shared", "by draw", "by position"])
@pytest.mark.parametrize("scale", [0.3, 0.6, -0.1], ids=["sound", "above 1", "negative"])
def test_each_lane_takes_the_first_way_whose_running_sum_passes_its_number(firsts, read, scale):
    individuals, draw_of = some_individuals(45, 60), np.arange(60, dtype=np.uint32) // SIZE
    column_of = {
        "shared": individuals * 0,
        "by draw": draw_of[individuals],
        "by position": np.arange(45),
    }[read]
    chances = scale * np.random.default_rng(2).uniform(0.6, 1, (3, column_of.max() + 1))
    keys = kernels.stream_keys(SEED, np.array(firsts), SIZE)
    columns = draw_of if read == "by draw" else NOBODY
    ordered, bounds, is_sound = kernels.split(chances, columns, individuals, keys, SIZE, 5)
    destinations = (uniforms(firsts, individuals, 5) >= chances.cumsum(axis=0)[:, column_of]).sum(
        axis=0
    )
    assert ordered.tolist() == individuals[np.argsort(destinations, kind="stable")].tolist()
    assert bounds.tolist() == [(destinations < destination).sum() for destination in range(5)]
    assert is_sound == (scale == 0.3)


@pytest.mark.parametrize("rates", [1, 2])
@pytest.mark.parametrize("strata", [1, 3])
@pytest.mark.parametrize("values", [1, 5])
@pytest.mark.parametrize("scales", [1, 8])
def test_credit_adds_weighted_values_by_lane_and_scaled_values_by_kind(
    rates, strata, values, scales
):
    random, individuals = np.random.default_rng(3), some_individuals(5, 8)
    kind_of = np.arange(8, dtype=np.uint32) % strata
    sums, weights, amounts, scale = map(random.random, [(rates, 8), (strata, 3), values, scales])
    expected, people = sums.copy(), np.zeros(strata)
    for individual, amount in zip(individuals, np.broadcast_to(amounts, 5), strict=True):
        expected[:, individual] += amount * weights[kind_of[individual], -rates:]
        people[kind_of[individual]] += amount * np.broadcast_to(scale, 8)[individual]
    assert kernels.accrue(sums, individuals, amounts, weights, kind_of, scale) == exactly(people)
    assert sums == exactly(expected)


@pytest.mark.parametrize("values", [[2.5], [2.5, 3.5, 4.5]])
def test_what_is_scattered_is_gathered_again(values):
    target, individuals = np.zeros(6), np.array([4, 0, 3], np.uint32)
    kernels.scatter(target, individuals, np.array(values))
    assert kernels.gather(target, individuals).tolist() == [[np.broadcast_to(values, 3).tolist()]]
    assert not target[[1, 2, 5]].any()
