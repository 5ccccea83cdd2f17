"""The collocation method: try several guesses on a coarse mesh, refine the best, and check it by a replay."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from dae_models.compiler.dae import Array
from dae_models.errors import InputError, RunError
from optim.collocation.beginning import Beginning
from optim.collocation.equations import Equations, total
from optim.collocation.grid import Grid
from optim.collocation.guesses import Guesses
from optim.collocation.ipopt import Outcome, minimise
from optim.collocation.mesh import Mesh
from optim.collocation.motion import Motion, path_through
from optim.collocation.refinement import affordable, first_mesh, mesh_like, wanted_parts
from optim.collocation.scaling import Scales, found_scales, guessed_scales
from optim.collocation.transcription import Transcription
from optim.collocation.violations import violations
from optim.problem import Problem
from optim.replay import replayed
from optim.solution import Report, Solution, Status, Stopped


class _Pass(NamedTuple):
    give: float  # how far an end condition yields, for a multiplier of 1
    smoothing: float
    warm: bool


# Yielding ends and smooth laws make the first pass forgiving. Neither leaves a trace above 1e-6 in the last.
_ROUGH, _CLOSER, _EXACT = _Pass(1e-4, 1e-3, False), _Pass(1e-6, 1e-5, True), _Pass(1e-9, 1e-7, True)
_SOUND = 1e-6  # the largest defect of a motion that obeys the model
_NEAR = 1e-2  # the largest miss of a rough motion that is on its way to the end conditions
_SETTLED = 1e-3  # the relative change of the objective with the last mesh that the caps allow
_PERSEVERANCE = 3  # times as many starts, while none has succeeded


@dataclass(frozen=True)
class Collocation:
    """Radau collocation of order 5 with IPOPT. It needs no guess or scaling, and suits minimum-time problems,
    limits on the states, unstable motions and phases.

    The best of `starts` guesses, which `seed` makes repeatable, is found on about `intervals` intervals.
    Those are split until the estimated relative error of each is below `tolerance`, for `refinements` rounds
    and up to `most_intervals`. `iterations` bounds each run of IPOPT.
    """

    tolerance: float = 1e-5
    intervals: int = 20
    most_intervals: int = 400
    refinements: int = 8
    starts: int = 4
    seed: int = 0
    iterations: int = 300

    def __post_init__(self) -> None:
        if not isinstance(self.tolerance, int | float) or not 0 < self.tolerance < 1:
            raise InputError(f"Collocation has tolerance={self.tolerance!r}: give a number between 0 and 1")
        floors = {"intervals": 1, "most_intervals": self.intervals, "starts": 1, "iterations": 1}
        for name, least in (floors | {"refinements": 0, "seed": 0}).items():
            if not isinstance(value := getattr(self, name), int | np.integer) or value < least:
                raise InputError(f"Collocation has {name}={value!r}: give a whole number from {least} up")

    def solve(self, problem: Problem, start: Solution | None, report: Report) -> Solution:
        if len(problem.cases.overrides) > 1:
            raise InputError("Collocation cannot serve robust cases: use Shooting, or drop the cases")
        with np.errstate(all="ignore"):  # a guess that overflows is just a poor one
            search = _Search(self, problem, report)
            try:
                return search.complete(start)
            except KeyboardInterrupt:
                if search.best is None:
                    raise
                raise Stopped(search.solution(search.best, "interrupted")) from None


@dataclass(frozen=True)
class _Trial:
    """What one run of IPOPT has found."""

    mesh: Mesh
    motion: Motion
    scales: Scales  # from this motion, whose points it holds
    outcome: Outcome
    objective: float
    price: float  # what the objective would rise by if the end conditions did not yield

    @property
    def miss(self) -> float:
        return float(np.abs(self.outcome.misses).max())

    @property
    def is_sound(self) -> bool:
        return self.outcome.defect <= _SOUND

    @property
    def is_promising(self) -> bool:
        return self.is_sound and self.miss <= _NEAR

    @property
    def rank(self) -> tuple[float, ...]:
        if self.is_promising:
            return 0, self.objective + self.price
        return (1, self.miss) if self.is_sound else (2, self.outcome.defect)


class _Search:
    def __init__(self, settings: Collocation, problem: Problem, report: Report) -> None:
        self.settings, self.problem, self.report = settings, problem, report
        self.equations = Equations(problem)
        self.channels = self.equations.channels
        self.beginning = Beginning(self.channels)
        self.guesses = Guesses(self.equations, self.beginning, settings.seed)
        self.best: _Trial | None = None
        self.iterations = 0

    def complete(self, start: Solution | None) -> Solution:
        if start and (trial := self._resumed(start)).outcome.converged and trial.is_promising:
            solution = self._finished(trial, exact=True)
            if solution.status == "optimal":
                return solution
        return self._finished(self._explored(), exact=False)

    def solution(self, trial: _Trial, status: Status) -> Solution:
        lengths, points = trial.motion.lengths, trial.scales.points
        missed = violations(self.equations, trial.mesh, points, trial.scales)
        bounds = np.append(0.0, np.cumsum(lengths)).tolist()
        return Solution(
            "infeasible" if missed and status != "interrupted" else status,
            trial.objective,
            bounds[len(self.channels.phases)],
            trial.motion.laws,
            dict(zip(self.problem.design, trial.motion.design.tolist(), strict=True)),
            self.iterations,
            missed,
            trial.mesh.edge_times(lengths),
            np.vstack([points[:1], points[3::4]])[:, self.channels.x],
            phases={each.name: (bounds[at], bounds[at + 1]) for at, each in enumerate(self.problem.phases)},
        )

    def _resumed(self, start: Solution) -> _Trial:
        motion, settings = self.guesses.from_solution(start), self.settings
        mesh = first_mesh(self.equations, motion, settings.intervals, settings.most_intervals)
        if len(mesh) < len(start.times) <= settings.most_intervals / 2:
            mesh = mesh_like(self.equations, motion.lengths, start.times / start.times[-1])
        points = self._points(motion, mesh)
        scales = found_scales(self.equations, mesh, points, self._guessed_scales(motion, mesh))
        return self._solve("warm start", motion, mesh, scales, _EXACT)

    def _explored(self) -> _Trial:
        settings, trials = self.settings, []
        for number, guess in enumerate(islice(self.guesses, _PERSEVERANCE * settings.starts), 1):
            mesh = first_mesh(self.equations, guess, settings.intervals, settings.most_intervals)
            scales = self._guessed_scales(guess, mesh)
            trial = self._solve(f"guess {number}", guess, mesh, scales, _ROUGH)
            if trial.is_sound and not 0.03 < trial.scales.objective / scales.objective < 30:
                trial = self._solve("rescaled", trial.motion, mesh, trial.scales, _ROUGH)
            trials.append(trial)
            self.best = min(trials, key=lambda each: each.rank)
            if number >= settings.starts and self.best.is_promising:
                break
        assert self.best is not None
        if self.best.outcome.defect == np.inf:
            raise RunError(
                "the model, the objective or a limit has no finite value or derivative along any guess: look "
                "for a root, a norm or a division in it, limit what it takes, or give the inputs a guess"
            )
        return self.best

    def _finished(self, trial: _Trial, exact: bool) -> Solution:
        """Refine and replay; and refine further while the replay departs."""
        tolerance, rounds = self.settings.tolerance, self.settings.refinements
        while True:
            trial, rounds, settled = self._refined(trial, tolerance, rounds, exact)
            solution = self._replayed(trial, "optimal" if settled else "feasible")
            error, exact = solution.replay_error or 0.0, True
            self.report(f"replay error {error:.2g}")
            if error <= 30 * self.settings.tolerance or solution.status != "optimal" or error == np.inf:
                return solution
            if tolerance < 1e-3 * self.settings.tolerance or not rounds:
                return solution
            tolerance /= 30

    def _refined(self, trial: _Trial, tolerance: float, rounds: int, exact: bool) -> tuple[_Trial, int, bool]:
        """The last good trial, the rounds that are left, and whether its objective has settled."""
        precision, shift = _EXACT if exact else _CLOSER, 0.0
        while trial.is_sound:
            wanted = wanted_parts(self.equations, trial.mesh, trial.motion, trial.scales, tolerance)
            mesh = trial.mesh.split(affordable(wanted, self.settings.most_intervals if rounds else 0))
            if len(mesh) > len(trial.mesh):
                rounds -= 1
            elif exact:
                return trial, rounds, trial.outcome.converged and (wanted.max() <= 1 or shift <= _SETTLED)
            else:
                precision = _EXACT
            scales = replace(trial.scales, points=self._points(trial.motion, mesh))
            finer = self._solve("refined", trial.motion, mesh, scales, precision)
            if not finer.outcome.converged:
                finer = self._solve("again", trial.motion, mesh, scales, precision._replace(warm=False))
            if not finer.is_sound:
                return (trial if exact else finer), rounds, False
            shift = abs(finer.objective - trial.objective) / (abs(trial.objective) + 1e-2 * scales.objective)
            stuck = finer.miss > max(1e-4, 0.5 * trial.miss)
            trial, exact, precision = finer, precision is _EXACT, _EXACT
            self.best = trial
            if stuck:
                break
        return trial, rounds, exact and trial.outcome.converged

    def _replayed(self, trial: _Trial, status: Status) -> Solution:
        floor = 1e-3 * trial.scales.sizes[self.channels.x]
        solution = replayed(self.problem, self.solution(trial, status), floor)
        if trial.is_sound or solution.replay is None:
            return solution
        # The points of the trial are no motion of the model, so only the replay shows what its laws break.
        moments = solution.replay.moments
        points = self._points(
            replace(trial.motion, path=path_through(moments.times, moments.points)), trial.mesh
        )
        missed = violations(self.equations, trial.mesh, points, trial.scales)
        objective = total(self.equations.costs, trial.mesh, points)
        return replace(
            solution, status="infeasible" if missed else "feasible", violations=missed, objective=objective
        )

    def _guessed_scales(self, motion: Motion, mesh: Mesh) -> Scales:
        return guessed_scales(self.equations, mesh, self._points(motion, mesh), self.guesses.sizes)

    def _points(self, motion: Motion, mesh: Mesh) -> Array:
        return self.channels.points(motion, mesh.places())

    def _solve(self, title: str, motion: Motion, mesh: Mesh, scales: Scales, precision: _Pass) -> _Trial:
        grid = Grid(self.channels, mesh)
        program = Transcription(self.equations, self.beginning, grid, scales, motion).program(
            precision.smoothing
        )
        outcome = minimise(
            program, grid.variables(motion), precision.give, self.settings.iterations, precision.warm
        )
        self.iterations += outcome.iterations
        points = program.points(outcome.variables)
        trial = _Trial(
            mesh,
            grid.motion(outcome.variables),
            found_scales(self.equations, mesh, points, scales),
            outcome,
            total(self.equations.costs, mesh, points),
            scales.objective * float(outcome.misses @ outcome.misses) / precision.give,
        )
        self.best = self.best or trial
        if outcome.interrupted:
            raise KeyboardInterrupt
        state = f"ends missed by {trial.miss:.1g}" if trial.is_sound else "limits or dynamics not met"
        self.report(
            f"{title:<10}  objective {trial.objective:<14.8g} {state} "
            f"({len(mesh)} intervals, {outcome.iterations} iterations)"
        )
        return trial
