"""Distributions of single parameters. Each family's class holds all that is known of it."""

from tenbin.model.parameters.distributions.base import Distribution, DistributionError
from tenbin.model.parameters.distributions.families import (
    FAMILIES,
    Beta,
    Gamma,
    Lognormal,
    Normal,
    Triangular,
    Uniform,
    family_of,
)

__all__ = [
    "FAMILIES",
    "Beta",
    "Distribution",
    "DistributionError",
    "Gamma",
    "Lognormal",
    "Normal",
    "Triangular",
    "Uniform",
    "family_of",
]
