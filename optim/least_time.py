"""The least duration, by bisection over problems of fixed duration.

Where modes ring through several cycles, their phases turn with the duration, and a search that is free to
change it can do so by only a percent a step. Each fixed duration is nearly linear, and settles in a few.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from optim.problem import Problem
from optim.solution import Method, Report, Solution

_FIRST_RATIO = 1.4
_RESOLUTION = 1.015  # the ratio at which a duration that passes and one that fails count as equal
_MOST_TRIALS = 14


@dataclass(frozen=True)
class LeastTime:
    """`restate` adapts the problem to its new duration. `passes` judges a solution that meets its limits."""

    method: Method
    restate: Callable[[Problem], None]
    passes: Callable[[Solution], bool]

    def solve(self, problem: Problem, start: Solution | None, report: Report) -> Solution:
        """The quickest solution that passes, or else the slowest tried. From a `start` it only slows down."""
        duration, ratio = (start.duration, _RESOLUTION) if start else (problem.duration_guess, _FIRST_RATIO)
        too_short = duration / _RESOLUTION if start else 0.0
        best, iterations = None, 0
        for _ in range(_MOST_TRIALS):
            problem.shortest = problem.duration_guess = problem.longest = duration
            self.restate(problem)
            trial = self.method.solve(problem, start, lambda _: None)
            start, iterations = None, iterations + trial.iterations
            if not trial.violations and self.passes(trial):
                best = trial
            else:
                too_short = duration
            report(f"{duration:.5g} s is {'enough' if best is trial else 'too short'}")
            if best is None:
                duration *= ratio
            elif not too_short:
                duration /= ratio
            elif best.duration > 1.001 * _RESOLUTION * too_short:
                duration = math.sqrt(best.duration * too_short)
            else:
                break
        return replace(best or trial, iterations=iterations)
