"""Markov models, patient by patient. A lane is one patient under one draw of the parameters."""
