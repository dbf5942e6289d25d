# A small model to make your own. Every number here is an illustrative assumption.
# Check it with `tenbin check model.yaml`, and run it with `tenbin run model.yaml`.
format: 1
title: {en: A new drug against usual care, ja: 新薬と標準治療の比較}
language: en                    # of the report: en or ja
guideline: c2h                  # yen, 2% discounting, a threshold of 5 million per QALY

settings:
  cycle: 1 month
  horizon: to age 110
  age: 65

tables:
  life: {life_table: japan-2025}

# Inputs. One with a `dist` is drawn in the PSA; one with a `dist` or a `range` gets a tornado bar.
# When you put in a real figure, replace `assumed: true` with its `source`.
parameters:
  onset:
    label: {en: "Rate of falling ill, per year", ja: 発症率（年あたり）}
    value: 0.08
    dist: gamma
    se: 0.01
    assumed: true
  hr_drug:
    label: {en: Hazard ratio of the drug, ja: 新薬のハザード比}
    value: 0.6
    dist: lognormal
    ci: [0.45, 0.8]
    assumed: true
  hr_sick:
    label: {en: Hazard ratio of death when ill, ja: 発症後の死亡ハザード比}
    value: 3
    dist: lognormal
    ci: [2.25, 4]
    assumed: true
  price:
    label: {en: "Price of the drug, per year", ja: 新薬の年間薬剤費}
    unit: {en: yen, ja: 円}
    value: 600000
    range: [400000, 800000]
    assumed: true
  c_sick:
    label: {en: "Cost of care when ill, per year", ja: 発症後の年間医療費}
    unit: {en: yen, ja: 円}
    value: 800000
    dist: gamma
    se: 160000
    assumed: true
  u_well:
    label: {en: Utility when well, ja: 発症前のQOL値}
    value: 0.9
    dist: beta
    se: 0.02
    assumed: true
  u_sick:
    label: {en: Utility when ill, ja: 発症後のQOL値}
    value: 0.65
    dist: beta
    se: 0.04
    assumed: true

# Named formulas. A strategy changes them with `set`.
define:
  drug_cost: 0
  background: prob_to_rate(life(age, "male"))

costs:
  drug: {label: {en: Drug, ja: 薬剤費}}
  care: {label: {en: Care, ja: 医療費}}

# The first strategy is the comparator.
strategies:
  usual_care:
    label: {en: Usual care, ja: 標準治療}
  new_drug:
    label: {en: New drug, ja: 新薬}
    set: {onset: onset * hr_drug, drug_cost: price}

# A state's cost and utility are per year, whatever the cycle.
model:
  type: markov
  states:
    well: {label: {en: Well, ja: 未発症}, start: 1, utility: u_well, cost: {drug: drug_cost}}
    sick: {label: {en: Ill, ja: 発症}, utility: u_sick, cost: {care: c_sick}}
    dead: {label: {en: Dead, ja: 死亡}, dead: true}
  transitions:
    well: {sick: {rate: onset}, dead: {rate: background}}
    sick: {dead: {rate: background * hr_sick}}

scenarios:
  half_price:
    label: {en: Half the price, ja: 薬価を半額にした場合}
    set: {price: price / 2}

analyses:
  thresholds: [price]
