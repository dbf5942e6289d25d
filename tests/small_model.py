"""A two-state model whose answers have closed forms, for testing what surrounds the engines."""

TEXT = """\
format: 1
title: Two states
currency: JPY
settings:
  cycle: 1 year
  horizon: 3 years
  threshold: 5000000
  psa: {draws: 200, seed: 7}
parameters:
  die: {value: 0.2, dist: beta, se: 0.02}
  price: {value: 100000, range: [50000, 200000]}
define:
  drug: 0
strategies:
  usual: {}
  new: {set: {die: die / 2, drug: price}}
model:
  type: markov
  states:
    alive: {start: 1, utility: 0.5, cost: {drug: drug}, on_entry: {count: {cases: 1}}}
    dead: {dead: true, on_entry: {count: {deaths: 1}}}
  transitions:
    alive: {dead: die}
scenarios:
  short: {settings: {horizon: 1 year}}
"""


def life_years(die, cycles=3):
    """The trapezoid rule over a geometric trace."""
    return sum(((1 - die) ** k + (1 - die) ** (k + 1)) / 2 for k in range(cycles))


def icer(price=100_000, die=0.2):
    return price * life_years(die / 2) / (0.5 * (life_years(die / 2) - life_years(die)))


def write(folder, text=TEXT):
    path = folder / "model.yaml"
    path.write_text(text, encoding="utf-8")
    return path
