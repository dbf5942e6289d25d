"""Infer the units of time in a model's formulas, and warn where they do not fit.

The aim is to catch slips such as a monthly cost given to a state's `cost`, which is per year. The
checks only warn, and change no number. Most numbers state no unit, so whatever may be right passes.

1. Some values have a known unit (`sources`): a parameter or table by its `unit`, label or heading,
   which `spellings` reads, and evidence by its kind. So do the clocks, such as `time` and `dt`.
2. `inference` carries those units up each formula, from arguments to results. What it knows of a
   value is a tuple of terms, one for each part of a sum (`terms`).
3. `places` says which unit each key of the model file expects.
4. `mismatches` compares the two. It asks `conversions` whether the formula's plain numbers may make
   up the difference, and `fractions` whether a value in % is a fraction already. `wording` writes
   the warning.

For example, let `price` have the unit 'yen per month'. In `cost: price` the value is per month and
the place is per year, so a factor of 12 is missing, and there is a warning. In `cost: price * 12`
the term is still per month, but it has the factor 12, which may be that conversion, so there is
none.

`hazard_ratios`, `late_times` and `manual_conversions` look for particular slips with the same
inference. `checks.unit_warnings` runs them all.
"""
