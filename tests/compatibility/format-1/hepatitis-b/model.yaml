# Universal against selective hepatitis B vaccination of infants: a static model.
# The source gives only an outline: an acute and a chronic model, with carriage that depends on
# age. The structure and every input marked `assumed` are illustrative, and support no decision.
format: 1
title: {en: Universal against selective hepatitis B vaccination, ja: B型肝炎ワクチンの全員接種と選択的接種の比較}
language: en
guideline: who                  # societal perspective; costs at 3%, health at 0% and at 3%
currency: JPY

assumptions:
  - en: The states, the moves between them and the threshold are assumed, not taken from the source.
    ja: 健康状態、その間の推移、閾値は仮定であり、出典によるものではない。
  - en: Infants of carrier mothers are vaccinated under both strategies.
    ja: キャリアの母から生まれた児は、どちらの戦略でも接種を受ける。
  - en: Acute hepatitis passes within a cycle, so it is an amount on the move, not a state.
    ja: 急性肝炎は1サイクル内に終わるものとし、状態ではなく推移に伴う値として扱う。
  - en: The risk of infection does not fall with vaccination. Everyone has the female life table.
    ja: 接種による感染リスクの低下（集団効果）は含めない。生命表は全員に女性のものを用いる。

settings:
  cycle: 3 months
  horizon: to age 110
  age: 0
  outcome: daly
  threshold: 5000000
  life_table: {table: life, sex: female}
  price_year: 2025
  cohorts: {size: births, years: 10}    # ten birth cohorts, each discounted from its own year

tables:
  life: {life_table: japan-2025}

parameters:
  births:
    label: {en: "Births per year", ja: 年間出生数}
    value: 700000
    assumed: true
  carrier_mothers:
    label: {en: "Share of mothers who are carriers", ja: 母親のキャリア率}
    value: 0.002
    dist: beta
    se: 0.0004
    assumed: true
  vertical:
    label: {en: "Risk that her infant becomes a carrier, unprotected", ja: 予防しない場合の母子感染によるキャリア化率}
    value: 0.3
    dist: beta
    se: 0.05
    assumed: true
  incidence:
    label: {en: "Infections per year from age 5", ja: 5歳以上の年間感染率}
    value: 0.00005
    dist: gamma
    se: 0.000012
    role: incidence
    assumed: true
  infant_factor:
    label: {en: "Multiple of that in the first year of life", ja: 0歳の補正倍率}
    value: 30
    source: {en: "MHLW research report on hepatitis B vaccination, note to figure 3", ja: 厚生労働科学研究報告書（B型肝炎ワクチン）図3の注}
  toddler_factor:
    label: {en: "Multiple of that at ages 1 to 4", ja: 1～4歳の補正倍率}
    value: 10
    source: {en: "MHLW research report on hepatitis B vaccination, note to figure 3", ja: 厚生労働科学研究報告書（B型肝炎ワクチン）図3の注}
  carriage_infant:
    label: {en: "Carriage after infection in the first year", ja: 0歳の感染でのキャリア化率}
    value: 0.9
    dist: beta
    se: 0.03
    assumed: true
  carriage_toddler:
    label: {en: "Carriage after infection at ages 1 to 4", ja: 1～4歳の感染でのキャリア化率}
    value: 0.3
    dist: beta
    se: 0.05
    assumed: true
  carriage_later:
    label: {en: "Carriage after later infection", ja: 5歳以上の感染でのキャリア化率}
    value: 0.04
    dist: beta
    se: 0.01
    assumed: true
  symptomatic:
    label: {en: "Acute hepatitis after infection from age 5", ja: 5歳以上の感染での急性肝炎の発症率}
    value: 0.3
    dist: beta
    se: 0.05
    assumed: true
  fulminant:
    label: {en: "Death from acute hepatitis", ja: 急性肝炎の致命率}
    value: 0.005
    dist: beta
    se: 0.0015
    role: fatality
    assumed: true
  to_hepatitis:
    label: {en: "Carrier to chronic hepatitis, per year from age 20", ja: キャリアから慢性肝炎への年間移行率（20歳以上）}
    value: 0.01
    dist: gamma
    se: 0.002
    assumed: true
  clearance:
    label: {en: "Loss of carriage, per year", ja: キャリアの年間離脱率}
    value: 0.007
    dist: gamma
    se: 0.002
    assumed: true
  to_cirrhosis:
    label: {en: "Chronic hepatitis to cirrhosis, per year", ja: 慢性肝炎から肝硬変への年間移行率}
    value: 0.02
    dist: gamma
    se: 0.004
    assumed: true
  cancer_hepatitis:
    label: {en: "Liver cancer in chronic hepatitis, per year", ja: 慢性肝炎からの年間発がん率}
    value: 0.006
    dist: gamma
    se: 0.0015
    assumed: true
  cancer_cirrhosis:
    label: {en: "Liver cancer in cirrhosis, per year", ja: 肝硬変からの年間発がん率}
    value: 0.03
    dist: gamma
    se: 0.006
    assumed: true
  death_cirrhosis:
    label: {en: "Death from cirrhosis, per year", ja: 肝硬変の年間死亡率}
    value: 0.04
    dist: gamma
    se: 0.008
    role: fatality
    assumed: true
  death_cancer:
    label: {en: "Death from liver cancer, per year", ja: 肝がんの年間死亡率}
    value: 0.2
    dist: gamma
    se: 0.03
    role: fatality
    assumed: true
  coverage:
    label: {en: "Coverage of the first dose", ja: 初回接種率}
    value: 0.95
    range: [0.8, 0.99]
    assumed: true
  take:
    label: {en: "Protected after three doses", ja: 3回接種後の免疫獲得率}
    value: 0.95
    dist: beta
    se: 0.015
    assumed: true
  protection:
    label: {en: "Mean years of protection", ja: 平均の効果持続年数}
    value: 40
    dist: gamma
    se: 8
    assumed: true
  price:
    label: {en: "Price per dose", ja: 1回あたりワクチン価格}
    value: 1200
    range: [600, 2400]
    assumed: true
  c_visit:
    label: {en: "Giving one dose", ja: 1回あたり接種費用}
    value: 500
    dist: gamma
    se: 100
    assumed: true
  c_acute:
    label: {en: "An episode of acute hepatitis", ja: 急性肝炎1件の医療費}
    value: 600000
    dist: gamma
    se: 120000
    assumed: true
  c_carrier:
    label: {en: "A year as a carrier", ja: キャリアの年間医療費}
    value: 20000
    dist: gamma
    se: 4000
    assumed: true
  c_hepatitis:
    label: {en: "A year of chronic hepatitis", ja: 慢性肝炎の年間医療費}
    value: 400000
    dist: gamma
    se: 80000
    assumed: true
  c_cirrhosis:
    label: {en: "A year of cirrhosis", ja: 肝硬変の年間医療費}
    value: 700000
    dist: gamma
    se: 140000
    assumed: true
  c_cancer:
    label: {en: "A year of liver cancer", ja: 肝がんの年間医療費}
    value: 2000000
    dist: gamma
    se: 400000
    assumed: true
  c_launch:
    label: {en: "Training and information at the launch", ja: 導入時の研修・広報費}
    value: 300000000
    assumed: true
  c_fridges:
    label: {en: "Refrigerators", ja: 保冷庫の購入費}
    value: 200000000
    assumed: true
  d_acute:
    label: {en: "DALYs of an episode of acute hepatitis", ja: 急性肝炎1件のDALY}
    value: 0.02
    assumed: true
  d_hepatitis:
    label: {en: "Disability weight of chronic hepatitis", ja: 慢性肝炎の障害の重み}
    value: 0.05
    dist: beta
    se: 0.01
    assumed: true
  d_cirrhosis:
    label: {en: "Disability weight of cirrhosis", ja: 肝硬変の障害の重み}
    value: 0.2
    dist: beta
    se: 0.04
    assumed: true
  d_cancer:
    label: {en: "Disability weight of liver cancer", ja: 肝がんの障害の重み}
    value: 0.45
    dist: beta
    se: 0.06
    assumed: true
  reaction:
    label: {en: "Severe reactions per dose", ja: 1回あたり重い副反応の発生率}
    value: 0.000001
    assumed: true
  c_reaction:
    label: {en: "Treating a severe reaction", ja: 重い副反応1件の医療費}
    value: 300000
    assumed: true

vaccines:                       # gives names such as routine.protected and routine.waning_rate
  at_risk:
    label: {en: Infants of carriers, ja: キャリアの母の児}
    coverage: 1
    doses: 3
    take: take
    waning: protection
    price: price
    wastage: 0.05
    delivery: {delivery: c_visit}
    adverse_events: {anaphylaxis: {risk: reaction, cost: c_reaction}}
  routine:
    label: {en: All other infants, ja: その他の児}
    coverage: offered * coverage
    doses: 3
    dropout: 0.01
    take: take
    waning: protection
    price: price
    wastage: 0.05
    delivery: {delivery: c_visit}
    adverse_events: {anaphylaxis: {risk: reaction, cost: c_reaction}}

programme:                      # fixed costs, for the whole population
  launch: {once: c_launch, strategies: universal}
  cold_chain: {capital: c_fridges, life: 10, strategies: universal}

costs:
  vaccine: {payer: {en: Municipalities, ja: 市町村}}
  delivery: {label: {en: Delivery, ja: 接種費用}, payer: {en: Municipalities, ja: 市町村}}
  launch: {label: {en: Launch, ja: 導入費用}, payer: {en: National government, ja: 国}}
  cold_chain: {label: {en: Cold chain, ja: コールドチェーン}, payer: {en: Municipalities, ja: 市町村}}
  care: {label: {en: Care for hepatitis B, ja: B型肝炎の医療費}, payer: {en: Health insurers, ja: 医療保険}}
  adverse_events: {payer: {en: Health insurers, ja: 医療保険}}

define:
  offered: 0
  infection: incidence * ifelse(age < 1, infant_factor, ifelse(age < 5, toddler_factor, 1))
  carriage: ifelse(age < 1, carriage_infant, ifelse(age < 5, carriage_toddler, carriage_later))
  acute: ifelse(age < 5, 0, symptomatic)
  background: prob_to_rate(life(age, "female"))

strategies:
  selective: {label: {en: Selective, ja: 選択的接種}}
  universal: {label: {en: Universal, ja: 全員接種}, set: {offered: 1}}

model:
  type: tree
  branches:
    carrier_mother:
      label: {en: The mother is a carrier, ja: 母がキャリア}
      probability: carrier_mothers
      vaccinate: at_risk
      then:
        model: life_course
        start:
          protected: at_risk.protected
          carrier: (1 - at_risk.protected) * vertical
          susceptible: rest
    other_mother:
      label: {en: She is not, ja: 母がキャリアでない}
      probability: rest
      vaccinate: routine
      then: {model: life_course, start: {protected: routine.protected, susceptible: rest}}

submodels:
  life_course:
    type: markov
    label: {en: Life course, ja: 生涯の経過}
    states:
      protected: {label: {en: Protected, ja: ワクチンで防御}}
      susceptible: {label: {en: Susceptible, ja: 感受性}}
      immune: {label: {en: Immune after infection, ja: 既感染}}
      carrier: {label: {en: Carrier, ja: キャリア}, cost: {care: c_carrier}}
      hepatitis: {label: {en: Chronic hepatitis, ja: 慢性肝炎}, cost: {care: c_hepatitis}, disability: d_hepatitis}
      cirrhosis: {label: {en: Cirrhosis, ja: 肝硬変}, cost: {care: c_cirrhosis}, disability: d_cirrhosis}
      cancer: {label: {en: Liver cancer, ja: 肝がん}, cost: {care: c_cancer}, disability: d_cancer}
      died_of_it:
        label: {en: Died of hepatitis B, ja: B型肝炎による死亡}
        dead: true
        on_entry: {count: {deaths: 1}}
      died:                     # only the disease's deaths lose years of life
        label: {en: Died of other causes, ja: 他の原因による死亡}
        dead: true
        years_lost: false
    transitions:
      protected: {susceptible: {rate: routine.waning_rate}, died: {rate: background}}
      susceptible:
        carrier: {rate: infection * carriage, count: {infections: 1}}
        immune:
          rate: infection * (1 - carriage) * (1 - acute * fulminant)
          cost: {care: acute * c_acute}
          daly: acute * d_acute
          count: {infections: 1, admissions: acute}
        died_of_it:
          rate: infection * (1 - carriage) * acute * fulminant
          cost: {care: c_acute}
          count: {infections: 1, admissions: 1}
        died: {rate: background}
      immune: {died: {rate: background}}
      carrier:
        immune: {rate: clearance}
        hepatitis: {rate: "ifelse(age < 20, 0, to_hepatitis)"}
        died: {rate: background}
      hepatitis: {cirrhosis: {rate: to_cirrhosis}, cancer: {rate: cancer_hepatitis}, died: {rate: background}}
      cirrhosis: {cancer: {rate: cancer_cirrhosis}, died_of_it: {rate: death_cirrhosis}, died: {rate: background}}
      cancer: {died_of_it: {rate: death_cancer}, died: {rate: background}}

scenarios:
  declining_rates:
    label: {en: Discount rates that decline, ja: 逓減する割引率}
    settings: {discount: {later: [{after: 30, cost: 0.02, effect: 0}]}}

analyses:
  model_choice: {spreads: true, target_transmits: true}
  budget: {years: 5}
