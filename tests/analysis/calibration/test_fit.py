"""The search for the best fit, and a calibration's tables and doubts."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from building import case_of
from scipy import stats

from tenbin.analysis.calibration import fit
from tenbin.analysis.calibration.influence import influential, names_behind_targets
from tenbin.analysis.calibration.sampler import Particles
from tenbin.analysis.calibration.targets import Predictor

POINTS = np.array([[1.0, 2, 4, 1], [0.5, -1, 2, 3]])
FITS = np.array([-3.0, -1, -2, -5])


def test_the_search_finds_a_mode_between_the_particles():
    def posterior(x):
        return -((x[0] - 2.6) ** 2) - 3 * (x[0] - x[1] - 1.2) ** 2

    found = fit._polished(posterior, POINTS, posterior(POINTS), np.random.default_rng(1))
    assert found[:, 0] == pytest.approx([2.6, 1.4], abs=0.005)


def searched(better, points=POINTS, noise=(0.3, -0.2)):
    """The points tried, if the noise is always the same and so many of 64 improve in each round."""
    tried, noise = [], np.repeat(np.c_[list(noise)], 64, axis=1)

    def posterior(x):
        count = better[len(tried)] if len(tried) < len(better) else 0
        tried.append(x[:, 0])
        return np.where(np.arange(64) < count, len(tried), -1.5)

    fit._polished(posterior, points, FITS, SimpleNamespace(standard_normal=lambda _: noise))
    return np.array(tried)


def test_the_search_widens_while_many_points_improve_and_narrows_until_it_is_fine():
    # The scale changes by 0.35 and three times the share that improves, up to 1.35.
    scales = np.cumprod([0.5, 0.35 + 3 / 8, 1.35, *[0.35] * 5])
    moves = np.outer(scales, np.linalg.cholesky(np.cov(POINTS)) @ [0.3, -0.2])
    centres = POINTS[:, 1] + np.array([0 * moves[0], moves[0], *[moves[0] + moves[1]] * 6])
    assert searched([8, 40]) == pytest.approx(centres + moves)


@pytest.mark.parametrize(("factor", "edge"), [(1, 5), (-2, 8)])
def test_the_search_stays_within_five_scores_or_the_farthest_particle(factor, edge):
    assert searched([], factor * POINTS, (99, -999))[0].tolist() == [edge, -edge]


def test_the_search_starts_from_particles_that_are_all_alike():
    assert searched([], np.ones((2, 4)))[0] == pytest.approx([1, 1])


def linear(*observed):
    """Counts of x + 2y, whose observations have an error of 0.5. The parameter z is a price."""
    seen = {"time": 0, "count": "n", "likelihood": "normal", "se": 0.5}
    targets = [seen | {"observed": value} for value in observed]
    priors = {"x": "normal(1, 2)", "y": "normal(0.5, 0.3)", "z": "normal(90, 9)"}
    return case_of(
        {
            "parameters": {name: {"dist": prior} for name, prior in priors.items()},
            "model": {"type": "tree", "qaly": 1, "cost": "z", "count": {"n": "x + 2 * y"}},
            "calibration": {"parameters": "x", "targets": targets},
        }
    )


def calibrated(mean=1.0, sd=0.2, distinct=100, possible=1.0, observed=(3,)):
    """A hundred particles with these scores, each of which predicts 3."""
    scores = stats.zscore(np.minimum(np.arange(100), distinct - 1)) * sd + mean
    particles = Particles(scores[None], np.zeros(100), (), 0.0, possible)
    case, values = linear(*observed), {"x": np.append(7, 1 + 2 * scores)}
    predicted = np.full((len(observed), 101), 3.0)
    return fit.CalibrationResult(
        case, case.calibration, 1, particles, values, np.arange(101.0), predicted, {}
    )


def doubts(**keys):
    return " ".join(warning.text.english for warning in calibrated(**keys).warnings)


def test_the_tables_summarise_the_draws_without_the_best_fit():
    x, y = np.linspace(2, 6, 100), np.linspace(0, 1, 100) ** 2
    values = {"x": np.append(7, x), "y": np.append(0.5, y)}
    found = replace(calibrated(), values=values, others={"y": 0.4}, predicted=values["x"][None])
    columns = ["best_fit", "mean", "sd", "lower", "upper", "narrowing"]
    assert list(found.table.loc[0, columns]) == pytest.approx(
        [7, 4, stats.tstd(x), 2.1, 5.9, 0.2 * (100 / 99) ** 0.5]
    )
    assert found.table["narrowing"][1] == pytest.approx(stats.tstd(y) / 0.4)
    assert list(found.targets.loc[0, ["best_fit", "lower", "upper"]]) == pytest.approx(
        [7, 2.1, 5.9]
    )
    assert list(found.sample["kind of row"]) == ["best fit", *["posterior"] * 100]
    assert found.sample["prior width of y"][0] == pytest.approx(2 * 1.959964 * 0.3)


@pytest.mark.parametrize(
    ("sound", "doubtful", "words"),
    [
        ({"distinct": 81}, {"distinct": 79}, "Only 79 draws differ"),
        ({"possible": 1}, {"possible": 0.877}, "In 12.3% of the prior's draws"),
        ({"mean": -2.49}, {"mean": -2.51}, "edge of its prior"),
        ({"mean": 0.29, "sd": 0.89}, {"mean": 0.29, "sd": 0.91}, "say little"),
        ({"mean": -0.31, "sd": 0.91}, {"mean": -0.29, "sd": 0.91}, "say little"),
        # Each of two targets is tested at 0.5%, which is 2.807 standard errors.
        ({"observed": (3, 4.4)}, {"observed": (3, 4.41)}, "cannot match"),
    ],
)
def test_each_doubt_starts_at_its_threshold(sound, doubtful, words):
    assert doubts(**sound) == ""
    assert words in doubts(**doubtful)


def test_a_parameter_is_influential_if_an_end_of_its_interval_moves_all_targets_far_enough():
    case, asked = linear(3, 4), []
    assert names_behind_targets(case) & {"x", "y", "z"} == {"x", "y"}

    def predict(values):
        asked.append(values["y"])
        return Predictor(case)(values)

    drawn = np.sort(case.parameters.sampler.sample(case.settings.seed, 200)["y"])
    ends = drawn[[5, 194]]
    distance = np.abs(ends - 0.5).max() * 2 / 0.5 * 2**0.5
    found = [influential(case, predict, {"x": 2}, ["x"], distance * f) for f in (0.999, 1.001)]
    assert [[list(sampler.sources) for sampler in one] for one in found] == [[["y"]], []]
    assert asked[0].tolist() == [0.5, *ends]


def test_the_best_fit_and_each_draws_log_posterior_count_the_prior():
    case = linear(6)
    found = fit.calibrate(case, Predictor(case), 60, 1)
    x, y = found.values["x"], found.values["y"]
    assert (x[0], y[0]) == pytest.approx(((1 / 4 + 5 * 4) / (1 / 4 + 4), 0.5), abs=1e-3)
    assert found.fits == pytest.approx(
        stats.norm.logpdf(6, x + 2 * y, 0.5) + stats.norm.logpdf(x, 1, 2)
    )
    assert found.others == pytest.approx({"y": 0.3}, rel=0.1)


def test_the_search_starts_at_the_particle_of_the_highest_posterior(monkeypatch):
    def polished(posterior, points, fits, generator):
        x = 1 + 2 * points[0]
        assert fits == pytest.approx(stats.norm.logpdf(6, x + 1, 0.5) + stats.norm.logpdf(x, 1, 2))
        return np.array([[1.5]])

    monkeypatch.setattr(fit, "_polished", polished)
    monkeypatch.setattr(fit, "influential", lambda *_: [])
    case = linear(6)
    assert fit.calibrate(case, Predictor(case), 30, 1).values["x"][0] == pytest.approx(4)
