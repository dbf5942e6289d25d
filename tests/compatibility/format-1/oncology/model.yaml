# A partitioned survival model, straight from a trial's file.
# The trial is SIMULATED, and the other trials, registry, costs and utilities are invented.
# Replace them all.
#
# To compare distributions before choosing one:
#   tenbin fit simulated-trial.csv --time os_months --event os_event --unit months --by arm
format: 1
title:
  en: A new drug for advanced cancer (simulated trial)
  ja: 進行がんに対する新薬の費用効果分析（模擬データ）
description:
  en: An example of partitioned survival analysis. The trial is simulated and every cost and
    utility is invented, so the results say nothing about any real drug.
  ja: 分割生存時間モデルの例である。試験データはシミュレーションによる架空のもので、費用とQOL値も仮定値である。結果は実在の医薬品について何も示さない。
currency: JPY

assumptions:
  - en: Overall survival is log-logistic. The Weibull fits the trial better, but its tail falls
      below the (invented) registry.
    ja: 全生存期間には対数ロジスティック分布を用いた。試験期間内はワイブル分布の当てはまりが良いが、その外挿は（架空の）レジストリの値を下回る。
  - en: Control patients who switched to the new drug are adjusted by the two-stage method, since
      they switched soon after progression and their fitness then is known.
    ja: 対照群から新薬へのスイッチは増悪の直後に行われ、その時点の全身状態も既知であるため、二段階法で調整した。
  - en: The rival drug was not in the trial. Its hazard ratios against chemotherapy come from a
      network of (invented) trials, and it is taken until progression.
    ja: 競合薬は本試験に含まれない。化学療法に対するハザード比は（架空の）試験のネットワークから推定し、増悪まで投与するものとした。
  - en: The drug's effect on both hazards wanes from year 3.5, when follow-up ends, to year 7.
    ja: 新薬の効果は、追跡が終わる3.5年から7年にかけて減衰し、消失する。
  - en: Mortality never falls below that of Japanese men of the same age.
    ja: 死亡率は、同年齢の日本人男性の死亡率を下回らない。
  - en: Treatment stops at progression, and after two years at the latest.
    ja: 治療は増悪時、または遅くとも2年で終了する。

settings:
  cycle: 1 week
  horizon: 30 years
  age: 66
  discount: {cost: 0.02, effect: 0.02, timing: year}
  threshold: 7500000
  psa: {draws: 1000, seed: 1}

tables:
  life: {life_table: japan-2025, label: {en: Life table, ja: 生命表}}

# Each entry gives a curve for each arm, such as os.control and os.drug.
evidence:
  pfs:
    <<: &trial
      type: survival
      data: simulated-trial.csv
      unit: months
      by: arm
      uncertainty: bootstrap      # resamples patients, which keeps the three endpoints correlated
      resamples: 500
      assumed: true
      source: {en: simulated trial, ja: 模擬データ}
    label: {en: Progression-free survival, ja: 無増悪生存期間}
    time: pfs_months
    event: pfs_event
    distribution: loglogistic
  os:
    <<: *trial
    label: {en: Overall survival, ja: 全生存期間}
    time: os_months
    event: os_event
    adjust: crossover             # as if nobody had switched
    distribution: loglogistic
    external: assumed-registry.csv
    alternatives: standard        # a scenario for each other standard distribution
  on_treatment:
    <<: *trial
    label: {en: Time on treatment, ja: 治療継続期間}
    time: treatment_months
    event: treatment_event
    distribution: weibull
  crossover:
    type: switching
    label: {en: Switching to the new drug, ja: 新薬へのスイッチ}
    data: simulated-trial.csv
    time: os_months
    event: os_event
    unit: months
    method: two-stage
    predictors: [unfit_at_progression]
    after_progression: true
    alternatives: [itt, rpsftm, ipe, ipcw]     # a scenario, and so an ICER, for each
    uncertainty: bootstrap
    resamples: 500
    assumed: true
    source: {en: simulated trial, ja: 模擬データ}
  # Each gives a hazard ratio for each treatment, such as hr_os.rival.
  hr_pfs:
    <<: &network
      type: network
      data: assumed-trials.csv
      measure: HR
      comparator: control
      assumed: true
      source: {en: invented trials, ja: 架空の試験}
    label: {en: Other drugs and progression, ja: 他剤の無増悪生存期間}
    where: {endpoint: pfs}
  hr_os:
    <<: *network
    label: {en: Other drugs and survival, ja: 他剤の全生存期間}
    where: {endpoint: os}

parameters:
  drug_price:
    {value: 330000, range: [230000, 430000], assumed: true,
     label: {en: "New drug, per month", ja: 新薬の薬剤費（月額）}}
  rival_price:
    {value: 180000, range: [130000, 230000], assumed: true,
     label: {en: "Rival drug, per month", ja: 競合薬の薬剤費（月額）}}
  control_price:
    {value: 90000, range: [60000, 120000], assumed: true,
     label: {en: "Chemotherapy, per month", ja: 化学療法の薬剤費（月額）}}
  c_free:
    {value: 480000, dist: gamma, se: 60000, assumed: true,
     label: {en: "Care before progression, per year", ja: 無増悪期間の医療費（年額）}}
  c_progressed:
    {value: 1800000, dist: gamma, se: 250000, assumed: true,
     label: {en: "Care after progression, per year", ja: 増悪後の医療費（年額）}}
  c_terminal:
    {value: 1200000, dist: gamma, se: 200000, assumed: true,
     label: {en: Terminal care, ja: 終末期医療費}}
  u_free:
    {value: 0.78, dist: beta, se: 0.02, assumed: true,
     label: {en: Utility before progression, ja: 無増悪のQOL値}}
  u_progressed:
    {value: 0.6, dist: beta, se: 0.04, assumed: true,
     label: {en: Utility after progression, ja: 増悪後のQOL値}}

define:
  background: prob_to_rate(life(age, "male"))
  wane_from: 3.5
  wane_to: 7
  pfs_curve: pfs.control
  os_curve: os.control
  treatment_curve: on_treatment.control
  monthly_price: control_price

strategies:
  chemotherapy: {label: {en: Chemotherapy, ja: 化学療法}}
  new_drug:
    label: {en: New drug, ja: 新薬}
    set:
      pfs_curve: effect_wanes(pfs.drug, pfs.control, wane_from, wane_to)
      os_curve: effect_wanes(os.drug, os.control, wane_from, wane_to)
      treatment_curve: on_treatment.drug
      monthly_price: drug_price
  rival:
    label: {en: Rival drug, ja: 競合薬}
    set:
      pfs_curve: effect_wanes(hazard_ratio(pfs.control, hr_pfs.rival), pfs.control, wane_from, wane_to)
      os_curve: effect_wanes(hazard_ratio(os.control, hr_os.rival), os.control, wane_from, wane_to)
      treatment_curve: floor_hazard(pfs_curve, background)
      monthly_price: rival_price

model:
  type: partitioned
  states:
    progression_free:
      label: {en: Progression-free, ja: 無増悪}
      curve: floor_hazard(pfs_curve, background)
      utility: u_free
      cost: {care: c_free}
    progressed:
      label: {en: Progressed, ja: 増悪}
      curve: floor_hazard(os_curve, background)
      utility: u_progressed
      cost: {care: c_progressed}
    dead:
      label: {en: Dead, ja: 死亡}
      dead: true
      on_entry: {cost: {terminal: c_terminal}}
  treatments:
    first_line:
      label: {en: First-line treatment, ja: 一次治療}
      curve: treatment_curve
      within: progression_free
      until: 2 years
      cost: {drug: 12 * monthly_price}

costs:
  drug: {label: {en: Drugs, ja: 薬剤費}}
  care: {label: {en: Other care, ja: その他の医療費}}
  terminal: {label: {en: Terminal care, ja: 終末期医療費}}

scenarios:
  effect_stops:
    label: {en: The effect stops with the trial, ja: 効果が試験終了時に消失}
    set: {wane_to: wane_from}
  effect_continues:
    label: {en: The effect continues, ja: 効果が生涯持続}
    set: {wane_from: 30, wane_to: 30}
  joint_os:
    label: {en: Overall survival fitted jointly, ja: 全生存期間を両群同時に当てはめ}
    evidence: {os: {by: null, covariates: [arm]}}
  kaplan_meier_os:
    label: {en: "Kaplan-Meier for two years, then exponential", ja: 2年まで Kaplan-Meier、以降は指数分布}
    evidence: {os: {kaplan_meier_until: 2 years, distribution: exponential}}

analyses:
  thresholds: [drug_price]
  cross_check:
    strategies:
      chemotherapy: [pfs.control, os.control]
      new_drug: [pfs.drug, os.drug]
    background: background
