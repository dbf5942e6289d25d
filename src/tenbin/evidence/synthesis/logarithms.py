"""Tell logarithms of ratios from ratios, where all are positive and no interval shows the scale."""

from __future__ import annotations

import numpy as np
from scipy import special

from tenbin.arrays import Array, Mask
from tenbin.errors import ModelWarning
from tenbin.evidence.selection import code
from tenbin.evidence.survival.sample import Positions
from tenbin.evidence.synthesis.columns import column_of
from tenbin.messages import Message
from tenbin.tables.table import DataTable

# Assumed sizes on the log scale, each with its weight: of the effects in one table, and of the
# differences between studies of one comparison. They serve the warning only, never an estimate.
_EFFECTS = {0.3: 0.6, 0.7: 0.37, 2.0: 0.03}
_HETEROGENEITY = {0.05: 0.45, 0.15: 0.35, 0.4: 0.17, 1.0: 0.03}
# The Bayes factor that draws a warning.
_DECISIVE = 30


def doubt_logarithms(table: DataTable, measure: str, given: Array, errors: Array) -> None:
    """Warn if the estimates `given`, which are read as ratios, seem to be their logarithms.

    `errors` are the standard errors of the logarithms.
    """
    stated_z = _stated_z(table)
    if stated_z is not None and (is_telling := _telling(given, errors, stated_z)).any():
        misfit_as_logs = np.abs(np.abs(given) / errors - stated_z)
        misfit_as_ratios = np.abs(np.abs(np.log(given)) / errors - stated_z)
        fits_as_log = (misfit_as_logs < 0.3 + 0.1 * stated_z) & (misfit_as_logs < misfit_as_ratios)
        if not fits_as_log[is_telling].all():
            return
        reason = Message("the table's tests of significance fit them only as logarithms")
    elif _log_odds_of_logarithms(given, errors, _comparisons(table)) > np.log(_DECISIVE):
        reason = Message(
            "as ratios they are far more extreme, or far further apart, than as logarithms"
        )
    else:
        return
    text = Message(
        "The estimates are read as plain {measure}, but {reason}. If they are logarithms, head "
        "their column 'log_{measure}'. If they are ratios, add 'lower' and 'upper'.",
        measure=measure,
        reason=reason,
    )
    table.warn(ModelWarning("other_measure", text, table.place()))


def _stated_z(table: DataTable) -> Array | None:
    """The size of each row's normal deviate, from a column of those or of two-sided p-values."""
    if (column := table.find("z", "zval", "z_value", "z値")) is not None:
        return np.abs(table.numbers_or_missing(column))
    if (column := table.find("p", "pval", "p_value", "p値")) is None:
        return None
    p = table.numbers_or_missing(column)
    return np.asarray(-special.ndtri(np.where((p > 0.001) & (p <= 1), p, np.nan) / 2))


def _telling(given: Array, errors: Array, stated_z: Array) -> Mask:
    """The rows that have a test, whose result would clearly differ between the two readings."""
    return np.asarray(
        np.isfinite(stated_z) & (np.abs(given - np.abs(np.log(given))) > 1.5 * errors)
    )


def _comparisons(table: DataTable) -> Positions:
    """A number for each row, which rows of the same treatment and comparator share."""
    sides = (map(code, table.texts(column_of(table, side))) for side in ("treatment", "comparator"))
    known: dict[tuple[str, ...], int] = {}
    return np.array([known.setdefault(pair, len(known)) for pair in zip(*sides, strict=True)])


def _log_odds_of_logarithms(given: Array, errors: Array, comparison: Positions) -> float:
    """The log Bayes factor of 'these are logarithms' against 'these are ratios'. A ratio's density
    is that of its logarithm, divided by the ratio."""
    logs = np.log(given)
    as_ratios = _log_density(logs, errors, comparison) - logs.sum()
    return float(_log_density(given, errors, comparison) - as_ratios)


def _log_density(effects: Array, errors: Array, comparison: Positions) -> float:
    """The log marginal density of effects, up to a constant.

    They are normal random effects, whose mean in each comparison is normal about 0. The density is
    averaged over the assumed sizes of both.
    """
    terms = []
    for tau, tau_weight in _HETEROGENEITY.items():
        weights = 1 / (errors**2 + tau**2)
        precision = np.bincount(comparison, weights)
        weighted = np.bincount(comparison, weights * effects)
        for size, size_weight in _EFFECTS.items():
            squares = weights @ effects**2 - (weighted**2 / (precision + size**-2)).sum()
            determinant = np.log1p(size**2 * precision).sum() - np.log(weights).sum()
            terms.append(np.log(tau_weight * size_weight) - (squares + determinant) / 2)
    return float(special.logsumexp(terms))
