"""State-transition models, simulated patient by patient.

An individual is one patient under one draw of the parameters.
"""
