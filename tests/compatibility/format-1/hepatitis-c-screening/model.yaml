# Inputs marked `assumed: true` are illustrative; the others name their source.
format: 1
title: {en: Screening for hepatitis C at age 40, ja: 40歳でのC型肝炎検診の費用効果分析}
description:
  en: Men of 40 are tested once, or not at all. Those found to have chronic hepatitis are offered 48 weeks of PegIFN with ribavirin (RBV). The infected follow the Markov model of the treatment example.
  ja: 40歳の男性に検診を1回行う場合と行わない場合を比較する。慢性肝炎が見つかった者には PegIFN・リバビリン（RBV）併用の48週治療を勧める。感染者の経過は、治療の例と同じマルコフモデルに従う。
language: en
guideline: c2h
currency: JPY

settings:
  cycle: 1 month
  horizon: to age 110
  age: 40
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
  - en: "The test is taken to be perfect. Without screening nobody is treated, and a carrier found by it is followed but not treated later. Care costs the same whether or not the infection was found by screening."
    ja: 検査は完全に正確であるとした。検診がなければ抗ウイルス治療は行われず、検診で見つかったキャリアもその後は治療しないものとした。医療費は検診での発見の有無によらず同じとした。
  - en: "Only the prevalence and the price of the test are from Asahi and Okubo, so their 2,089,974 yen per life-year is not reproduced."
    ja: "朝日・大久保から引用したのはキャリア率と検診費用のみであり、同論文の結果（1生存年あたり2,089,974円）を再現するものではない。"

parameters:
  prevalence:
    label: {en: Prevalence of infection, ja: HCVキャリア率}
    value: 0.005
    dist: beta
    se: 0.001
    source:
      en: "Asahi and Okubo 2008, as summarised in the MHLW report by Hasegawa et al. Spread assumed."
      ja: 朝日・大久保 2008（長谷川らの分担研究報告書の要約による）。ばらつきは仮定。
  c_test:
    label: {en: Price of the test, ja: 検診費用}
    unit: {en: yen, ja: 円}
    value: 3000
    range: [1500, 4500]
    source:
      en: "Asahi and Okubo 2008, as summarised in the MHLW report by Hasegawa et al. Range assumed."
      ja: 朝日・大久保 2008（長谷川らの分担研究報告書の要約による）。範囲は仮定。
  c_workup:
    label: {en: Work-up after a positive test, ja: 精密検査の費用}
    unit: {en: yen, ja: 円}
    value: 30000
    dist: gamma
    se: 6000
    assumed: true
  share_hepatitis:
    label: {en: Infected who have hepatitis already, ja: 感染者のうち慢性肝炎の割合}
    value: 0.5
    dist: beta
    se: 0.08
    assumed: true
  uptake:
    label: {en: Uptake of treatment, ja: 治療を受ける割合}
    value: 0.6
    dist: beta
    se: 0.08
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
  screened: 0
  weeks: 48
  weekly_price: price_peg
  response: svr_peg48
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
  screening: {label: {en: Screening and work-up, ja: 検診・精密検査}}

strategies:
  no_screening:
    label: {en: No screening, ja: 検診なし}
  screening:
    label: {en: Screening, ja: 検診あり}
    set: {screened: 1}

model:
  type: tree
  cost: {screening: screened * c_test}
  branches:
    infected:
      label: {en: Infected, ja: 感染}
      probability: prevalence
      cost: {screening: screened * c_workup}
      branches:
        hepatitis:
          label: {en: Chronic hepatitis, ja: 慢性肝炎}
          probability: share_hepatitis
          branches:
            treated:
              label: {en: Treated, ja: 治療あり}
              probability: screened * uptake
              then: {model: course, start: {treatment: 1}}
            untreated:
              label: {en: Untreated, ja: 治療なし}
              probability: rest
              then: {model: course, start: {hepatitis: 1}}
        carrier:
          label: {en: Asymptomatic carrier, ja: 無症候性キャリア}
          probability: rest
          then: {model: course, start: {carrier: 1}}
    uninfected:
      label: {en: Not infected, ja: 非感染}
      probability: rest
      then: {model: general}

submodels:
  course:
    label: {en: Course of hepatitis C, ja: C型肝炎の経過}
    type: markov
    states:
      carrier:
        label: {en: Asymptomatic carrier, ja: 無症候性キャリア}
        utility: u_cured
        cost: {follow_up: c_carrier}
      treatment:
        label: {en: On treatment, ja: 抗ウイルス治療中}
        utility: u_hepatitis - du_treatment
        cost: {hepatitis: c_hepatitis}
        cycle_cost: {antivirals: weekly_price * weeks / course_cycles}
      cured:
        label: {en: Cured (SVR), ja: 治癒（SVR）}
        utility: u_cured
        cost: {follow_up: c_cured}
      hepatitis:
        label: {en: Chronic hepatitis, ja: 慢性肝炎}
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

  general:
    label: {en: General population, ja: 一般集団}
    type: markov
    states:
      alive: {label: {en: Alive, ja: 生存}, start: 1, utility: u_cured}
      dead: {label: {en: Dead, ja: 死亡}, dead: true}
    transitions:
      alive: {dead: {annual: background}}

scenarios:
  women:
    label: {en: Women, ja: 女性}
    set: {sex: '"female"'}
  cancer_progresses:
    label: {en: "Early cancer progresses, 10% a year", ja: 肝細胞癌の病期が年10%で進行}
    set: {p_late_stage: 0.1}
  age_60:
    label: {en: Screened at 60, ja: 60歳で検診}
    settings: {age: 60}

analyses:
  acceptability: {up_to: 6000000}
  two_way:
    - parameters: [prevalence, c_test]
      ranges: {prevalence: [0.0001, 0.006], c_test: [500, 10000]}
  thresholds:
    - {parameter: prevalence, range: [0, 0.05]}
  horizons: [10 years, 20 years, 30 years]
