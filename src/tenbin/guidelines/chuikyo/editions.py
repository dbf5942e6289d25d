"""The editions of the guidelines, as lists of clauses and the rules that judge them."""

from __future__ import annotations

import re

from tenbin.guidelines.chuikyo import costs, data, framing, modelling
from tenbin.guidelines.clauses import Clause, Edition, Rule, asks_for
from tenbin.guidelines.who import clauses as who
from tenbin.messages import Message, Text

# Its number in 2022 and in 2016, its topic, and its rule. Of 2016, only chapters 8 on are held.
_CLAUSES: tuple[tuple[str, str, Text, Rule], ...] = (
    ("2.1", "", Message("Perspective stated"), framing.perspective_shown),
    (
        "2.2",
        "11.1",
        Message("The payer's perspective as the base"),
        framing.payer_first,
    ),
    (
        "2.3",
        "",
        Message("Grounds for wider perspectives (2.4 too)"),
        framing.wider_perspectives,
    ),
    (
        "3.1",
        "",
        Message("The population, and its subgroups (3.2 too)"),
        asks_for("population"),
    ),
    ("3.3", "", Message("Patient shares"), framing.shares_sourced),
    (
        "4.1",
        "",
        Message("Choice of comparator (4.2 too)"),
        asks_for("comparator"),
    ),
    (
        "5.1",
        "",
        Message("Finding on added benefit"),
        framing.benefit_judged,
    ),
    (
        "5.2",
        "",
        Message("Systematic review (to 5.4)"),
        asks_for("added_benefit"),
    ),
    ("5.7", "9.4", Message("Indirect comparison"), framing.indirect_explained),
    (
        "5.10",
        "",
        Message("No analysis where inferior"),
        framing.inferior_left_out,
    ),
    (
        "6.2",
        "",
        Message("ICER, or dominance (6.3.1 too)"),
        framing.icer_follows,
    ),
    ("6.3.2", "", Message("Cost minimisation"), framing.costs_minimised),
    ("6.4", "", Message("Results by population"), framing.by_population),
    (
        "6.5",
        "",
        Message("Earlier evaluations"),
        asks_for("earlier_evaluations"),
    ),
    ("7.1", "", Message("A long enough horizon"), framing.long_enough),
    ("7.2", "", Message("One horizon"), framing.one_horizon),
    ("7.3", "", Message("Reason for the horizon"), asks_for("horizon")),
    ("8.1", "8.1", Message("QALYs", context="topic of a clause"), framing.in_qalys),
    (
        "",
        "8.1.1",
        Message("Life-years beside QALYs"),
        framing.life_years_beside,
    ),
    (
        "8.2",
        "8.2",
        Message("Preference-based utilities"),
        data.preference_based,
    ),
    ("8.2.2", "8.2.2", Message("Mapping"), data.mapping_explained),
    ("8.3", "8.3", Message("Who answered"), data.respondents),
    (
        "8.4",
        "8.4",
        Message("Japanese utilities first"),
        data.japanese_utilities,
    ),
    ("8.5", "", Message("Carers' QALYs"), data.carers_apart),
    (
        "9.1",
        "9.1",
        Message("Quality of the data"),
        data.evidence_graded,
    ),
    ("9.2", "9.2", Message("Japanese data first"), data.japanese_effects),
    (
        "9.3",
        "",
        Message("Insignificant differences"),
        data.differences_are_real,
    ),
    (
        "",
        "9.3",
        Message("Reason for using a single study"),
        asks_for("data_sources"),
    ),
    (
        "10.1",
        "10.1",
        Message("Costs follow the perspective"),
        framing.perspective_shown,
    ),
    ("10.2", "10.10", Message("Related costs only"), costs.only_related),
    (
        "10.3",
        "10.9",
        Message("Usual care in Japan"),
        asks_for("resource_use"),
    ),
    (
        "10.4.1",
        "",
        Message("States defined in claims"),
        costs.claims_defined,
    ),
    (
        "10.4.2",
        "",
        Message("Outliers in claims"),
        costs.outliers_explained,
    ),
    (
        "10.5.2",
        "10.3",
        Message("Quantities apart from unit prices"),
        costs.quantities_apart,
    ),
    ("10.5.3", "", Message("Whole vials"), costs.vials_discarded),
    (
        "10.6",
        "10.2",
        Message("Adverse events and complications"),
        asks_for("resource_use"),
    ),
    (
        "10.7",
        "10.4",
        Message("Co-payments included"),
        asks_for("unit_prices"),
    ),
    ("10.8", "10.5", Message("The latest prices"), costs.prices_current),
    (
        "10.8.1",
        "10.5.2",
        Message("Revaluing older costs"),
        costs.claims_revalued,
    ),
    ("10.9", "10.5.3", Message("Generic prices"), costs.generics_tried),
    (
        "",
        "10.6",
        Message("The price in sensitivity analysis"),
        costs.price_varied,
    ),
    ("10.10", "10.7", Message("Fee for service"), asks_for("unit_prices")),
    (
        "10.11",
        "10.8",
        Message("Future costs at today's prices"),
        asks_for("unit_prices"),
    ),
    ("10.12", "10.11", Message("Overseas data"), costs.japanese_prices),
    ("11.1", "11.3", Message("Basis of care costs"), costs.care_explained),
    ("11.2", "11.2", Message("Care costs by level"), costs.care_by_level),
    (
        "11.4",
        "11.1.1",
        Message("Grounds for productivity loss"),
        costs.work_explained,
    ),
    (
        "11.5",
        "11.4",
        Message("Direct losses only"),
        costs.only_direct_losses,
    ),
    ("11.6", "11.5", Message("Human-capital method"), costs.human_capital),
    (
        "11.6.1",
        "11.5.1",
        Message("Wages, and time lost"),
        costs.work_explained,
    ),
    ("12.2", "12.2", Message("Discounting at 2%"), modelling.two_per_cent),
    ("12.3", "12.3", Message("Rates from 0 to 4%"), modelling.rates_varied),
    (
        "13.2(A)",
        "13.2(A)",
        Message("Internal validity"),
        asks_for("internal_validity"),
    ),
    (
        "13.2(B)",
        "13.2(B)",
        Message("External validity"),
        modelling.externally_valid,
    ),
    ("13.3", "13.3", Message("Assumptions"), modelling.assumptions_listed),
    (
        "13.4",
        "13.4",
        Message("Parameters and sources"),
        modelling.sources_given,
    ),
    (
        "13.5",
        "13.5",
        Message("The model handed in as a file"),
        asks_for("model_file"),
    ),
    ("13.6", "", Message("Half-cycle correction"), modelling.half_cycle),
    ("14.1", "14.1", Message("Scenarios"), modelling.scenarios_run),
    ("14.2", "14.2", Message("A shorter horizon"), modelling.shorter_horizon),
    (
        "14.3",
        "14.3",
        Message("Wide ranges without a direct trial"),
        modelling.wide_when_indirect,
    ),
    ("14.4", "14.4", Message("What is varied"), modelling.doubtful_varied),
    ("14.5", "", Message("Ranges"), modelling.ranges_from_intervals),
    ("14.6", "14.5", Message("PSA"), modelling.psa_run),
)


def _edition(column: int, title: Text) -> Edition:
    clauses = [Clause(str(row[column]), row[2], row[3]) for row in _CLAUSES]
    own = (clause for clause in clauses if clause.number)
    order = sorted(own, key=lambda clause: [int(n) for n in re.findall("[0-9]+", clause.number)])
    return Edition(title, tuple(order))


EDITIONS = {
    "who": who.EDITION,
    "c2h": _edition(
        0,
        Message("the Chuikyo guideline, third edition (2022)"),
    ),
    "c2h-2016": _edition(
        1,
        Message("the Chuikyo guideline, first edition (2016), chapters 8 to 14 only"),
    ),
}
