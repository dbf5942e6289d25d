# Inputs marked `assumed: true` are illustrative; the others name their source.
format: 1
title: {en: Antiviral treatment of chronic hepatitis C, ja: C型慢性肝炎に対する抗ウイルス治療の費用効果分析}
description:
  en: A 50-year-old man with chronic hepatitis C has no treatment or one of three courses of interferon with ribavirin (RBV), as in the MHLW research report by Ishida.
  ja: 50歳のC型慢性肝炎の男性について、厚生労働科学研究の分担研究報告書（石田）と同じく、無治療とインターフェロン・リバビリン（RBV）併用の3つの治療を比較する。
language: en
guideline: c2h
currency: JPY

settings:
  cycle: 1 month
  horizon: to age 110
  age: 50
  psa: {draws: 5000, seed: 1}

tables:
  life: {life_table: japan-2010, label: {en: Life table, ja: 生命表}}

assumptions:
  - en: "The natural history is that of Suka et al., 'C型肝炎ウイルスの基本モデルの作成', an MHLW research report. The papers behind its figures are named as it cites them."
    ja: 自然歴は厚生労働科学研究の分担研究報告書（須賀ら「C型肝炎ウイルスの基本モデルの作成」）による。原著論文は同報告書の引用に従って記載した。
  - en: The report gives no spreads. Each standard error of a yearly probability is assumed to be 20% of its value.
    ja: 同報告書にはばらつきの記載がないため、年間推移確率の標準誤差は値の20%と仮定した。
  - en: "Response rates, costs and utilities are illustrative assumptions. The results must not inform a real decision."
    ja: SVR率、費用、QOL値は例示のための仮定である。結果を実際の意思決定に用いてはならない。
  - en: "The report leaves progression from early to late cancer, and transplantation, open. The first is 0 in the base case; the second is left out."
    ja: 同報告書は肝細胞癌の病期の進行と肝移植の確率を未定としている。前者は基本分析で0とし、後者は含めなかった。
  - en: Death from other causes follows the 2010 life table for men. The cured have no further liver disease.
    ja: 他の原因による死亡は2010年の男性の生命表に従う。治癒後は肝疾患が進行しないものとした。
  - en: "A course is rounded up to whole months. The disease progresses during it, and the response is known at its end."
    ja: 治療期間は月単位に切り上げた。治療中も病態は進行し、治療効果は治療終了時に判定するものとした。
  - en: "The report by Ishida gives an untreated life expectancy of 14.97 years, which does not follow from the printed inputs. They give about 25.0 years, and nothing here is tuned to either."
    ja: 石田の報告書は無治療の期待余命を14.97年としているが、記載された入力値からは再現できない（約25.0年となる）。本モデルはどちらにも合わせる調整をしていない。
  - en: "Nobody starts as a carrier here. The state belongs to the natural history, which the screening example shares."
    ja: 本分析では無症候性キャリアから開始する者はいない。この状態は、検診の例と共通の自然歴の一部である。

parameters:
  # Natural history without antiviral treatment: probabilities per year.
  p_clearance:
    label: {en: "Carrier to cure, per year", ja: 無症候性キャリア→治癒（年間）}
    value: 0.005
    dist: beta
    se: 0.001
    source:
      en: "Suka et al., table 1, citing Watanabe 2003. Spread assumed."
      ja: 須賀ら 表1（Watanabe 2003 による）。ばらつきは仮定。
  p_hepatitis:
    label: {en: "Carrier to chronic hepatitis, per year", ja: 無症候性キャリア→慢性肝炎（年間）}
    value: 0.129
    dist: beta
    se: 0.0258
    source:
      en: "Suka et al., table 1, citing Tanaka 2003. Spread assumed."
      ja: 須賀ら 表1（Tanaka 2003 による）。ばらつきは仮定。
  p_cirrhosis:
    label: {en: "Hepatitis to cirrhosis, per year", ja: 慢性肝炎→代償性肝硬変（年間）}
    value: 0.018
    dist: beta
    se: 0.0036
    source:
      en: "Suka et al., table 1, citing Tanaka 2003. Spread assumed."
      ja: 須賀ら 表1（Tanaka 2003 による）。ばらつきは仮定。
  p_cancer_hepatitis:
    label: {en: "Hepatitis to cancer, per year", ja: 慢性肝炎→肝細胞癌（年間）}
    value: 0.0131
    dist: beta
    se: 0.00262
    source:
      en: "Suka et al., table 1, citing Ikeda 2006. Spread assumed."
      ja: 須賀ら 表1（Ikeda 2006 による）。ばらつきは仮定。
  p_decompensation:
    label: {en: "Decompensation, per year", ja: 代償性→非代償性肝硬変（年間）}
    value: 0.0211
    dist: beta
    se: 0.00422
    source:
      en: "Suka et al., table 1, citing Kobayashi 2006. Spread assumed."
      ja: 須賀ら 表1（Kobayashi 2006 による）。ばらつきは仮定。
  p_cancer_cirrhosis:
    label: {en: "Cirrhosis to cancer, per year", ja: 肝硬変→肝細胞癌（年間）}
    value: 0.0747
    dist: beta
    se: 0.01494
    source:
      en: "Suka et al., table 1, citing Ikeda 2006. Spread assumed."
      ja: 須賀ら 表1（Ikeda 2006 による）。ばらつきは仮定。
  p_death_decompensated:
    label: {en: "Death when decompensated, per year", ja: 非代償性肝硬変→死亡（年間）}
    value: 0.151
    dist: beta
    se: 0.0302
    source:
      en: "Suka et al., table 1, citing Sangiovanni 2006. Spread assumed."
      ja: 須賀ら 表1（Sangiovanni 2006 による）。ばらつきは仮定。
  p_death_early:
    label: {en: "Death in early cancer, per year", ja: 肝細胞癌 I/II期→死亡（年間）}
    value: 0.118
    dist: beta
    se: 0.0236
    source:
      en: "Suka et al., table 1, citing the 18th national liver cancer survey. Spread assumed."
      ja: 須賀ら 表1（第18回全国原発性肝癌追跡調査 による）。ばらつきは仮定。
  p_death_late:
    label: {en: "Death in late cancer, per year", ja: 肝細胞癌 III/IV期→死亡（年間）}
    value: 0.235
    dist: beta
    se: 0.047
    source:
      en: "Suka et al., table 1, citing the 18th national liver cancer survey. Spread assumed."
      ja: 須賀ら 表1（第18回全国原発性肝癌追跡調査 による）。ばらつきは仮定。
  share_early:
    label: {en: New cancers at stage I/II, ja: 新規の肝細胞癌のうちI/II期の割合}
    value: 0.926
    dist: beta
    se: 0.02
    source:
      en: "Suka et al., note to table 1. Its 7.6% for stage III/IV would make 100.2%, so the rest is used. Spread assumed."
      ja: 須賀ら 表1の注。III/IV期の7.6%では合計が100.2%になるため、残りの割合を用いた。ばらつきは仮定。
  p_late_stage:
    label: {en: "Early to late cancer, per year", ja: 肝細胞癌 I/II期→III/IV期（年間）}
    value: 0
    range: [0, 0.2]
    assumed: true

  # The source names the treatments, but gives neither response rates nor prices.
  svr_ifn24:
    label: {en: "Response to IFN+RBV, 24 weeks", ja: IFN+RBV 24週のSVR率}
    value: 0.2
    dist: beta
    se: 0.03
    assumed: true
  price_ifn:
    label: {en: "Price of IFN+RBV, per week", ja: IFN+RBV の週あたり薬剤費}
    unit: {en: yen, ja: 円}
    value: 50000
    range: [40000, 60000]
    assumed: true
  svr_peg48:
    label: {en: "Response to PegIFN+RBV, 48 weeks", ja: PegIFN+RBV 48週のSVR率}
    value: 0.48
    dist: beta
    se: 0.03
    assumed: true
  price_peg:
    label: {en: "Price of PegIFN+RBV, per week", ja: PegIFN+RBV の週あたり薬剤費}
    unit: {en: yen, ja: 円}
    value: 45000
    range: [36000, 54000]
    assumed: true
  gain_peg72:
    label: {en: Extra response from 72 weeks, ja: 72週への延長によるSVR率の上乗せ}
    value: 0.04
    dist: beta
    se: 0.015
    assumed: true

  # The source has no costs or utilities. These are illustrative.
  c_carrier:
    label: {en: "Care of a carrier, per year", ja: 無症候性キャリアの年間医療費}
    unit: {en: yen, ja: 円}
    value: 30000
    dist: gamma
    se: 6000
    assumed: true
  c_hepatitis:
    label: {en: "Care of hepatitis, per year", ja: 慢性肝炎の年間医療費}
    unit: {en: yen, ja: 円}
    value: 200000
    dist: gamma
    se: 40000
    assumed: true
  c_compensated:
    label: {en: "Care of compensated cirrhosis, per year", ja: 代償性肝硬変の年間医療費}
    unit: {en: yen, ja: 円}
    value: 400000
    dist: gamma
    se: 80000
    assumed: true
  c_decompensated:
    label: {en: "Care of decompensated cirrhosis, per year", ja: 非代償性肝硬変の年間医療費}
    unit: {en: yen, ja: 円}
    value: 800000
    dist: gamma
    se: 160000
    assumed: true
  c_early:
    label: {en: "Care of early cancer, per year", ja: 肝細胞癌 I/II期の年間医療費}
    unit: {en: yen, ja: 円}
    value: 1200000
    dist: gamma
    se: 240000
    assumed: true
  c_late:
    label: {en: "Care of late cancer, per year", ja: 肝細胞癌 III/IV期の年間医療費}
    unit: {en: yen, ja: 円}
    value: 2000000
    dist: gamma
    se: 400000
    assumed: true
  c_cured:
    label: {en: "Follow-up after cure, per year", ja: 治癒後の年間経過観察費}
    unit: {en: yen, ja: 円}
    value: 30000
    dist: gamma
    se: 6000
    assumed: true
  u_cured:
    label: {en: Utility when cured, ja: 治癒後のQOL値}
    value: 0.9
    dist: beta
    se: 0.02
    assumed: true
  u_hepatitis:
    label: {en: Utility with hepatitis, ja: 慢性肝炎のQOL値}
    value: 0.82
    dist: beta
    se: 0.025
    assumed: true
  u_compensated:
    label: {en: Utility with compensated cirrhosis, ja: 代償性肝硬変のQOL値}
    value: 0.74
    dist: beta
    se: 0.03
    assumed: true
  u_decompensated:
    label: {en: Utility with decompensated cirrhosis, ja: 非代償性肝硬変のQOL値}
    value: 0.6
    dist: beta
    se: 0.04
    assumed: true
  u_early:
    label: {en: Utility with early cancer, ja: 肝細胞癌 I/II期のQOL値}
    value: 0.65
    dist: beta
    se: 0.04
    assumed: true
  u_late:
    label: {en: Utility with late cancer, ja: 肝細胞癌 III/IV期のQOL値}
    value: 0.45
    dist: beta
    se: 0.05
    assumed: true
  du_treatment:
    label: {en: Utility lost on treatment, ja: 治療中のQOL値の低下}
    value: 0.1
    dist: beta
    se: 0.02
    assumed: true

define:
  weeks: 0
  weekly_price: 0
  response: 0
  # A course is rounded up to whole cycles, over which its price is spread.
  course_cycles: max(1, ceil(weeks * 7 / 365.25 / dt))
  course_ends: state_cycle >= course_cycles
  background: life(age, sex)
  sex: '"male"'
  # On treatment the row is stated per cycle, since the course ends in one particular cycle.
  dies: per_cycle(background)
  worsens: (1 - dies) * per_cycle(p_cirrhosis + p_cancer_hepatitis)
  to_cancer: worsens * p_cancer_hepatitis / (p_cirrhosis + p_cancer_hepatitis)
  finishes: (1 - dies - worsens) * course_ends

costs:
  antivirals: {label: {en: Antiviral drugs, ja: 抗ウイルス薬}}
  follow_up: {label: {en: Follow-up, ja: 経過観察}}
  hepatitis: {label: {en: Care of hepatitis, ja: 慢性肝炎の医療費}}
  cirrhosis: {label: {en: Care of cirrhosis, ja: 肝硬変の医療費}}
  cancer: {label: {en: Care of cancer, ja: 肝細胞癌の医療費}}

strategies:
  none:
    label: {en: No treatment, ja: 無治療}
  ifn24:
    label: {en: "IFN+RBV, 24 weeks", ja: IFN+RBV 24週}
    set: {weeks: 24, weekly_price: price_ifn, response: svr_ifn24}
  peg48:
    label: {en: "PegIFN+RBV, 48 weeks", ja: PegIFN+RBV 48週}
    set: {weeks: 48, weekly_price: price_peg, response: svr_peg48}
  peg72:
    label: {en: "PegIFN+RBV, 72 weeks", ja: PegIFN+RBV 72週}
    set: {weeks: 72, weekly_price: price_peg, response: svr_peg48 + gain_peg72}

model:
  type: markov
  states:
    carrier:
      label: {en: Asymptomatic carrier, ja: 無症候性キャリア}
      utility: u_cured
      cost: {follow_up: c_carrier}
    treatment:
      label: {en: On treatment, ja: 抗ウイルス治療中}
      start: weeks > 0
      utility: u_hepatitis - du_treatment
      cost: {hepatitis: c_hepatitis}
      cycle_cost: {antivirals: weekly_price * weeks / course_cycles}
    cured:
      label: {en: Cured (SVR), ja: 治癒（SVR）}
      utility: u_cured
      cost: {follow_up: c_cured}
    hepatitis:
      label: {en: Chronic hepatitis, ja: 慢性肝炎}
      start: rest
      utility: u_hepatitis
      cost: {hepatitis: c_hepatitis}
    compensated:
      label: {en: Compensated cirrhosis, ja: 代償性肝硬変}
      utility: u_compensated
      cost: {cirrhosis: c_compensated}
    decompensated:
      label: {en: Decompensated cirrhosis, ja: 非代償性肝硬変}
      utility: u_decompensated
      cost: {cirrhosis: c_decompensated}
    early_cancer:
      label: {en: "Liver cancer, stage I/II", ja: 肝細胞癌 I/II期}
      utility: u_early
      cost: {cancer: c_early}
    late_cancer:
      label: {en: "Liver cancer, stage III/IV", ja: 肝細胞癌 III/IV期}
      utility: u_late
      cost: {cancer: c_late}
    liver_death:
      label: {en: Death from liver disease, ja: 肝疾患による死亡}
      dead: true
    other_death:
      label: {en: Death from other causes, ja: 他の原因による死亡}
      dead: true
  transitions:
    carrier:
      cured: {annual: p_clearance}
      hepatitis: {annual: p_hepatitis}
      other_death: {rate: prob_to_rate(background)}
    treatment:
      cured: finishes * response
      hepatitis: finishes * (1 - response)
      compensated: worsens - to_cancer
      early_cancer: to_cancer * share_early
      late_cancer: to_cancer * (1 - share_early)
      other_death: dies
    cured:
      other_death: {rate: prob_to_rate(background)}
    hepatitis:
      compensated: {annual: p_cirrhosis}
      early_cancer: {annual: p_cancer_hepatitis * share_early}
      late_cancer: {annual: p_cancer_hepatitis * (1 - share_early)}
      other_death: {rate: prob_to_rate(background)}
    compensated:
      decompensated: {annual: p_decompensation}
      early_cancer: {annual: p_cancer_cirrhosis * share_early}
      late_cancer: {annual: p_cancer_cirrhosis * (1 - share_early)}
      other_death: {rate: prob_to_rate(background)}
    decompensated:
      early_cancer: {annual: p_cancer_cirrhosis * share_early}
      late_cancer: {annual: p_cancer_cirrhosis * (1 - share_early)}
      liver_death: {annual: p_death_decompensated}
      other_death: {rate: prob_to_rate(background)}
    early_cancer:
      late_cancer: {annual: p_late_stage}
      liver_death: {annual: p_death_early}
      other_death: {rate: prob_to_rate(background)}
    late_cancer:
      liver_death: {annual: p_death_late}
      other_death: {rate: prob_to_rate(background)}

scenarios:
  women:
    label: {en: Women, ja: 女性}
    set: {sex: '"female"'}
  cancer_progresses:
    label: {en: "Early cancer progresses, 10% a year", ja: 肝細胞癌の病期が年10%で進行}
    set: {p_late_stage: 0.1}
  age_70:
    label: {en: Treated at 70, ja: 70歳で治療}
    settings: {age: 70}

analyses:
  two_way:
    - parameters: [price_peg, gain_peg72]
      ranges: {price_peg: [10000, 90000], gain_peg72: [0, 0.15]}
  thresholds:
    - price_peg
    - {parameter: gain_peg72, range: [0, 0.3]}
  horizons: [10 years, 20 years, 30 years]
