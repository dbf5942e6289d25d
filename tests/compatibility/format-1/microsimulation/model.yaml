# An invented drug that prevents strokes. Patients differ, and each stroke makes the next likelier.
# Every input but the life table is assumed.
format: 1
title: {en: Preventing strokes, ja: 脳卒中の予防}
currency: JPY
language: en

settings:
  cycle: 1 year
  horizon: to age 105
  age: start_age
  discount: 0.02
  threshold: 5000000
  patients: 20000
  psa: {draws: 500, patients: 2000}

tables:
  life: {life_table: japan-2025}

attributes:
  start_age:
    {dist: normal, value: 72, sd: 8, limits: [50, 90], assumed: true, label: {en: Age, ja: 年齢}}
  male: {share: 0.6, assumed: true, label: {en: Male, ja: 男性}}
  frailty:
    {dist: lognormal, value: 1, sd_log: 0.4, assumed: true, label: {en: Own risk, ja: 個人のリスク}}

correlations:
  - {between: [start_age, frailty], rank: 0.3}

memory:
  strokes: {start: 0, label: {en: Strokes so far, ja: 脳卒中の既往回数}}

parameters:
  stroke_rate:
    {value: 0.04, dist: gamma, se: 0.006, assumed: true, label: {en: Strokes a year, ja: 年間発症率}}
  hr_drug:
    value: 0.6
    dist: lognormal
    ci: [0.42, 0.86]
    assumed: true
    label: {en: Hazard ratio of the drug, ja: 新薬のハザード比}
  hr_again:
    value: 1.5
    dist: lognormal
    ci: [1.2, 1.9]
    assumed: true
    label: {en: Hazard ratio for each earlier stroke, ja: 既往1回あたりのハザード比}
  fatality:
    {value: 0.2, dist: beta, se: 0.03, assumed: true, label: {en: Fatal strokes, ja: 致命率}}
  u_well:
    {value: 0.85, dist: beta, se: 0.02, assumed: true, label: {en: Utility, ja: QOL値}}
  u_kept:
    value: 0.75
    dist: beta
    se: 0.06
    assumed: true
    label: {en: Utility kept after each stroke, ja: 発症ごとに残るQOL値の割合}
  c_stroke:
    {value: 2000000, dist: gamma, se: 300000, assumed: true, label: {en: Acute care, ja: 急性期費用}}
  c_care:
    value: 600000
    dist: gamma
    se: 120000
    assumed: true
    label: {en: Yearly care after a stroke, ja: 発症後の年間費用}
  price:
    {value: 290000, range: [230000, 350000], assumed: true, label: {en: Yearly price, ja: 年間薬価}}

define:
  hr: 1
  drug: 0
  risk: stroke_rate * frailty * hr * hr_again ^ min(strokes, 3)
  dying: prob_to_rate(ifelse(male, life(age, "male"), life(age, "female")))

strategies:
  usual_care: {label: {en: Usual care, ja: 通常治療}}
  new_drug: {label: {en: New drug, ja: 新薬}, set: {hr: hr_drug, drug: price}}

costs:
  drug: {label: {en: Drug, ja: 薬剤費}}
  acute: {label: {en: Acute care, ja: 急性期治療}}
  care: {label: {en: Later care, ja: 慢性期治療}}

model:
  type: markov
  states:
    well: {label: {en: No stroke, ja: 未発症}, start: 1, utility: u_well, cost: {drug: drug}}
    after:
      label: {en: After a stroke, ja: 発症後}
      utility: u_well * u_kept ^ strokes
      cost: {drug: drug, care: c_care}
    dead: {label: {en: Dead, ja: 死亡}, dead: true}
  transitions:
    well: &strokes
      after: {rate: risk * (1 - fatality), cost: {acute: c_stroke}, update: {strokes: strokes + 1}}
      dead:
        - {rate: risk * fatality, cost: {acute: c_stroke}}
        - {rate: dying}
    after: *strokes

scenarios:
  continuous: {label: {en: In continuous time, ja: 連続時間}, settings: {time: continuous}}
  all_aged_60: {label: {en: Everyone aged 60, ja: 全員60歳}, set: {start_age: 60}}

analyses:
  information:
    groups: {aftermath: [u_kept, c_care, hr_again]}
    people: {per_year: 20000, years: 10}
    studies:
      trial:
        label: {en: A second trial, ja: 追加の臨床試験}
        type: survival
        arms: ["exponential(rate=stroke_rate)", "exponential(rate=stroke_rate * hr_drug)"]
        follow_up: 3 years
        delay: 4 years
        sizes: [250, 500, 1000, 2000, 4000, 8000, 16000]
        cost: {fixed: 500000000, per_patient: 1000000}
