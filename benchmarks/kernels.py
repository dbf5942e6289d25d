"""The benchmark's models written by hand in numba, with no checks and only cost and QALYs."""

from __future__ import annotations

import numba
import numpy as np


@numba.njit(cache=True)
def cohort(p, mortality):
    """By (cost or QALYs, strategy, draw), from parameters (15, draw) in the model file's order."""
    totals = np.zeros((2, 4, p.shape[1]))
    weights = 1.03 ** -np.arange(len(mortality) + 1.0)
    weights[0], weights[-1] = weights[0] / 2, weights[-1] / 2
    dying = np.empty((len(mortality), 3))
    for d in range(p.shape[1]):
        onset, recover = -np.expm1(-p[0, d]), -np.expm1(-p[1, d])
        for k, rate in enumerate(mortality):
            dying[k, 0], dying[k, 1] = np.exp(-rate), np.exp(-rate * p[3, d])
            dying[k, 2] = np.exp(-rate * p[4, d])
        for b in range(2):
            worsen = -np.expm1(-p[2, d] * (p[5, d] if b else 1.0))
            h, s, r, healthy, sick, sicker = 1.0, 0.0, 0.0, weights[0], 0.0, 0.0
            for k in range(len(mortality)):
                h, s, r = h * dying[k, 0], s * dying[k, 1], r * dying[k, 2]
                h, s, r = (
                    h * (1 - onset) + s * recover,
                    h * onset + s * (1 - recover - worsen),
                    r + s * worsen,
                )
                w = weights[k + 1]
                healthy, sick, sicker = healthy + w * h, sick + w * s, sicker + w * r
            for a in range(2):
                drugs = a * p[9, d] + b * p[10, d]
                cost = healthy * p[6, d] + sick * (p[7, d] + drugs) + sicker * (p[8, d] + drugs)
                totals[0, a + 2 * b, d] = cost
                totals[1, a + 2 * b, d] = (
                    healthy * p[11, d] + sick * p[14 if a else 12, d] + sicker * p[13, d]
                )
    return totals


@numba.njit(cache=True)
def memory(generator, patients):
    """Mean (cost or QALYs, strategy) of `memory.yaml`. The strategies share each path."""
    totals, weights, rate = np.zeros((2, 2)), 1.03 ** -np.arange(31.0), -np.log1p(-0.005)
    for _ in range(patients):
        x, state, n = generator.uniform(0.95, 1.05), 0, 0
        for w in weights:
            u = generator.random()
            cost, utility = (2000, 4000, 15000)[state], (1.0, 0.75, 0.5)[state]
            totals[0, 0] += w * cost
            totals[0, 1] += w * (cost + 12000 * (state > 0))
            totals[1, 0] += w * utility
            totals[1, 1] += w * (x * (0.95 - 0.03 * (n - 1)) if state == 1 else utility)
            u -= -np.expm1(-(3 if state == 1 else 10) * rate * (1 + 0.2 * n)) if state else 0.005
            if u < 0:
                break
            if state < 2:
                state = int(u < 0.15) if state == 0 else 0 if u < 0.5 else 1 + (u < 0.605)
            n = n + 1 if state else 0
    return totals / patients


@numba.njit(cache=True)
def frail(generator, patients, p, mortality):
    """Mean (cost or QALYs, strategy) where each patient's mortality has its own multiple."""
    totals, weights = np.zeros((2, 4)), 1.03 ** -np.arange(len(mortality) + 1.0)
    weights[0], weights[-1] = weights[0] / 2, weights[-1] / 2
    onset, recover, ratios = -np.expm1(-p[0]), -np.expm1(-p[1]), (1.0, p[3], p[4])
    for _ in range(patients):
        frailty = generator.lognormal(0, 0.3)
        for b in range(2):
            worsen, years, state = -np.expm1(-p[2] * (p[5] if b else 1.0)), np.zeros(3), 0
            years[0] = weights[0]
            for k, rate in enumerate(mortality):
                alive, u = np.exp(-rate * frailty * ratios[state]), generator.random()
                if u >= alive:
                    break
                if state == 0:
                    state = int(u < alive * onset)
                elif state == 1:
                    state = 0 if u < alive * recover else 1 + (u < alive * (recover + worsen))
                years[state] += weights[k + 1]
            for a in range(2):
                drugs = (a * p[9] + b * p[10]) * (years[1] + years[2])
                totals[0, a + 2 * b] += years[0] * p[6] + years[1] * p[7] + years[2] * p[8] + drugs
                totals[1, a + 2 * b] += (
                    years[0] * p[11] + years[1] * p[14 if a else 12] + years[2] * p[13]
                )
    return totals / patients
