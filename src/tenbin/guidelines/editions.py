"""Each edition of a guideline, as the list of its clauses and the rules that judge them.

An edition's defaults and traits are in `model/guideline.py`.
"""

from __future__ import annotations

from tenbin.guidelines.chuikyo import costs, data, framing, modelling
from tenbin.guidelines.clauses import Clause, Edition, asks_for
from tenbin.guidelines.who import methods, model_choice, sensitivity
from tenbin.messages import Message
from tenbin.model.guideline import CHUIKYO_2016, CHUIKYO_2022, WHO_2019

_CHUIKYO_2022 = Edition(
    title=Message("the Chuikyo guideline, third edition (2022)"),
    clauses=(
        Clause("2.1", Message("Perspective stated"), framing.perspective_shown),
        Clause("2.2", Message("The payer's perspective as the base"), framing.payer_first),
        Clause(
            "2.3", Message("Grounds for wider perspectives (2.4 too)"), framing.wider_perspectives
        ),
        Clause(
            "3.1", Message("The population, and its subgroups (3.2 too)"), asks_for("population")
        ),
        Clause("3.3", Message("Patient shares"), framing.shares_sourced),
        Clause("4.1", Message("Choice of comparator (4.2 too)"), asks_for("comparator")),
        Clause("5.1", Message("Finding on added benefit"), framing.benefit_judged),
        Clause("5.2", Message("Systematic review (to 5.4)"), asks_for("added_benefit")),
        Clause("5.7", Message("Indirect comparison"), framing.indirect_explained),
        Clause("5.10", Message("No analysis where inferior"), framing.inferior_left_out),
        Clause("6.2", Message("ICER, or dominance (6.3.1 too)"), framing.icer_follows),
        Clause("6.3.2", Message("Cost minimisation"), framing.costs_minimised),
        Clause("6.4", Message("Results by population"), framing.by_population),
        Clause("6.5", Message("Earlier evaluations"), asks_for("earlier_evaluations")),
        Clause("7.1", Message("A long enough horizon"), framing.long_enough),
        Clause("7.2", Message("One horizon"), framing.one_horizon),
        Clause("7.3", Message("Reason for the horizon"), asks_for("horizon")),
        Clause("8.1", Message("QALYs", context="topic of a clause"), framing.in_qalys),
        Clause("8.2", Message("Preference-based utilities"), data.preference_based),
        Clause("8.2.2", Message("Mapping"), data.mapping_explained),
        Clause("8.3", Message("Who answered"), data.respondents),
        Clause("8.4", Message("Japanese utilities first"), data.japanese_utilities),
        Clause("8.5", Message("Carers' QALYs"), data.carers_apart),
        Clause("9.1", Message("Quality of the data"), data.evidence_graded),
        Clause("9.2", Message("Japanese data first"), data.japanese_effects),
        Clause("9.3", Message("Insignificant differences"), data.differences_are_real),
        Clause("10.1", Message("Costs follow the perspective"), framing.perspective_shown),
        Clause("10.2", Message("Related costs only"), costs.only_related),
        Clause("10.3", Message("Usual care in Japan"), asks_for("resource_use")),
        Clause("10.4.1", Message("States defined in claims"), costs.claims_defined),
        Clause("10.4.2", Message("Outliers in claims"), costs.outliers_explained),
        Clause("10.5.2", Message("Quantities apart from unit prices"), costs.quantities_apart),
        Clause("10.5.3", Message("Whole vials"), costs.vials_discarded),
        Clause("10.6", Message("Adverse events and complications"), asks_for("resource_use")),
        Clause("10.7", Message("Co-payments included"), asks_for("unit_prices")),
        Clause("10.8", Message("The latest prices"), costs.prices_current),
        Clause("10.8.1", Message("Revaluing older costs"), costs.claims_revalued),
        Clause("10.9", Message("Generic prices"), costs.generics_tried),
        Clause("10.10", Message("Fee for service"), asks_for("unit_prices")),
        Clause("10.11", Message("Future costs at today's prices"), asks_for("unit_prices")),
        Clause("10.12", Message("Overseas data"), costs.japanese_prices),
        Clause("11.1", Message("Basis of care costs"), costs.care_explained),
        Clause("11.2", Message("Care costs by level"), costs.care_by_level),
        Clause("11.4", Message("Grounds for productivity loss"), costs.work_explained),
        Clause("11.5", Message("Direct losses only"), costs.only_direct_losses),
        Clause("11.6", Message("Human-capital method"), costs.human_capital),
        Clause("11.6.1", Message("Wages, and time lost"), costs.work_explained),
        Clause("12.2", Message("Discounting at 2%"), modelling.two_per_cent),
        Clause("12.3", Message("Rates from 0 to 4%"), modelling.rates_varied),
        Clause("13.2(A)", Message("Internal validity"), asks_for("internal_validity")),
        Clause("13.2(B)", Message("External validity"), modelling.externally_valid),
        Clause("13.3", Message("Assumptions"), modelling.assumptions_listed),
        Clause("13.4", Message("Parameters and sources"), modelling.sources_given),
        Clause("13.5", Message("The model handed in as a file"), asks_for("model_file")),
        Clause("13.6", Message("Half-cycle correction"), modelling.half_cycle),
        Clause("14.1", Message("Scenarios"), modelling.scenarios_run),
        Clause("14.2", Message("A shorter horizon"), modelling.shorter_horizon),
        Clause("14.3", Message("Wide ranges without a direct trial"), modelling.wide_when_indirect),
        Clause("14.4", Message("What is varied"), modelling.doubtful_varied),
        Clause("14.5", Message("Ranges"), modelling.ranges_from_intervals),
        Clause("14.6", Message("PSA"), modelling.psa_run),
    ),
)

_CHUIKYO_2016 = Edition(
    title=Message("the Chuikyo guideline, first edition (2016), chapters 8 to 14 only"),
    clauses=(
        Clause("8.1", Message("QALYs", context="topic of a clause"), framing.in_qalys_or_explained),
        Clause("8.1.1", Message("Life-years beside QALYs"), framing.life_years_beside),
        Clause("8.2", Message("Preference-based utilities"), data.preference_based),
        Clause("8.2.2", Message("Mapping"), data.mapping_explained),
        Clause("8.3", Message("Who answered"), data.respondents),
        Clause("8.4", Message("Japanese utilities first"), data.japanese_utilities),
        Clause("9.1", Message("Quality of the data"), data.evidence_graded),
        Clause("9.2", Message("Japanese data first"), data.japanese_effects),
        Clause("9.3", Message("Reason for using a single study"), asks_for("data_sources")),
        Clause("9.4", Message("Indirect comparison"), framing.indirect_explained),
        Clause("10.1", Message("Costs follow the perspective"), framing.perspective_shown),
        Clause("10.2", Message("Adverse events and complications"), asks_for("resource_use")),
        Clause("10.3", Message("Quantities apart from unit prices"), costs.quantities_apart),
        Clause("10.4", Message("Co-payments included"), asks_for("unit_prices")),
        Clause("10.5", Message("The latest prices"), costs.prices_current),
        Clause("10.5.2", Message("Revaluing older costs"), costs.claims_revalued),
        Clause("10.5.3", Message("Generic prices"), costs.generics_tried),
        Clause("10.6", Message("The price in sensitivity analysis"), costs.price_varied),
        Clause("10.7", Message("Fee for service"), asks_for("unit_prices")),
        Clause("10.8", Message("Future costs at today's prices"), asks_for("unit_prices")),
        Clause("10.9", Message("Usual care in Japan"), asks_for("resource_use")),
        Clause("10.10", Message("Related costs only"), costs.only_related),
        Clause("10.11", Message("Overseas data"), costs.japanese_prices),
        Clause("11.1", Message("The payer's perspective as the base"), framing.payer_first),
        Clause("11.1.1", Message("Grounds for productivity loss"), costs.work_explained),
        Clause("11.2", Message("Care costs by level"), costs.care_by_level),
        Clause("11.3", Message("Basis of care costs"), costs.care_explained),
        Clause("11.4", Message("Direct losses only"), costs.only_direct_losses),
        Clause("11.5", Message("Human-capital method"), costs.human_capital),
        Clause("11.5.1", Message("Wages, and time lost"), costs.work_explained),
        Clause("12.2", Message("Discounting at 2%"), modelling.two_per_cent),
        Clause("12.3", Message("Rates from 0 to 4%"), modelling.rates_varied),
        Clause("13.2(A)", Message("Internal validity"), asks_for("internal_validity")),
        Clause("13.2(B)", Message("External validity"), modelling.externally_valid),
        Clause("13.3", Message("Assumptions"), modelling.assumptions_listed),
        Clause("13.4", Message("Parameters and sources"), modelling.sources_given),
        Clause("13.5", Message("The model handed in as a file"), asks_for("model_file")),
        Clause("14.1", Message("Scenarios"), modelling.scenarios_run),
        Clause("14.2", Message("A shorter horizon"), modelling.shorter_horizon),
        Clause("14.3", Message("Wide ranges without a direct trial"), modelling.wide_when_indirect),
        Clause("14.4", Message("What is varied"), modelling.doubtful_varied),
        Clause("14.5", Message("PSA"), modelling.psa_run),
    ),
)

# The questions of the guide's table 17. A clause's number is its chapter and its place there.
_WHO_2019 = Edition(
    title=Message(
        "the WHO guide for economic evaluations of immunization programmes, second edition (2019)"
    ),
    clauses=(
        Clause("3.1", Message("The question"), asks_for("technology")),
        Clause("3.2", Message("Comparators"), methods.comparators_explained),
        Clause("3.3", Message("Cost-utility analysis"), methods.in_dalys_or_qalys),
        Clause("3.4", Message("Perspective"), methods.societal_perspective),
        Clause("3.5", Message("Who paid for the study"), asks_for("funding")),
        Clause("3.6", Message("Time frame and horizon"), framing.long_enough),
        Clause("3.7", Message("Wider economic benefits"), asks_for("wider_benefits")),
        Clause("4.1", Message("Costing method, quantities and prices"), methods.ingredients_listed),
        Clause("4.2", Message("Sources of the inputs"), modelling.sources_given),
        Clause("4.3", Message("Productivity loss"), methods.productivity_apart),
        Clause("4.4", Message("Unrelated future costs"), methods.unrelated_costs_explained),
        Clause("4.5", Message("Currency and price year"), methods.currency_stated),
        Clause("5.1", Message("Evidence of efficacy"), asks_for("efficacy")),
        Clause("5.2", Message("Effective coverage"), methods.effective_coverage),
        Clause("5.3", Message("Effects on the population"), methods.indirect_effects),
        Clause("5.4", Message("Adverse events"), methods.adverse_events),
        Clause("5.5", Message("Duration of protection"), sensitivity.duration_varied),
        Clause("5.6", Message("Measures of burden"), methods.burden_measured),
        Clause("5.7", Message("No social weights in DALYs"), methods.dalys_unweighted),
        Clause("6.1", Message("Structure and assumptions"), modelling.assumptions_listed),
        Clause("6.2", Message("Static, dynamic or stochastic"), model_choice.model_type_suits),
        Clause("6.3", Message("Validation"), modelling.externally_valid),
        Clause("7.1", Message("Discount rates"), methods.both_discount_rates),
        Clause("8.1", Message("Uncertainty left out"), asks_for("uncertainty")),
        Clause("8.2", Message("Scenarios for choices of method"), modelling.scenarios_run),
        Clause("8.3", Message("PSA"), modelling.psa_run),
        Clause("8.4", Message("The whole range of results"), sensitivity.range_of_results),
        Clause(
            "8.5", Message("Net benefit over a range of thresholds"), methods.ranked_by_net_benefit
        ),
        Clause(
            "8.6",
            Message("The five required sensitivity analyses"),
            sensitivity.required_inputs_varied,
        ),
        Clause("8.7", Message("Other evaluations"), asks_for("earlier_evaluations")),
        Clause("9.1", Message("Equity and other concerns"), asks_for("equity")),
        Clause("10.1", Message("Conclusions and their caveats"), asks_for("discussion")),
    ),
)

EDITIONS = {
    CHUIKYO_2022.name: _CHUIKYO_2022,
    CHUIKYO_2016.name: _CHUIKYO_2016,
    WHO_2019.name: _WHO_2019,
}
"""By the name of the guideline. A model that names none is judged against nothing."""
