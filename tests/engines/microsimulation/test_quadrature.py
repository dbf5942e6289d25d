"""Each step of the adaptive integral and of the search for a root, against closed forms."""

import numpy as np
import pytest
from building import exactly

from tenbin.engines.microsimulation import quadrature
from tenbin.engines.microsimulation.quadrature import first_root, integrate

INNER = np.array([-((2 / 3) ** 0.5), -(5**-0.5), 0, 5**-0.5, (2 / 3) ** 0.5])


@pytest.fixture(autouse=True)
def _quiet_as_in_the_engine():
    with np.errstate(all="ignore"):
        yield


def rules(function, starts, ends, span=9.0):
    """The integrals, errors and sizes of some pieces of one function."""
    pieces = np.zeros(len(starts), np.intp), np.array(starts, float), np.array(ends, float)
    found = quadrature._rules(lambda _, t, __: function(t)[None], np.array([span]), *pieces)
    return [part[0] for part in found]


def integral(function, span, finest=0.0):
    """The integral, whether it missed the stated error, and the times read in each round."""
    rounds = []

    def integrand(_, times, __):
        rounds.append(times)
        return function(times)[None]

    found, missed = integrate(integrand, np.array([span]), np.array([finest]))
    return found.item(), missed.item(), rounds


@pytest.mark.parametrize("at_once", [2, 100])
def test_the_rule_is_exact_to_the_ninth_degree(at_once, monkeypatch):
    monkeypatch.setattr(quadrature, "_AT_ONCE", at_once)
    starts, ends = np.array([0.3, 0.5, 2, 3, 4]), np.array([1.7, 0.9, 5, 3.5, 7])
    assert rules(lambda t: t**9, starts, ends)[0] == exactly((ends**10 - starts**10) / 10)


def test_the_error_is_that_of_lobattos_rule_and_the_size_that_of_the_inner_points():
    """Over a width w, the four-point rule misses by w^7 / 1,512,000 times the sixth derivative."""
    _, errors, sizes = rules(lambda t: -(t**6), [0.3], [1.7])
    assert errors == exactly([1.4**7 * 720 / 1_512_000])
    assert sizes == exactly([1.4 * np.mean((1 + 0.7 * INNER) ** 6)])


@pytest.mark.parametrize(("span", "inside"), [(0.6, 1e-8), (2e-6, 2e-9)])
def test_a_span_is_read_just_inside_its_ends(span, inside):
    _, _, [times] = integral(lambda t: 3 + t, span)
    assert times == pytest.approx([inside, *(span * (1 + INNER) / 2), span - inside], 1e-12, 0)


@pytest.mark.parametrize("power", [-0.9, -0.3, 0.4, 1.5, 4.5, 5.05])
@pytest.mark.parametrize("scale", [1e-5, 3e4])
def test_a_power_of_time_takes_one_round(power, scale):
    found, missed, rounds = integral(lambda t: scale * t**power, 0.6)
    assert found == pytest.approx(scale * 0.6 ** (power + 1) / (power + 1), rel=1e-12, abs=0)
    assert (missed, len(rounds)) == (False, 1)


def test_pieces_are_quartered_but_one_from_zero_is_halved_again_and_again():
    pieces = np.array([4, 6]), np.array([0, 1.0]), np.array([0.8, 3.0])
    owners, starts, ends = quadrature._split(*pieces, 2)
    edges = [0, *(0.8 / 2**k for k in range(8, -1, -1))]
    assert owners.tolist() == [4] * 9 + [6] * 4
    assert starts == exactly([*edges[:-1], 1, 1.5, 2, 2.5])
    assert ends == exactly([*edges[1:], 1.5, 2, 2.5, 3])
    assert sorted(quadrature._split(*pieces, 1)[2]) == exactly([0.2, 0.4, 0.6, 0.8, 1.5, 2, 2.5, 3])


@pytest.mark.parametrize("scale", [1e-7, 0.01, 5e4])
def test_a_piece_is_split_only_if_its_error_passes_a_millionth_of_the_whole(scale):
    def bent(t):
        return scale * (1 + np.abs(t - 0.8137) + np.abs(t - 1.377) ** 1.5)

    whole = scale * (2 + (0.8137**2 + 1.1863**2) / 2 + (1.377**2.5 + 0.623**2.5) / 2.5)
    found, missed, rounds = integral(bent, 2.0)
    allowed = 1e-6 * whole + 1e-10
    assert (found, missed) == (pytest.approx(whole, abs=2 * allowed), False)
    for times, later in zip(rounds, [*rounds[1:], np.empty(0)], strict=True):
        starts, *_, ends = times.reshape(7, -1)
        is_split = [
            ((start + 1e-8 < later) & (later < end - 1e-8)).any()
            for start, end in zip(starts, ends, strict=True)
        ]
        assert is_split == (rules(bent, starts, ends)[1] > allowed).tolist()


def test_functions_with_their_own_spans_are_integrated_together():
    spans, rates = np.array([0.4, 3.0, 1.1]), np.array([0.2, 9.0, 40.0])

    def integrand(some, times, _):
        return np.array([np.exp(-rates[some] * times), np.cos(rates[some] * times)])

    found, missed = integrate(integrand, spans, np.zeros(3))
    expected = np.array([-np.expm1(-rates * spans), np.sin(rates * spans)]) / rates
    np.testing.assert_allclose(found, expected, rtol=1e-6)
    assert not missed.any()


def test_a_piece_narrower_than_the_finest_is_left_and_flagged():
    """The pieces around the step are 2, 1/2, 1/8 and 1/32 wide."""
    found, missed, rounds = integral(lambda t: 1.0 + (t > 1.3), 2.0, finest=0.1)
    assert (found, missed, len(rounds)) == (pytest.approx(2.7, abs=1 / 64), True, 4)


def test_the_work_on_an_impossible_integral_is_bounded(monkeypatch):
    _, missed, rounds = integral(lambda t: 2 + np.sin(1e9 * t), 1.0)
    assert missed
    assert 7 * 128 < len(rounds[-1]) <= 7 * (4 * 128 + 5)
    monkeypatch.setattr(quadrature, "_MOST_ROUNDS", 3)
    found, missed, rounds = integral(lambda t: 1.0 + (t > 1.3), 2.0)
    assert (found, missed, len(rounds)) == (pytest.approx(2.7, abs=1 / 16), True, 3)


def root(function, end):
    guesses = []

    def rising(_, times):
        guesses.append(times.item())
        return function(times)

    return first_root(rising, np.array([end]), function(np.array([end]))).item(), guesses


def test_a_constant_rate_takes_one_guess():
    assert root(lambda t: 2.5 * t, 3.0) == (exactly(0.4), [exactly(0.4)])


def chord(low, below, high, above):
    return (low * above - high * below) / (above - below)


def test_the_end_that_stays_has_its_value_halved_and_every_third_guess_is_the_middle():
    second = chord(0.5, -0.75, 2, 3 / 2)
    assert root(lambda t: t**2, 2.0)[1][:2] == exactly([0.5, second])
    second = chord(0, -1 / 2, 3, 3**0.5 - 1)
    assert root(np.sqrt, 9.0)[1][:3] == exactly([3, second, second / 2])
    second = chord(0.25, 0.25**2 - 1, 4, 15 / 2)
    assert root(lambda t: t**2, 4.0)[1][:3] == exactly([0.25, second, (second + 4) / 2])


@pytest.mark.parametrize("power", [0.2, 0.7, 3, 8])
def test_a_smooth_root_is_found_to_nine_digits(power):
    found, guesses = root(lambda t: (t / 0.37) ** power, 2.0)
    assert found == pytest.approx(0.37, rel=1e-8)
    assert len(guesses) < 60


@pytest.mark.parametrize("jump", [2e-5, 0.03, 40])
def test_a_jump_is_passed_by_a_billionth_of_its_time_and_no_closer(jump):
    found, guesses = root(lambda t: 2.0 * (t >= jump), 100.0)
    bracket = found - max(guess for guess in guesses if guess < jump)
    assert found >= jump
    assert 1e-10 < bracket / max(jump, 1e-3) <= 1.001e-9
