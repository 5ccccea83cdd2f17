"""`Problem.solve`: the choice of a method, and the verdict on what it returns."""

from __future__ import annotations

import sys

from dae_models.errors import InputError
from optim.problem import Problem
from optim.shooting import Shooting
from optim.solution import Method, Solution, SolveError

LARGEST_REPLAY_ERROR = 1e-2


def solve(problem: Problem, method: Method | None, start: Solution | None, progress: bool) -> Solution:
    if not (problem.controls or problem.design or problem.has_free_duration):
        raise InputError(
            f"there is nothing to optimise in {problem.model.name}: declare an input on the model, "
            "vary a parameter, or give bounds on the duration"
        )
    solution = (method or Shooting()).solve(problem, start, to_standard_error if progress else lambda _: None)
    if fault := infeasibility(solution) or replay_fault(solution):
        raise SolveError(fault, solution)
    return solution


def to_standard_error(line: str) -> None:
    print(line, file=sys.stderr, flush=True)


def infeasibility(solution: Solution) -> str | None:
    """Which limits are in the way, if any."""
    if solution.status != "infeasible":
        return None
    lines = "".join(f"\n  {violation}" for violation in solution.violations[:5])
    return (
        f"No law was found that meets every limit. The nearest breaks{lines}\nRelax that, or allow more time."
    )


def replay_fault(solution: Solution) -> str | None:
    """Why the replay does not bear the solution out, if it does not."""
    replay, error = solution.replay, solution.replay_error
    if replay is None or error is None or error <= LARGEST_REPLAY_ERROR:
        return None
    if replay.failure:
        return f"The replay of the law failed: {replay.failure}"
    if replay.events:
        first = replay.events[0]
        return (
            f"The replay departs from the optimised motion, in which no event acts: {first.name} fires at "
            f"t = {first.time:.6g} s. Add a limit that keeps the motion clear of it."
        )
    return (
        f"The replay departs from the optimised motion by {error:.2g} of a state's size. "
        "The motion may be unstable or not smooth: shorten the duration, or declare nominal values."
    )
