# Sick-Sicker with memory (Krijkamp and others 2018): `n` counts the years of an illness.
title: Sick-Sicker with memory
currency: USD
settings: {cycle: 1 year, horizon: 31 years, counting: start, discount: {cost: 0.03, effect: 0.03, timing: start}, threshold: 100000}
attributes:
  x: "uniform(0.95, 1.05)"
memory: {n: 0}
define:
  treated: 0
  r: prob_to_rate(0.005)
  u_sick: 0.75
strategies:
  no_treatment: {}
  treatment: {set: {treated: 12000, u_sick: x * (0.95 - 0.03 * (n - 1))}}
model:
  type: markov
  states:
    H: {start: 1, utility: 1, cost: 2000, on_entry: {update: {n: 0}}}
    S1: {utility: u_sick, cost: 4000 + treated, update: {n: n + 1}}
    S2: {utility: 0.5, cost: 15000 + treated, update: {n: n + 1}}
    D: {dead: true}
  transitions:
    H: {S1: 0.15, D: 0.005}
    S1: {H: 0.5, S2: 0.105, D: rate_to_prob(3 * r * (1 + 0.2 * n))}
    S2: {D: rate_to_prob(10 * r * (1 + 0.2 * n))}
