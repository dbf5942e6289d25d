"""A unit that would multiply a table's numbers is never passed over in silence."""

import json

import pytest
from building import two_states

import tenbin


def run(folder, text):
    (folder / "t.csv").write_text(text, encoding="utf-8")
    model = two_states(0, alive={"cost": "t(0)"}, horizon="1 year")
    model["tables"] = {"t": {"file": "t.csv", "key": "age"}}
    return tenbin.load(model, folder=folder).base_case()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("（単位：千円）\nage,cost\n0,12\n1,13\n", "千円"),
        ("age,費用（百万円）\n0,12\n1,13\n", "百万円"),
        ("age,cost\n歳,万円\n0,12\n1,13\n", "万円"),
        ("age,cost\n0,12\n1,13\n\nNote: costs in thousands\n", "in thousands"),
        ("age,risk (%)\n0,12\n1,13\n", "%"),
        ("age,rate per 100000\n0,12\n1,13\n", "per 100000"),
        ("罹患率（人口10万対）\nage,rate\n0,12\n1,13\n", "10万対"),
    ],
)
def test_a_scale_is_named_and_not_applied(tmp_path, text, words):
    found = run(tmp_path, text)
    [warning] = found.warnings
    assert f"The table says '{words}'" in warning
    assert "t.csv:" in warning
    assert found.table["cost"][0] == pytest.approx(12)


@pytest.mark.parametrize("title", ["単位：円", "閾値500万円", "5千万円の予算", "Means and 95% CI"])
def test_other_words_are_no_scale(tmp_path, title):
    assert run(tmp_path, f"{title}\nage,cost\n0,12\n1,13\n").warnings == ()


def test_a_command_names_the_scale_of_its_own_file(command, tmp_path):
    rows = "".join(f"0,{90 + i},0,{i / 4}\n" for i in range(9))
    text = f"Costs in thousands\ncost_a,cost_b,qaly_a,qaly_b\n{rows}"
    (tmp_path / "psa.csv").write_text(text, encoding="utf-8")
    done = command("analyse", "psa.csv", "--threshold", "100", "--json")
    assert "psa.csv:2: The table says 'in thousands'" in done.err
    assert "in thousands" in json.loads(done.out)["warnings"][0]
