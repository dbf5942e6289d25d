"""Bad model files get file, line, cause and remedy, all at once, and nothing but that."""

import copy
import random

import pytest
import small_model
from ruamel.yaml import YAML
from small_model import TEXT

import tenbin
from tenbin import limits


@pytest.fixture
def problems(tmp_path):
    def find(*changes, text=TEXT):
        for old, new in changes:
            assert old in text
            text = text.replace(old, new, 1)
        with pytest.raises(tenbin.InputError) as caught:
            tenbin.load(small_model.write(tmp_path, text)).base_case()
        assert all(problem.remedy for problem in caught.value.problems)
        return caught.value.problems

    return find


LIFE = ("define:", "tables: {life: {life_table: japan-2025}}\ndefine:")
FAULTS = [
    ([("horizon:", "horizn:")], 6, "Did you mean 'horizon'?"),
    ([("3 years", "3")], 6, "not a length of time"),
    ([("  horizon: 3 years\n", "")], 4, "needs a 'horizon'"),
    ([("5000000", "5,000")], 7, "without commas"),
    ([("threshold: 5000000", "discount: {cost: 2}")], 7, "0.02 for 2%"),
    ([("threshold: 5000000", "counting: half")], 7, "half-cycle"),
    ([("threshold: 5000000", "outcome: {count: cases}")], 7, "'better' is missing"),
    ([("{drug: drug}", "{drug: 1,200}")], 20, "the comma in '1,200'"),
    ([("{drug: drug}", "{drug: }")], 20, "'drug' is empty"),
    ([("{drug: drug}", "{}")], 20, "empty"),
    ([("utility: 0.5, ", "")], 20, "has no utility"),
    ([("utility:", "utilty:")], 20, "Did you mean 'utility'?"),
    ([("start: 1", "start: 0.9")], 19, "0.9, not 1"),
    ([("start: 1, ", "")], 19, "nobody starts"),
    ([("cases: 1", "cost: 1")], 20, "cannot be called 'cost'"),
    ([("{dead: die}", "{dead: {annual: min(die, 1)}}")], 23, "needs quotes"),
    ([("{dead: die}", '{dead: {annual: life(age, "male")}}')], 23, "needs quotes"),
    ([("{dead: die}", "{deed: die}")], 23, "Did you mean 'dead'?"),
    ([("{dead: die}", "{dead: [die, {rate: 1}]}")], 23, "mixes probabilities"),
    ([("{dead: die}", "{dead: {rate: 1, annual: 0.1}}")], 23, "exactly one"),
    ([("{dead: die}", "{dead: rest, alive: rest}")], 23, "more than once"),
    ([("{dead: die}", "{dead: die}\n    dead: {alive: 0.1}")], 24, "is a dead state"),
    ([("  drug: 0", "  drug: 0\n  drug: 1")], 14, "given twice, here and on line 13"),
    ([("  drug: 0", "  drug: 0\n  price: 1")], 14, "both 'parameters' and 'define'"),
    ([("  drug: 0", "  drug: 0\n  age: 1")], 14, "built-in name"),
    ([("  drug: 0", "  drug:")], 13, "'drug' is empty"),
    ([("  drug: 0", "\tdrug: 0")], 13, "not tabs"),
    ([("define:", "costs: {spare: {category: patient}}\ndefine:")], 12, "nothing uses"),
    ([("dist: beta, se: 0.02", "se: 0.02")], 10, "without 'dist'"),
    ([("dist: beta, se: 0.02", "dist: beta")], 10, "no spread"),
    ([("dist: beta", "dist: betta")], 10, "Did you mean 'beta'?"),
    ([("se: 0.02", "ci: [0.3, 0.4]")], 10, "leaves out the value"),
    ([("se: 0.02", "se: 0.02, ci: [0.1, 0.3]")], 10, "does not go with"),
    ([("beta, se: 0.02", '"gamma(2, 10)"')], 10, "must be named"),
    ([("[50000, 200000]", "[50,000, 200,000]")], 11, "without commas"),
    ([("drug: price", "drugs: price")], 16, "Did you mean 'drug'?"),
    ([("{settings: {horizon:", "{settings: {horizn:")], 25, "Did you mean 'horizon'?"),
    ([("{settings: {horizon: 1 year}}", "{setings: {}}")], 25, "Did you mean 'settings'?"),
    ([("{settings: {horizon: 1 year}}", "{define: {drugs: null}}")], 25, "no 'drugs' to delete"),
    ([("format: 1", "format: 2")], 1, "newer tenbin"),
    ([("type: markov", "type: markof")], 18, "Did you mean 'markov'?"),
    ([("title: Two states", "title: !!python/name:os.getcwd ''")], 2, "not allowed"),
    (
        [LIFE, ("1 year", "1 month\n  age: 60"), ("{dead: die}", "{dead: 'life(age, \"male\")'}")],
        25,
        "probability per year",
    ),
]


@pytest.mark.parametrize(("changes", "line", "said"), FAULTS, ids=[fault[2] for fault in FAULTS])
def test_one_fault_gives_one_error(problems, changes, line, said):
    [problem] = problems(*changes)
    assert said in str(problem)
    assert problem.place.line == line
    assert problem.place.file.endswith("model.yaml")


def test_faults_of_every_kind_come_together(problems):
    found = problems(
        ("currency:", "curency:"),
        ("se: 0.02", "se: 0.9"),
        ("define:", "tables: {t: {file: none.csv, key: age}}\ndefine:"),
        ("drug: price", "drug: price +"),
        ("utility: 0.5", "utility: u"),
        ("1 year}}", "soon}}"),
    )
    assert [problem.place.line for problem in found] == [3, 10, 12, 17, 21, 26]


def test_a_bad_value_is_reported_beside_a_misspelt_key(problems):
    found = problems(("title:", "titel:"), ("{dead: die}", "{dead: 1.5}"))
    assert [problem.place.line for problem in found] == [2, 23]


def test_words_that_older_yaml_takes_for_booleans_stay_names(tmp_path):
    text = TEXT.replace("alive", "no").replace("usual:", "on:")
    base = tenbin.load(small_model.write(tmp_path, text)).base_case()
    assert tuple(base.trace.loc[0, ["strategy", "state"]]) == ("on", "no")


@pytest.mark.parametrize(
    "text",
    ["a: b: c", "a: 1\nb\nc: 2", "a: {b: 1", "a: [1, }", "a:\n\tb: 1", 'a: "b', 'a: "C:\\data"'],
)
def test_the_common_complaints_of_the_yaml_parser_are_translated(tmp_path, text):
    (tmp_path / "model.yaml").write_text(text, encoding="utf-8")
    with pytest.raises(tenbin.InputError, match="not valid YAML") as failure:
        tenbin.load(tmp_path / "model.yaml")
    words = failure.value.problems[0].text.say("ja")
    assert not any(english in words for english in ("found", "expected", "allowed"))


def test_aliases_and_merge_keys_work(tmp_path):
    text = TEXT.replace("new: {set: {", "new: {set: &new {").replace(
        "model:", "  free: {set: {<<: *new, drug: 0}}\nmodel:"
    )
    table = tenbin.load(small_model.write(tmp_path, text)).base_case().table
    assert (table.loc[2, "ly"], table.loc[2, "cost"]) == (
        pytest.approx(small_model.life_years(0.1)),
        0,
    )


LAUGHS = "a0: &a0 [1, 1]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(40))


@pytest.mark.parametrize(
    "text",
    [
        LAUGHS,
        "a: &a 1\nb: [" + "*a, " * (limits.YAML_ALIASES + 1) + "]",
        "a: " + "[" * 5000 + "]" * 5000,
        "#" * (limits.MODEL_BYTES + 1),
        TEXT.replace("3 years", "100000 years"),
        TEXT.replace("draws: 200", f"draws: {limits.DRAWS + 1}"),
    ],
    ids=["expansion", "aliases", "depth", "size", "cycles", "draws"],
)
def test_limits_are_refused_plainly(problems, text):
    [problem] = problems(text=text)
    assert "limit" in str(problem)


def test_a_tree_just_inside_the_limit_on_depth_runs():
    node = {"probability": 1, "cost": 1, "qaly": 1}
    for _ in range(limits.YAML_DEPTH // 2 - 2):
        node = {"probability": 1, "cost": 1, "branches": {"on": node}}
    model = {"model": {"type": "tree", "branches": {"on": node}}}
    assert tenbin.load(model).base_case().table.loc[0, "cost"] == limits.YAML_DEPTH // 2 - 1


@pytest.mark.parametrize(
    ("change", "options", "said"),
    [
        (("{drug: drug}", "{drug: price}"), {}, "Replacing 'drug' here changes nothing"),
        (("usual: {}", "usual: {set: {drug: 1}}"), {"set": {"drug": 5}}, "--set: drug: Replacing"),
        (("  drug: 0", "  drug: 0\n  spare: 1"), {}, "definition 'spare' is unused"),
        (("dist: beta", "dist: lognormal"), {}, "call it 'se_log'"),
        (("  cycle: 1 year\n", ""), {}, "cycles of 1 year are used"),
    ],
)
def test_input_that_would_pass_unnoticed_gets_a_warning(tmp_path, change, options, said):
    model = tenbin.load(small_model.write(tmp_path, TEXT.replace(*change)), **options)
    [warning] = model.base_case().warnings
    assert said in warning


ODD = [
    None,
    True,
    "",
    "x",
    "rest",
    "age",
    "1 / 0",
    "0 years",
    -1,
    0,
    1e308,
    1e-320,
    10**400,
    [],
    {},
]
ODD += [[1, 2], [[1]], {"a": 1}, {"rate": "state_cycle"}, '"male"', "exponential(1)", "state_cycle"]


def mutated(model, pick):
    model = copy.deepcopy(model)
    for _ in range(pick.randint(1, 3)):
        slots, pending = [], [model]
        while pending:
            here = pending.pop()
            for key in list(here) if isinstance(here, dict) else range(len(here)):
                if key not in ("label", "source", "unit", "assumptions", "assumed"):
                    slots.append((here, key))
                    pending += [here[key]] if isinstance(here[key], dict | list) else []
        (here, key), (there, other) = pick.choice(slots), pick.choice(slots)
        action = pick.random()
        if action < 0.15:
            del here[key]
        elif action < 0.35 and isinstance(here, dict):
            here[other] = copy.deepcopy(there[other])
        else:
            here[key] = copy.deepcopy(there[other] if action < 0.55 else pick.choice(ODD))
    return model


def outcome_of(model):
    try:
        found = tenbin.load(model).run(draws=5).to_dict()
    except tenbin.InputError as error:
        assert error.problems
        return "refused"
    assert all(row["cost"] is not None for row in found["base"])
    return "ran"


def test_mutated_models_give_a_result_or_an_input_error():
    model = YAML(typ="safe").load(TEXT)
    assert {outcome_of(mutated(model, random.Random(n))) for n in range(200)} == {"ran", "refused"}


def test_mutated_text_gives_a_result_or_an_input_error(tmp_path):
    found = set()
    for seed in range(150):
        pick, text = random.Random(seed), list(TEXT)
        for _ in range(pick.randint(1, 3)):
            text[pick.randrange(len(text))] = pick.choice("{}[]:,&*!|>%\"'#-? \n\t\x00　1")
        found.add(outcome_of(small_model.write(tmp_path, "".join(text))))
    assert found == {"ran", "refused"}
