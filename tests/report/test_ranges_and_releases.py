"""The public version: ranges that end in a secret, amounts in words, and a published ICER."""

import re

import pytest
from secret_models import generated, secret

from tenbin.report.redaction import Redactor
from tenbin.report.sections.public_cells import public
from tenbin.report.withholding import BLACK

REDACTOR = Redactor(names=[], values=[252_100, 487_650, 2_470_000])


@pytest.mark.parametrize(
    "text",
    [
        *("«400,000»–«487,650»", "¥«487,650» to ¥«610,000»", "«40万»円～«487,650»円"),
        *("between «400,000» and «487,650» yen", "«40万»円から«48.8万»円", "«40»〜«48.8万»円"),
        *("«half a million» yen", "«Half-a-million»", "«a half million»"),
        *("«a quarter of a million»", "«two and a half million»"),
        *("400,000 and «487,650»", "400,000, «487,650»", "Table 3 - «487,650»"),
        *("300,000–400,000", "a million", "half a billion", "three quarters of a million"),
    ],
)
def test_just_the_marked_numbers_are_blacked_out(text):
    assert REDACTOR.prose(re.sub("[«»]", "", text)) == re.sub("«.*?»", BLACK, text)


def test_a_million_is_rough():
    redactor = Redactor(names=[], values=[1_040_000])
    assert redactor.prose("a million, not half a million") == f"{BLACK}, not half a million"


@pytest.mark.parametrize("publish", [["icer"], []])
def test_only_the_base_case_perspective_has_its_icer_released(tmp_path, publish):
    def feature(model, draw, folder):
        model["parameters"]["price"] = secret(487_650)
        model["settings"]["publish"] = publish

    results = generated([feature], 2, 0, tmp_path).run(["base"])
    [part] = results._public().run.parts
    shown = {v.name: public(v.table).iloc[1] for v in part.perspectives}
    icer = results._run.parts[0].base.table["icer_vs_comparator"][1]
    assert (shown["payer"]["icer_vs_comparator"] == icer) == bool(publish)
    assert shown["payer"][["cost", "cost_vs_comparator"]].isna().all()
    assert shown["payer_and_care"][["icer_vs_comparator", "quadrant"]].isna().all()
