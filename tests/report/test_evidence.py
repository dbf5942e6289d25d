import re

import pytest
from report_reading import texts

import tenbin
from tenbin.pipeline.outputs import rendering_of


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    path = tenbin.new("oncology", tmp_path_factory.mktemp("oncology"))
    return tenbin.load(path).run(["cross-check"])


@pytest.mark.parametrize("language", ["en", "ja"])
def test_the_report_says_that_the_trial_is_simulated_and_shows_both_models(results, language):
    rendering = rendering_of(results._run, language)
    text = "\n".join(texts(rendering.document.blocks))
    assert {
        "en": "[Assumed] Estimated from simulated-trial.csv",
        "ja": "【仮定】simulated-trial.csv",
    }[language] in text
    assert not re.search(r"\b(nan|None)\b", text)
    for total in results.cross_check.table["ly"]:
        assert f"{total:.3f}" in text
    names = [chart.name for chart in rendering.charts]
    assert len(set(names)) == len(names)
    for chart in rendering.charts:
        if re.match("evidence_2|cross_check_1|curves|diagram|progressed", chart.name):
            assert chart.draw().axes[0].lines
