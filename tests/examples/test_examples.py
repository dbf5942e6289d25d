import re

import pytest
from building import printed
from ruamel.yaml import YAML

import tenbin

EXAMPLES = list(tenbin.list_examples())
# Curves that are fitted apart cross in some draws and under some distributions.
TRUE_WARNINGS = {"chuikyo": {"crossing_curve"}, "oncology": {"crossing_curve"}}


@pytest.fixture
def copy(tmp_path):
    return lambda name: tenbin.new(name, tmp_path / name)


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_passes_its_checks_and_accounts_for_every_input(copy, name):
    model = tenbin.load(copy(name), set={"settings.psa.draws": 100})
    findings = model.check().table.query("check not in ('guideline', 'unverified_rule')")
    assert set(findings["status"]) <= {"passed", "note", "warning"}
    assert set(findings.query("status == 'warning'")["check"]) == TRUE_WARNINGS.get(name, set())
    [case, *_] = model._loaded.cases
    inputs = model.parameters
    is_estimated = inputs["parameter"].str.partition(".")[0].isin(list(case.evidence))
    assert (inputs["assumed"] != inputs["source"].notna())[~is_estimated].all()
    assert inputs["assumed"][is_estimated].all()  # Every example's data are simulated.
    labels = [parameter.label for parameter in case.parameters.by_name.values()]
    labels += [state.label for cohort in case.strategies[0].cohorts for state in cohort.states]
    assert all(label.english != label.say("ja") for label in labels)


def test_untreated_life_expectancy_follows_from_the_sources_inputs(copy):
    """About 25.0 years, and 16.7 at 3%; the source's own 14.97 does not follow from them."""
    rate = {"settings.discount.effect": 0.03, "settings.discount.timing": "middle"}
    table = tenbin.load(copy("hepatitis-c-treatment"), set=rate).base_case().table
    assert (table.loc[0, "ly_undiscounted"], table.loc[0, "ly"]) == printed((25.0, 16.7), 1)
    assert list(table["ly"]) == sorted(table["ly"])  # The source's order of the four strategies.


@pytest.mark.parametrize("cycle", ["1 month", "1 week"])
def test_a_course_costs_its_weeks_if_nobody_stops(copy, cycle):
    text = (path := copy("hepatitis-c-treatment")).read_text(encoding="utf-8")
    path.write_text(re.sub(r"(dies|worsens): .*", r"\1: 0", text), encoding="utf-8")
    model = tenbin.load(path, set={"settings.cycle": cycle, "settings.horizon": "3 years"})
    drugs = model.base_case().by_item.query("item == 'antivirals'")["cost_undiscounted"]
    assert list(drugs) == pytest.approx([0, 24 * 50_000, 48 * 45_000, 72 * 45_000])


def test_screening_leads_into_the_model_of_the_treatment_example(copy):
    treatment, screening = (YAML(typ="safe").load(copy(name)) for name in EXAMPLES[:2])
    course = screening["submodels"]["course"]
    for state in treatment["model"]["states"].values():
        state.pop("start", None)
    assert all(course[key] == value for key, value in treatment["model"].items())
    shared = treatment["parameters"].keys() & screening["parameters"].keys()
    assert len(shared) > 20
    assert all(treatment["parameters"][name] == screening["parameters"][name] for name in shared)


@pytest.mark.reference
@pytest.mark.parametrize(
    ("name", "codes"),
    [("hiv", set()), ("migraine", set()), ("sick-sicker-age", {"distribution_far"})],
)
def test_a_published_model_draws_only_true_warnings(contract_models, name, codes):
    """Sick-Sicker has a utility of 1 in the base case, and draws it from beta(200, 3)."""
    findings = tenbin.check(contract_models / f"{name}.yaml").table
    assert set(findings.query("status not in ('passed', 'note')")["check"]) == codes
