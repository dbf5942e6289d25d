"""Each clause that the program can judge has a model that passes it and one that does not."""

import copy

import pytest
import trials
from ruamel.yaml import YAML

import tenbin
from tenbin.guidelines.editions import EDITIONS
from tenbin.model.schema.submission import StatementsSpec

SOUND = YAML(typ="safe").load("""
guideline: c2h
assumptions: [Nothing recurs.]
settings:
  {cycle: 1 year, horizon: 40 years, added_benefit: shown, comparison: direct, price_year: 2024,
   price_list: list.csv, productivity: {wage: wage}, psa: {draws: 20}}
tables:
  fees: {revisions: {2024: 0.01}, source: s}
evidence:
  u: {type: utility, data: qol.csv, id: id, value_set: japan-5l, origin: japan, evidence_level: II}
  c: {type: claims, data: claims.csv, id: id, cost: cost, exposure: 1 month, year: 2023,
      outliers: {rule: none, reason: None stand out.}}
parameters:
  wage: {value: 5000000, source: s}
  die: {value: 0.3, dist: beta, se: 0.02, source: s, origin: japan, evidence_level: II}
  hr: {value: 0.6, dist: lognormal, ci: [0.4, 0.9], source: s, origin: japan, evidence_level: II}
  old_price: {drug_code: "9999403A1029", generic: lowest}
  price: {value: 90000, range: [70000, 110000], source: s}
  nursing: {value: 100000, source: s}
resources:
  visit: {source: s, items: {test: {quantity: 2, price: {value: 100, origin: japan}}}}
dosing:
  new: {source: s, dose: 80, per: patient, vials: {100: price}}
define: {ratio: 1, drug: old_price}
strategies:
  usual: {}
  drug: {set: {ratio: hr, drug: new.per_dose}}
model:
  type: markov
  states:
    alive: {start: 1, utility: u, absence: 0.1, out_of_work: 0.2,
            cost: {drug: drug, visit: visit, claims: c, home: nursing}}
    dead: {dead: true}
  transitions:
    alive: {dead: {rate: die * ratio}}
costs:
  home: {care_level: care_1}
pricing: {parameter: price}
analyses: {horizons: [5 years]}
validation:
  - {time: 2, observed: 0.5, ci: [0.45, 0.6]}
""")
MINIMISED = {"settings.added_benefit": "equivalent"}
SPLIT = {"populations": {"a": {"share": 0.5}, "b": {"share": 0.5, "added_benefit": "inferior"}}}
# A clause, a change after which it is not met, and what it then is.
FAILING = [
    ("2.2", {"settings.perspective": "societal"}, "not_met"),
    ("5.1", {"settings.added_benefit": None}, "not_met"),
    ("6.2", {"strategies.drug.set.ratio": "1 / hr"}, "not_met"),
    ("7.1", {"settings.horizon": "12 years"}, "needs_statement"),
    ("8.1", {"settings.outcome": "ly", "pricing": None}, "not_met"),
    ("8.2", {"model.states.alive.utility": 0.8}, "needs_statement"),
    ("9.3", {"parameters.hr.ci": [0.3, 1.2]}, "not_met"),
    ("9.3", {"parameters.hr.ci": [0.36, 1]}, "not_met"),
    ("9.3", {"strategies.drug.set.ratio": 0.6}, "needs_statement"),
    ("10.5.2", {"model.states.alive.cost.visit": "nursing"}, "needs_statement"),
    ("10.5.3", {"dosing.new.sharing": True}, "not_met"),
    ("10.8.1", {"evidence.c.year": None}, "needs_statement"),
    ("10.9", {"parameters.old_price.generic": None}, "not_met"),
    ("11.2", {"costs.home": {"category": "long_term_care"}}, "not_met"),
    ("11.5", {"analyses.perspectives": {"all": ["productivity_indirect"]}}, "not_met"),
    (
        "11.6",
        {"settings.productivity.method": "friction", "settings.productivity.friction_period": 0.2},
        "not_met",
    ),
    ("12.2", {"settings.discount": 0.03}, "not_met"),
    ("12.3", {"analyses.one_way": {"discount": [0.01, 0.03]}}, "not_met"),
    ("13.2(B)", {"validation": [{"time": 2, "observed": 0.7, "ci": [0.6, 0.8]}]}, "not_met"),
    ("13.2(B)", {"validation": None}, "needs_statement"),
    ("13.4", {"parameters.nursing": 100000}, "not_met"),
    ("13.4", {"model.states.alive.utility": 0.8}, "not_met"),
    ("13.6", {"settings.counting": "start"}, "not_met"),
    ("14.2", {"analyses.horizons": None}, "not_met"),
    ("14.4", {"parameters.price": {"value": 90000, "assumed": True}}, "not_met"),
    ("14.5", {"parameters.hr.range": [0.55, 0.65]}, "not_met"),
    (
        "14.6",
        {
            **{f"parameters.{name}": 0.5 for name in ("hr", "die", "u", "c")},
            "evidence": None,
        },
        "not_met",
    ),
]
# These hold by construction.
ALWAYS = {"2.1", "7.2", "10.1"}


@pytest.fixture(scope="module")
def statuses(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clauses")
    rows = range(30)
    (folder / "qol.csv").write_text("id,eq5d\n" + "".join(f"{i},1112{i % 4 + 1}\n" for i in rows))
    (folder / "claims.csv").write_text("id,cost\n" + "".join(f"{i},{900 + i}\n" for i in rows))
    trials.price_list(folder / "list.csv")

    def judge(changes):
        model = copy.deepcopy(SOUND)
        for path, value in changes.items():
            *parents, last = path.split(".")
            here = model
            for key in parents:
                here = here[key]
            here.pop(last) if value is None else here.update({last: value})
        table = tenbin.load(model, folder=folder).check().table
        assert "error" not in set(table["status"]), table.query("status == 'error'")["message"]
        table = table[table["check"] == "guideline"]
        assert table.query("status in ('not_met', 'needs_statement')")["remedy"].str.len().all()
        return dict(zip(table["clause"], table["status"], strict=True))

    return judge


def test_the_sound_model_meets_every_clause_that_some_other_fails(statuses):
    found = statuses({})
    assert "not_met" not in found.values()
    assert {n for n, status in found.items() if status == "met"} == {f[0] for f in FAILING} | ALWAYS


@pytest.mark.parametrize(("clause", "changes", "status"), FAILING)
def test_a_fault_is_found(statuses, clause, changes, status):
    assert statuses(changes)[clause] == status


@pytest.mark.parametrize(
    ("clause", "changes", "status"),
    [
        ("6.3.2", MINIMISED, "not_met"),
        ("6.3.2", MINIMISED | {"strategies.drug.set.ratio": 1}, "met"),
        ("5.10", SPLIT, "met"),
        ("6.4", SPLIT, "met"),
        ("3.3", SPLIT, "needs_statement"),
        ("5.7", {"settings.comparison": "naive"}, "needs_statement"),
        ("8.4", {"evidence.u.value_set": "us-5l"}, "needs_statement"),
        ("8.4", {}, "stated"),
        ("9.2", {"parameters.hr.origin": "overseas"}, "needs_statement"),
        ("9.2", {}, "stated"),
        ("9.3", {"parameters.hr.ci": [0.3, 1.2], "statements": {"differences": "x"}}, "stated"),
        (
            "10.2",
            {"costs.visit": {"category": "unrelated"}, "settings.perspective": ["unrelated"]},
            "not_met",
        ),
        ("10.4.2", {"evidence.c.outliers": "none"}, "needs_statement"),
        ("10.12", {"resources.visit.items.test.price.origin": "overseas"}, "not_met"),
        ("10.8", {"settings.price_year": None, "tables": None, "evidence.c.year": None}, "not_met"),
        ("13.3", {"assumptions": None}, "needs_statement"),
        ("10.6", {"guideline": "c2h-2016"}, "met"),
        ("10.6", {"guideline": "c2h-2016", "parameters.price.range": None}, "not_met"),
        ("8.1.1", {"guideline": "c2h-2016"}, "met"),
        (
            "8.1",
            {"guideline": "c2h-2016", "settings.outcome": "ly", "pricing": None},
            "needs_statement",
        ),
    ],
)
def test_clauses_that_apply_only_to_some_models(statuses, clause, changes, status):
    assert statuses(changes)[clause] == status


def test_a_statement_never_makes_a_clause_met(statuses):
    keys = StatementsSpec.model_fields
    before, after = statuses({}), statuses({"statements": dict.fromkeys(keys, "We did.")})
    changed = {(before[n], after[n]) for n in before if before[n] != after[n]}
    assert changed == {("needs_statement", "stated")}
    assert "needs_statement" not in after.values()


def test_every_chapter_from_2_to_14_is_judged():
    chapters = {int(clause.number.split(".")[0]) for clause in EDITIONS["c2h"].clauses}
    assert chapters == set(range(2, 15))
