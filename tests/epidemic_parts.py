"""The inner parts of the transmission engine, set up for tests that call them directly."""

from dataclasses import replace

import numpy as np
import pytest
from building import case_of

from tenbin.engines.batch import Runner
from tenbin.engines.transmission import kernels
from tenbin.engines.transmission.engine import TransmissionEngine
from tenbin.engines.transmission.initial_state import starting_people
from tenbin.engines.transmission.trajectory import Trajectory
from tenbin.engines.value_checks import InvalidDraws


def trajectory_of(model, runs=0, detailed=False, **draws):
    """The first strategy at its stated start. Its `r0` or `beta` is taken to be beta."""
    case = case_of(model)
    inputs = case.parameters.base | {name: np.array(v, float) for name, v in draws.items()}
    faults = InvalidDraws(max(map(len, draws.values()), default=1), "draw {}".format)
    engine = TransmissionEngine(case, Runner)
    ode_system = engine._ode_system(0, detailed)
    scales = [np.ones((1, 1, 1))] * ode_system.arrays.strains
    evaluator = replace(engine._rate_evaluator(0, inputs, faults), scales=scales)
    people, mixing = starting_people(ode_system, evaluator)
    return Trajectory.starting(ode_system, evaluator, mixing, people, runs)


def uncompiled_kernels():
    """For a fixture: the kernels run as Python, which checks their indices and can be patched."""
    with pytest.MonkeyPatch.context() as patch:
        for name, kernel in list(vars(kernels).items()):
            if hasattr(kernel, "py_func"):
                patch.setattr(kernels, name, kernel.py_func)
        yield


def system_of(cells, channels, terms=(), shedding=(), members=(), rows=(0, 0, 0), **sizes):
    def table(entries, width):
        return np.array(entries, np.int64).reshape(-1, width)

    terms, members = table(terms, 4), table(members, 2)
    return kernels.OdeArrays(
        **{"groups": 1, "strains": 1, "parents": 1, "births": 0} | sizes,
        accumulators=len(set(terms[:, 0])),
        pools=len(set(members[:, 1])),
        cells=table(cells, 4),
        channels=table(channels, 4),
        shedding=table(shedding, 3),
        terms=terms,
        rows=np.array(rows),
        members=members,
    )
