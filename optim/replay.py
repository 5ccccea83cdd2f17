"""The independent check of a solution: its laws, run by `simulate`."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from dae_models.compiler.dae import Array, Dae
from dae_models.solvers.result import Result
from dae_models.solvers.simulation import SimulationError, simulate
from optim.problem import Problem
from optim.solution import Solution

LARGEST_REPLAY_ERROR = 1e-2
_EVEN_ROWS = 1000


def replayed(problem: Problem, solution: Solution, least_sizes: Array | float = 0.0) -> Solution:
    """The solution with its replay of the nominal case, and how far that lies from the method's states.

    `least_sizes` keeps the noise on a state that stays at zero from counting as an error.
    """
    end = solution.duration + problem.settle_time
    times = np.union1d(solution.times, np.linspace(0.0, end, _EVEN_ROWS + 1))
    times = times[np.diff(times, prepend=-np.inf) > 1e-11 * end]
    parameters = {**problem.parameters, **solution.parameters}
    try:
        result = simulate(problem.model, end, times=times, parameters=parameters, inputs=solution.laws)
    except SimulationError as error:
        result = error.result
    return replace(solution, replay=result, replay_error=_gap(problem, solution, result, least_sizes))


def _gap(problem: Problem, solution: Solution, result: Result, least_sizes: Array | float) -> float:
    times, end = result.moments.times, solution.times[-1]
    if result.failure or times[-1] < end * (1 - 1e-6):
        return np.inf
    rows = np.minimum(np.searchsorted(times, solution.times - 2e-11 * end), len(times) - 1)
    states = result.moments.points[rows, : solution.states.shape[1]]
    sizes = np.maximum(state_sizes(problem.dae, states), least_sizes)
    return float((np.abs(states - solution.states) / sizes).max(initial=0.0))


def state_sizes(dae: Dae, states: Array) -> Array:
    """What errors are measured against: the most that each state reaches, or a part of its nominal size."""
    nominals = dae.state_nominals
    return np.maximum(np.abs(states).max(axis=0), np.where(np.isnan(nominals), 1e-8, 1e-2 * nominals))
