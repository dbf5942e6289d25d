"""Small models that between them use everything that a workbook can carry."""

import trials
from ruamel.yaml import YAML

MARKOV = """
currency: JPY
settings:
  {cycle: 18 months, horizon: to age 75, age: 63, threshold: 5000000, psa: {draws: 12},
   discount: {cost: 0.04, effect: 0.02}, price_year: 2024, productivity: {wage: 4000000}}
tables:
  life: {life_table: japan-2025}
  weight: {file: weight.csv, key: age, lookup: linear, extend: true}
  fees: {revisions: {2023: 0.01, 2024: 0.02}}
parameters:
  onset: {value: 0.15, dist: "gamma(shape=30, rate=200)"}
  hr: {value: 0.6, dist: lognormal, ci: [0.41, 0.89]}
  price: {value: 900000, range: [500000, 1200000]}
  u_sick: {value: 0.7, dist: beta, se: 0.03}
  months: {value: 18, range: [6, 24]}
  after: {dist: dirichlet, counts: {well: 30, sick: 60, dead: 10}}
  coef: {dist: normal, values: {a: -3, b: 0.01}, covariance: [[0.01, 0], [0, 0.000001]]}
resources:
  visit: {items: {test: {quantity: 2, points: 300, year: 2022}}}
dosing:
  rescue: {dose: 2, per: kg, patients: {mean: 60, sd: 8}, vials: {50: 3000, 100: 5000}}
define: {effect: 1, drug: 0, background: 'prob_to_rate(life(age, "male"))'}
strategies:
  usual: {}
  new: {set: {effect: hr, drug: price}}
  half: {set: {effect: sqrt(hr) * 1.1, drug: 0.7 * price}}
  worse: {set: {effect: 1.2, drug: 5000}}
model:
  type: markov
  initial: {cost: 30000}
  states:
    well: {start: 0.9, utility: 0.9, cost: {drug: drug * weight(age) / 60, visits: visit}}
    sick:
      start: rest
      utility: u_sick - 0.1 * (state_cycle == 1)
      carer_utility: -0.05
      absence: 0.2
      cost: {home: 200000}
      cycle_cost: {drug: "ifelse(state_time < months / 12, rescue.per_dose, 0)"}
      on_entry: {cost: 150000, count: {cases: 1}, absence: 10 days}
    surgery: {utility: 0.4}
    dead: {dead: true, on_entry: {cost: 70000}}
  transitions:
    well: {sick: {rate: onset * effect}, dead: {rate: background}}
    sick:
      well: {annual: 0.2}
      surgery: {annual: exp(coef.a + coef.b * age)}
      dead: [{curve: "weibull(shape=1.4, scale=6)", cost: 500000 + 1000 * state_cycle}, {rate: background}]
    surgery: {well: after.well, sick: rest, dead: after.dead}
costs:
  home: {care_level: care_1}
populations:
  young: {share: 0.5}
  old: {share: 0.5, comparator: half, settings: {age: 70}, parameters: {u_sick: {value: 0.6}}, strategies: {worse: null}}
scenarios:
  short: {settings: {horizon: 3 years, counting: simpson, perspective: societal}}
  cheap: {set: {price: price / 2}, model: {states: {well: {cost: {extra: 999}}}}}
  same: {settings: {added_benefit: equivalent}}
  yearly: {settings: {cycle: 1 year}}
"""
TREE = """
settings: {cycle: 1 year, horizon: 8 years, age: 50, discount: 0.03, outcome: daly, life_table: {table: life, sex: female}, psa: {draws: 12}}
tables:
  life: {life_table: japan-2010}
  course: {file: course.csv, key: cycle, lookup: exact}
parameters:
  prevalence: {value: 0.2, dist: beta, se: 0.02}
  wait: {value: 0.5, dist: uniform, range: [0.2, 1.4]}
  months: 2
define: {uptake: 0}
strategies: {none: {}, screen: {set: {uptake: 0.8}}}
model:
  type: tree
  cost: 3000 * uptake
  branches:
    ill:
      probability: prevalence
      duration: wait
      branches:
        treated: {probability: uptake, cost: 20000, daly: 0.02, then: {model: ill, start: {mild: 0.7, severe: rest}}}
        missed: {probability: rest, duration: 18 months, then: ill}
    well:
      probability: rest
      duration: 7 years
      branches: {late: {probability: 1, cost: 400, ly: 3}}
submodels:
  ill:
    type: markov
    initial: {cost: 100}
    states:
      mild: {disability: 0.1, cycle_cost: "ifelse(state_cycle <= months, 900, 0)"}
      severe: {start: 1, disability: 0.4, cost: 5000}
      dead: {dead: true}
    transitions:
      mild: {severe: {annual: 0.1}, dead: {annual: 'life(age, "female")'}}
      severe: {dead: course(state_cycle), severe: {probability: rest, cost: 50}}
"""
PARTITIONED = """
settings: {cycle: 1 month, horizon: 6 years, age: 70, discount: {cost: 0.02, effect: 0.02, timing: year}, psa: {draws: 12}}
tables: {life: {life_table: japan-2025}}
evidence:
  pfs: {type: survival, data: trial.csv, time: pfs_time, event: pfs_event, by: arm, distribution: weibull, kaplan_meier_until: 1.5}
  os: {type: survival, data: trial.csv, by: arm, distribution: [gengamma, spline_odds_1], alternatives: [gompertz, lognormal]}
parameters:
  hr: {value: 0.8, dist: lognormal, ci: [0.6, 1.05]}
define: {free: pfs.0, alive: os.0, price: 100}
strategies:
  old: {}
  new: {set: {free: pfs.1, alive: "effect_wanes(hazard_ratio(os.1, hr), os.0, 2, 4)", price: 900}}
model:
  type: partitioned
  states:
    free: {curve: free, utility: 0.8, cost: 50, on_exit: {cost: 400}}
    ill: {curve: 'floor_hazard(alive, prob_to_rate(life(age, "male")))', utility: 0.6 - 0.01 * time, cycle_cost: 30}
    dead: {dead: true, on_entry: {cost: 2000}}
  treatments:
    drug: {curve: "loglogistic(shape=1.5, scale=14, unit='months')", within: free, until: 19.5 months,
           cost: {drug: 12 * price}, utility: -0.02, cycle_cost: 5, on_exit: {count: {stops: 1}}}
"""
MODELS = {"markov": MARKOV, "tree": TREE, "partitioned": PARTITIONED}


def write(folder, name, text=None):
    folder.mkdir(exist_ok=True)
    (folder / "weight.csv").write_text("age,kg\n60,62\n68,60\n72,55\n")
    (folder / "course.csv").write_text(
        "cycle,p\n" + "".join(f"{k},{k / 30}\n" for k in range(1, 9))
    )
    trials.trial().to_csv(folder / "trial.csv", index=False)
    (folder / "model.yaml").write_text(text or MODELS[name], encoding="utf-8")
    return folder / "model.yaml"


def mapping(name):
    return YAML(typ="safe").load(MODELS[name])
