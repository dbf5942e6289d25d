# 中医協の費用対効果評価を、試験データから価格調整まで通して行う例です。
# 試験・QOL調査・レセプトは模擬データ、薬価・点数・改定率・説明文は架空のものです。すべて置き換えてください。
# A whole Chuikyo evaluation. Every data file is SIMULATED and every figure invented.
format: 1
guideline: c2h
title:
  ja: 架空薬甲の費用対効果評価（模擬データ）
  en: Cost-effectiveness of invented drug A (simulated data)
description:
  ja: 費用対効果評価の記載例である。データはすべて架空であり、結果は実在の医薬品について何も示さない。
  en: An example of a submission. All data are invented, so the results say nothing about any real drug.

assumptions:
  - ja: 架空薬甲の効果は、追跡が終わる3.5年から7年にかけて減衰し、消失する。
    en: The effect of drug A wanes from year 3.5, when follow-up ends, to year 7.
  - ja: 死亡率は、同年齢の日本人男性の死亡率を下回らない。
    en: Mortality never falls below that of Japanese men of the same age.
  - ja: 治療は増悪時、または遅くとも2年で終了する。
    en: Treatment stops at progression, and after two years at the latest.
  - ja: 陰性集団では、両群とも試験の化学療法群と同じ経過をたどる。
    en: In the negative population, both strategies follow the course of the trial's control arm.

settings:
  cycle: 3 weeks
  horizon: 30 years
  age: 66
  technology: drug_a
  comparison: direct
  price_year: 2024
  price_list: invented-price-list.csv
  productivity: {wage: wage, employed: employed}
  psa: {draws: 1000, seed: 1}
  publish: [icer, price]          # 非公開の入力値に基づいていても、公開版に残す結果

# 集団ごとに、患者割合・比較対照・追加的有用性の判断を書きます。
populations:
  positive:
    label: {ja: マーカー陽性, en: Marker-positive}
    share: 0.7
    source: {ja: 仮定値, en: assumed}
    comparator: chemotherapy
    added_benefit: shown
    strategies: {drug_b: null}
  negative:
    label: {ja: マーカー陰性, en: Marker-negative}
    share: 0.3
    source: {ja: 仮定値, en: assumed}
    comparator: drug_b
    added_benefit: equivalent     # 費用最小化分析になります
    strategies: {chemotherapy: null}
    settings: {comparison: indirect}
    set: {pfs_a: pfs.control, os_a: os.control}

pricing:
  parameter: [price_a_100, price_a_20]
  premium: 0.2
  special: true                   # 抗がん剤のため、配慮が必要な品目の基準値を用います

tables:
  life: {life_table: japan-2025, label: {ja: 生命表, en: Life table}}
  fees:
    label: {ja: 診療報酬改定率, en: Fee revisions}
    revisions: {2023: 0, 2024: 0.01}
    assumed: true

evidence:
  pfs:
    <<: &trial
      type: survival
      data: simulated-trial.csv
      unit: months
      by: arm
      uncertainty: bootstrap
      resamples: 300
      assumed: true
      origin: japan
      evidence_level: II
      source: {ja: 模擬データ, en: simulated data}
    label: {ja: 無増悪生存期間, en: Progression-free survival}
    time: pfs_months
    event: pfs_event
    distribution: loglogistic
  os:
    <<: *trial
    label: {ja: 全生存期間, en: Overall survival}
    time: os_months
    event: os_event
    distribution: loglogistic
  qol:                            # qol.free と qol.progressed になります
    label: {ja: QOL値, en: Utility}
    type: utility
    data: simulated-eq5d.csv
    value_set: japan-5l
    id: patient
    by: state
    assumed: true
    origin: japan
    evidence_level: II
    source: {ja: 模擬データ, en: simulated data}
  claims:
    label: {ja: 薬剤費以外の医療費, en: Costs other than the drugs}
    type: claims
    data: simulated-claims.csv
    id: patient
    by: state
    points: points
    exposure: 1 month
    year: year
    outliers:
      rule: cap
      quantile: 0.99
      reason: {ja: 関連しない手術等による高額な月の影響を抑えるため, en: to limit months with unrelated surgery}
    assumed: true
    origin: japan
    source: {ja: 模擬データ, en: simulated data}

parameters:
  price_a_100:
    {drug_code: "9999401A1020", range: [41600, 62400], label: {ja: 架空薬甲 100 mg の薬価, en: "Drug A, 100 mg"}}
  price_a_20:
    {drug_code: "9999401A2026", range: [8800, 13200], label: {ja: 架空薬甲 20 mg の薬価, en: "Drug A, 20 mg"}}
  price_b:
    {drug_code: "9999402A1024", label: {ja: 架空薬乙の薬価, en: "Drug B, 200 mg"}}
  price_c:
    {drug_code: "9999403A1029", generic: lowest, label: {ja: 架空薬丙の薬価, en: "Chemotherapy, 40 mg"}}
  intensity:
    {value: 0.93, dist: beta, se: 0.015, assumed: true, confidential: true,
     label: {ja: 架空薬甲の実投与率, en: Share of drug A's doses that are given}}
  c_terminal:
    {value: 1200000, dist: gamma, se: 200000, assumed: true, label: {ja: 終末期医療費, en: Terminal care}}
  c_care:
    {value: 300000, dist: gamma, se: 60000, assumed: true,
     label: {ja: 増悪後の介護費（年額）, en: "Long-term care after progression, per year"}}
  carer_loss:
    {value: 0.03, dist: beta, se: 0.01, assumed: true,
     label: {ja: 介護者のQOL値の低下, en: Utility that a carer loses}}
  wage:
    {value: 4965700, source: {ja: 令和4年賃金構造基本統計調査, en: "Basic Survey on Wage Structure, 2022"},
     origin: japan, label: {ja: 平均賃金（年額）, en: Mean yearly wage}}
  employed:
    {value: 0.4, range: [0.3, 0.5], assumed: true, label: {ja: 就業率, en: Share in work}}
  wane_from:
    {value: 3.5, range: [2, 5], assumed: true, label: {ja: 効果が減衰し始める年数, en: Year when the effect starts to wane}}

# 用量とバイアルから、1回あたり・サイクルあたりの薬剤費を求めます。
dosing:
  dose_a:
    label: {ja: 架空薬甲, en: Drug A}
    dose: {value: 6, assumed: false, source: &label {ja: 架空の添付文書, en: invented label}}
    per: kg
    patients: {mean: {value: 60, range: [55, 65], assumed: true}, sd: {value: 11, range: [9, 13], assumed: true}}
    vials: {100: price_a_100, 20: price_a_20}
    schedule: {every: 3 weeks}
  dose_b:
    label: {ja: 架空薬乙, en: Drug B}
    source: *label
    dose: 200
    per: patient
    vials: {200: price_b}
    schedule: {every: 3 weeks}
  dose_c:
    label: {ja: 化学療法, en: Chemotherapy}
    dose: {value: 75, source: *label}
    per: m2
    patients: {mean: {value: 1.62, range: [1.5, 1.75], assumed: true}, sd: {value: 0.17, range: [0.14, 0.2], assumed: true}}
    vials: {40: price_c}
    schedule: {every: 3 weeks, times: 8}

# 数量と単価を分けて書きます。visit は1回の投与にかかる費用の合計になります。
resources:
  visit:
    label: {ja: 投与1回あたりの費用, en: One infusion}
    assumed: true
    vary: 0.2
    items:
      infusion: {label: {ja: 点滴, en: Infusion}, quantity: 1, points: 800}
      blood_test: {label: {ja: 血液検査, en: Blood test}, quantity: 1, points: 400}
      imaging: {label: {ja: 画像検査, en: Imaging}, quantity: 0.33, points: 1500, year: 2022}

define:
  background: prob_to_rate(life(age, "male"))
  pfs_a: effect_wanes(pfs.drug, pfs.control, wane_from, 7)
  os_a: effect_wanes(os.drug, os.control, wane_from, 7)
  pfs_curve: pfs.control
  os_curve: os.control
  drug_cost: 0
  doses: 0

strategies:
  chemotherapy:
    label: {ja: 化学療法, en: Chemotherapy}
    set: {drug_cost: dose_c.per_cycle, doses: dose_c.doses}
  drug_b:
    label: {ja: 架空薬乙, en: Drug B}
    set: {drug_cost: dose_b.per_cycle, doses: dose_b.doses}
  drug_a:
    label: {ja: 架空薬甲, en: Drug A}
    set: {pfs_curve: pfs_a, os_curve: os_a, drug_cost: intensity * dose_a.per_cycle, doses: dose_a.doses}

model:
  type: partitioned
  states:
    free:
      label: {ja: 無増悪, en: Progression-free}
      curve: floor_hazard(pfs_curve, background)
      utility: qol.free
      cost: {care: claims.free}
    progressed:
      label: {ja: 増悪, en: Progressed}
      curve: floor_hazard(os_curve, background)
      utility: qol.progressed
      carer_utility: -carer_loss
      cost: {care: claims.progressed, home_care: c_care}
    dead:
      label: {ja: 死亡, en: Dead}
      dead: true
      on_entry: {cost: {terminal: c_terminal}}
  treatments:
    first_line:
      label: {ja: 一次治療, en: First-line treatment}
      curve: pfs_curve
      within: free
      until: 2 years
      cycle_cost: {drug: drug_cost, visits: doses * visit}
      absence: doses / 15         # 投与1回につき1日（3週間の就業日は15日）

costs:
  drug: {label: {ja: 薬剤費, en: Drugs}}
  visits: {label: {ja: 投与・検査費, en: Infusions and tests}}
  care: {label: {ja: その他の医療費, en: Other care}}
  terminal: {label: {ja: 終末期医療費, en: Terminal care}}
  home_care: {care_level: care_2}

scenarios:
  effect_stops:
    label: {ja: 効果が試験終了時に消失, en: The effect stops with the trial}
    define:
      pfs_a: effect_wanes(pfs.drug, pfs.control, wane_from, wane_from)
      os_a: effect_wanes(os.drug, os.control, wane_from, wane_from)
  lognormal:
    label: {ja: 対数正規分布を当てはめ, en: Log-normal curves}
    evidence: {pfs: {distribution: lognormal}, os: {distribution: lognormal}}

analyses:
  horizons: [5 years, 10 years]

validation:
  - label: {ja: 生存割合, en: Share alive}
    time: 3 years
    observed: 0.15
    ci: [0.1, 0.2]
    source: {ja: 架空のレジストリ, en: invented registry}

# プログラムが確認できない事項は、分析者が説明します。足りない説明は tenbin check が知らせます。
statements:
  technology:
    ja: 架空薬甲は進行がんに用いる点滴静注薬で、3週間ごとに体重1 kgあたり6 mgを投与する。
    en: Drug A is infused for advanced cancer, at 6 mg per kg every three weeks.
  population:
    ja: 未治療の進行がん患者を対象とし、標準治療が異なるマーカー陽性と陰性に分けた。
    en: Untreated advanced cancer, divided by the marker because usual care differs.
  comparator:
    ja: 各集団で、架空薬甲が置き換えると見込まれる治療を選んだ。
    en: In each population, the treatment that drug A is expected to replace.
  added_benefit:
    ja: 陽性集団では模擬試験で生存期間の延長が示された。陰性集団では架空薬乙と同等と仮定した。
    en: The simulated trial shows longer survival in the positive population. In the negative one,
      drug A is assumed equal to drug B.
  horizon:
    ja: 生存期間に差が生じるため、ほぼ全員が死亡するまでの30年とした。
    en: Survival differs, so the horizon is 30 years, when nearly everyone has died.
  differences:
    ja: 効果の減衰時期は試験から推定できないため、仮定値として感度分析で検討した。
    en: The trial cannot show when the effect wanes, so that is assumed and varied.
  claims:
    ja: 模擬レセプトの各月を、増悪の前後で分けた。抗がん剤と投与の費用は含まない。
    en: Each simulated month is before or after progression. Drugs and infusions are left out.
