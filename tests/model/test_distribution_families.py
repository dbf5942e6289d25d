"""Every family of distributions against SciPy. A new family needs only its row in `EXAMPLES`."""

import math

import numpy as np
import pytest
from building import exactly, options, refusal, two_states
from scipy import stats

import tenbin
from tenbin.errors import Location, Problems
from tenbin.model.loading.edits import Edit
from tenbin.model.microsimulation.quantiles import quantile_of
from tenbin.model.parameters.distributions import FAMILIES, Distribution, DistributionError
from tenbin.model.parameters.recentring import edited_parameters
from tenbin.model.parameters.student import LogStudent, Student, bound

# The parameters of one member of each family, and SciPy's distribution as a function of them.
EXAMPLES = {
    "beta": ((14, 6), stats.beta),
    "gamma": ((25, 0.04), lambda shape, scale: stats.gamma(shape, scale=scale)),
    "lognormal": ((0.4, 0.2), lambda mean, sd: stats.lognorm(sd, scale=math.exp(mean))),
    "normal": ((-2, 3), stats.norm),
    "uniform": ((2, 9), lambda a, b: stats.uniform(a, b - a)),
    "triangular": ((1, 2, 8), lambda a, mode, b: stats.triang((mode - a) / (b - a), a, b - a)),
}
CHANCES = np.array([1e-6, 0.025, 0.3, 0.5, 0.9, 1 - 1e-6])
VALUE, SE = 0.4, 0.03
SPREADS = {"se": SE, "cv": SE / VALUE, "ci": [0.35, 0.46], "se_log": 0.1, "range": [0.3, 0.5]}
every_family = pytest.mark.parametrize("name", FAMILIES)


def example(name):
    parameters, peer = EXAMPLES[name]
    return FAMILIES[name](*parameters), peer(*parameters)


def peer_of(distribution):
    return EXAMPLES[distribution.name][1](*distribution.parameters.values())


def model_of(spec):
    return options({"a": ("x", 1)}, parameters={"x": spec})


def parameters_of(spec):
    return tenbin.load(model_of(spec))._loaded.cases[0].parameters


def stated(spec):
    return parameters_of(spec).by_name["x"].marginal


@every_family
def test_its_functions_are_scipys(name):
    distribution, peer = example(name)
    x = peer.ppf(CHANCES)
    assert distribution.quantile(CHANCES) == exactly(x)
    assert distribution.interval == exactly(peer.interval(0.95))
    assert distribution.cdf(x) == exactly(CHANCES)
    assert distribution.cdf(np.array([-1e9, 1e9])).tolist() == [0, 1]
    assert distribution.log_density(x) == exactly(peer.logpdf(x))
    assert distribution.expected_value == exactly(peer.mean())
    assert (
        distribution.support[0] <= peer.support()[0] < peer.support()[1] <= distribution.support[1]
    )
    assert stats.kstest(distribution.draw(np.random.default_rng(1), 5000), peer.cdf).pvalue > 1e-4
    assert len(distribution.parameter_labels) == len(distribution.parameters)


@every_family
def test_a_call_gives_its_parameters(name):
    distribution, _ = example(name)
    assert stated({"dist": str(distribution)}) == distribution


@every_family
@pytest.mark.parametrize("key", SPREADS)
def test_a_spread_is_met_or_is_refused_by_name(name, key):
    spec = {"value": VALUE, "dist": name, key: SPREADS[key]}
    if key not in FAMILIES[name].spread_keys:
        words = "has no spread" if key == "range" else f"cannot be given by '{key}'"
        assert words in refusal(model_of(spec))
        return
    distribution = stated(spec)
    peer = peer_of(distribution)
    if key == "ci":
        # A family that keeps the value as its centre cannot meet both ends of a skewed interval.
        low, high = peer.interval(0.95)
        assert high - low == pytest.approx(0.46 - 0.35, rel=0.01)
        assert distribution.centre == exactly(0.405 if distribution.is_fixed_by_ends else VALUE)
        return
    assert distribution.centre == exactly(VALUE)
    if key == "range":
        assert peer.support() == exactly((0.3, 0.5))
    elif key == "se_log":
        assert math.log(peer.ppf(stats.norm.cdf(1)) / peer.median()) == exactly(0.1)
    else:
        assert peer.std() == exactly(SE)


@every_family
def test_counts_give_their_ratio_or_are_refused(name):
    key = FAMILIES[name].denominator_key
    spec = {"dist": name, "events": 12, key or "n": 30}
    if key:
        assert peer_of(stated(spec)).mean() == exactly(12 / 30)
        assert "give no" in refusal(model_of(spec | {"events": 0}))
    else:
        assert "cannot be given by 'events'" in refusal(model_of(spec))


@every_family
def test_an_edited_value_moves_it_and_keeps_its_spread(name):
    distribution, before = example(name)
    old, new = distribution.centre, 1.1 * distribution.centre
    edit = Edit("value", "x", old, old, new, Location())
    edited = edited_parameters(parameters_of({"dist": str(distribution)}), [edit], Problems())
    moved = edited.by_name["x"].marginal
    assert (type(moved), moved.centre) == (type(distribution), exactly(new))
    growth = 1.1 if distribution.normal_scale == "log" else 1
    assert peer_of(moved).std() == exactly(growth * before.std())


@every_family
def test_an_attribute_takes_arrays_as_parameters_and_is_truncated(name):
    parameters, peer_at = EXAMPLES[name]
    factors = (1.0, 1.01)
    arrays = [np.multiply(factors, parameter)[:, None] for parameter in parameters]
    peers = [peer_at(*np.multiply(factor, parameters)) for factor in factors]
    low, high = peers[0].ppf([0.2, 0.7])
    whole = quantile_of(FAMILIES[name], None, False).compute(CHANCES, *arrays)
    limited = quantile_of(FAMILIES[name], None, True).compute(CHANCES, *arrays, low, high)
    for i, peer in enumerate(peers):
        assert whole[i] == exactly(peer.ppf(CHANCES))
        assert limited[i] == exactly(peer.ppf(np.interp(CHANCES, [0, 1], peer.cdf([low, high]))))


@every_family
@pytest.mark.parametrize(("key", "same_key"), [("sd", "se"), ("cv", "cv"), ("sd_log", "se_log")])
def test_an_attributes_spread_means_what_a_parameters_does(name, key, same_key):
    family, spread = FAMILIES[name], SPREADS[same_key]
    if key not in family.patient_spread_keys:
        attribute = {"dist": name, "value": VALUE, key: spread}
        model = two_states(alive={"cost": "x"}, patients=10) | {"attributes": {"x": attribute}}
        assert "not a whole distribution" in refusal(model)
        return
    values = quantile_of(family, key, False).compute(CHANCES, np.array([VALUE]), np.array([spread]))
    peer = peer_of(stated({"value": VALUE, "dist": name, same_key: spread}))
    assert values == exactly(peer.ppf(CHANCES))


@pytest.mark.parametrize("mode", [0, 4])
def test_a_triangular_attribute_may_have_its_mode_at_an_end(mode):
    arguments = [np.array([value], dtype=float) for value in (0, mode, 4)]
    values = quantile_of(FAMILIES["triangular"], None, False).compute(CHANCES, *arguments)
    assert values == exactly(stats.triang(mode / 4, 0, 4).ppf(CHANCES))


@pytest.mark.parametrize("df", [1, 3, 30])
def test_students_t_is_scipys_within_its_bounds(df):
    peer, limit = stats.t(df), bound(df)
    t = np.array([-2 * limit, -1.0, 0.5, 2 * limit])
    chances = [0, *peer.cdf(t[1:3]), 1]
    assert Student(0.7, 0.3, df).cdf(0.7 + 0.3 * t) == exactly(chances)
    ratio = LogStudent(0.7, 0.3, df)
    assert ratio.cdf(np.exp(0.7 + 0.3 * t)) == exactly(chances)
    between = peer.expect(lambda t: math.exp(0.7 + 0.3 * t), lb=-limit, ub=limit)
    at_bounds = peer.sf(limit) * (math.exp(0.7 - 0.3 * limit) + math.exp(0.7 + 0.3 * limit))
    assert ratio.expected_value == exactly(between + at_bounds)
    with pytest.raises(DistributionError):
        Student.from_se(1, 0.1)


def test_a_family_that_leaves_something_out_cannot_be_made():
    class Unfinished(Distribution):
        pass

    with pytest.raises(TypeError, match=r"from_interval.*from_se.*recentred"):
        Unfinished()
