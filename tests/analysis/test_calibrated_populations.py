"""The advice for a calibrated model with several populations is advice that works."""

from building import two_states

import tenbin


def targets(observed):
    return [{"time": 1, "states": "dead", "likelihood": "binomial", "n": 200, "observed": observed}]


def two_populations(young=(), old=()):
    model = two_states("p * risk", parameters={"p": {"dist": "beta(2, 5)"}}, define={"risk": 1})
    populations = {
        "young": {"share": 0.6, **dict(young)},
        "old": {"share": 0.4, "set": {"risk": 0.5}, **dict(old)},
    }
    calibration = {"parameters": "p", "targets": targets(30)}
    return model | {"populations": populations, "calibration": calibration}


def calibrate(model, folder, population):
    tenbin.load(model, folder=folder).calibrate(100, population=population).store()


def warned(model, folder):
    warnings = tenbin.load(model, folder=folder).run(only="base").warnings
    return [warning for warning in warnings if "calibrat" in warning]


def test_a_second_population_is_told_to_take_its_own_sample(tmp_path):
    model = two_populations()
    assert "--population NAME" in warned(model, tmp_path)[0]
    calibrate(model, tmp_path, "young")
    [warning] = warned(model, tmp_path)
    assert "fitted to another population" in warning
    assert "calibration: {sample: NAME.csv}" in warning
    assert "'tenbin calibrate --population old'" in warning

    model = two_populations(old={"calibration": {"sample": "old.csv", "targets": targets(12)}})
    calibrate(model, tmp_path, "old")
    assert warned(model, tmp_path) == []

    model["calibration"]["targets"] = targets(50)
    [warning] = warned(model, tmp_path)
    assert "have changed since" in warning
    assert "Run 'tenbin calibrate --population young' again." in warning


def test_populations_that_name_one_file_share_it(tmp_path):
    both = {"calibration": {"sample": "both.csv"}}
    assert "share the sample 'both.csv'" in warned(two_populations(both, both), tmp_path)[0]
