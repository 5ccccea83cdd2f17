"""The payout that leaves an orbital tether as still as its surroundings allow."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property

import casadi as ca
import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.optimize import linprog

from dae_models.compiler.dae import Array
from dae_models.errors import InputError
from dae_models.files.record import Figure
from dae_models.solvers.laws import Law
from dae_models.solvers.run import Progress
from dae_models.systems.base import Outcome
from dae_models.systems.tether.schema import Hanging, Staged, Straight, TetherScenario
from dae_models.systems.tether.system import LAW, Tether
from optim.designs.base import Design, Table
from optim.designs.payout import check_payout, least_payout_time, payout_table
from optim.problem import Problem
from optim.solution import Solution, SolveError
from optim.splines import graded_knots

_STILL = math.radians(0.002)  # the rms libration that counts as none
_WORTH_THE_EFFORT = math.radians(0.05)  # the rms libration that costs as much as a typical law's braking
_NEAR_THE_FLOOR = 0.02  # a swing within this share of it is not worth another round


class TetherDesign(Design[Tether]):
    """Designs on a smooth tether of one straight segment, with the scenario's mass, orbit and air.

    A round minimises the mean square of the libration after the stop. `refine` then finds the free libration
    by which the full mesh misses its least swing, and the next round aims off by as much.
    """

    def __init__(self, system: Tether) -> None:
        super().__init__(system)
        self._rate = self.scenario.mean_motion
        self._excess = np.zeros(2)  # the cosine and sine parts of that libration, from the stop on
        self._last_swing = math.inf

    @cached_property
    def baseline_end(self) -> float:
        return self._baseline_past_stop.law_end if self._holds_tension else super().baseline_end

    @cached_property
    def settle_time(self) -> float:
        """Two orbits by default."""
        return 2 * math.tau / self._rate if self.settings.settle_time is None else self.settings.settle_time

    def check(self) -> None:
        scenario = self.scenario
        if isinstance(scenario.payout, Hanging | Straight):
            raise InputError(
                f"payout.law is {scenario.payout.law}, but an optimum starts with the push-off: "
                "use the law staged or table as its baseline"
            )
        if self.settle_time < (least := math.pi / (math.sqrt(3) * self._rate)):
            raise InputError(
                f"optimize.settle_time is {self.settle_time:g} s, too short to show a swing: "
                f"give at least half a period of the libration, {math.ceil(least)} s"
            )
        start = scenario.push_off
        check_payout(start.length, scenario.tether.length, self.duration, self.limits, start.speed)

    def coarse(self, scenario: TetherScenario) -> Tether:
        system = Tether(scenario, for_design=True)
        system.model.parameter("excess", self._excess, "rad")
        return system

    def problem(self, system: Tether) -> Problem:
        return self._stillest(system) if self.settings.minimize == "vibration" else self._quickest(system)

    def baseline(self, progress: Progress | None) -> Outcome:
        if not self._holds_tension:
            return super().baseline(progress)
        outcome = self._baseline_past_stop
        end = outcome.law_end + self.settle_time
        rows, audit = (each.rows(each.times <= end) for each in (outcome.rows, outcome.audit))
        return replace(outcome, rows=rows, audit=audit)

    def refine(self, solution: Solution, outcome: Outcome) -> bool:
        # A robust law is a compromise between its cases, which aiming at the nominal one would undo.
        if outcome.result.failure or self.settings.robust:
            return False
        swing, (floor, excess) = self.score(outcome), self._floor(outcome)
        is_gaining, self._last_swing = swing < self._last_swing, swing
        if not is_gaining or swing - floor < max(2.5 * _STILL, _NEAR_THE_FLOOR * floor):
            return False
        self._excess = self._excess + excess
        return True

    def score(self, outcome: Outcome) -> float:
        return float(np.abs(outcome.settling["libration"]).max()) if outcome.settling else math.inf

    def figures(self, solution: Solution, outcome: Outcome) -> dict[str, Figure]:
        meaning = "The least swing that any libration at the stop would leave: what the surroundings force"
        return {"swing_floor": Figure(self._floor(outcome)[0], "rad", meaning)}

    def table(self, solution: Solution) -> Table:
        return payout_table(solution.laws[LAW], solution.duration)

    def _stillest(self, system: Tether) -> Problem:
        problem = self._payout(system, self.duration, self.duration)
        libration = self._libration(problem) / _WORTH_THE_EFFORT
        problem.minimize_squares(settling=libration, integral=self._effort(system))
        return problem

    def _quickest(self, system: Tether) -> Problem:
        start = self.scenario.push_off
        least = least_payout_time(self.scenario.tether.length - start.length, self.limits, start.speed)
        guess = min(max(1.1 * least, least + 2 / self._rate, self.duration / 4), self.duration)
        problem = self._payout(system, (least, guess, self.duration), guess)
        problem.minimize(final=problem.duration / guess)
        problem.minimize_squares(integral=0.01 * self._effort(system))
        if self._forced_libration < _STILL / 2:
            problem.cap(_STILL**2, settling=self._libration(problem), name="the libration", unit="rad^2")
        else:
            # A forced libration varies with the time of the stop, so no fixed cap tells it from a free one.
            scale = math.sqrt(math.radians(0.4) ** 2 + 3 * self._forced_libration**2)
            problem.minimize_squares(settling=self._libration(problem) / scale)
        return problem

    def _payout(self, system: Tether, durations: float | tuple[float, ...], duration: float) -> Problem:
        """The laws to choose from, and what the model needs of any of them."""
        model, start, length = system.model, self.scenario.push_off, self.scenario.tether.length
        problem = Problem(model, durations, settle_time=self.settle_time)
        turned = self._rate * duration  # the orbit's angle sets the pace of the libration
        knots = graded_knots(min(max(int(turned), 12), 150), 0.1 / turned, 0.1 / turned, growth=1.25)
        problem.control(
            model.reel.law,
            degree=3,
            knots=knots,
            start=[start.length, start.speed],
            end=[length, 0.0],
            guess=self._first_guess(duration),
        )
        taut = 0.05 * self.scenario.capsule.mass * self._rate * max(start.speed, self._rate * start.length)
        problem.limit("tension_min", taut, name="tension")
        if "payout_speed" not in self.limits:
            problem.limit("payout_speed", 0.0)
        return problem

    def _floor(self, outcome: Outcome) -> tuple[float, Array]:
        """The least swing that taking a free libration away can leave, and that libration.

        Once the reel has stopped, the angle and the rate that it has left are all that a law can choose.
        """
        settling, swing = outcome.settling, self.score(outcome)
        assert settling is not None
        waves = np.column_stack(self._waves(settling.times - outcome.law_end))
        libration, ceiling = settling["libration"] / swing, -np.ones((len(waves), 1))
        rows = np.block([[waves, ceiling], [-waves, ceiling]])
        best = linprog([0, 0, 1], rows, np.append(libration, -libration), bounds=(None, None)).x * swing
        return float(best[2]), best[:2]

    def _libration(self, problem: Problem) -> ca.SX:
        """What a round drives towards zero after the stop."""
        waves = ca.vertcat(*self._waves(problem.model.time - problem.duration))
        return problem.dae.lookup("libration") + ca.dot(problem.dae.lookup("excess"), waves)

    def _waves(self, since_stop: Array | ca.SX) -> tuple[Array | ca.SX, ...]:
        phase = math.sqrt(3) * self._rate * since_stop
        functions = ca if isinstance(phase, ca.SX) else np
        return functions.cos(phase), functions.sin(phase)

    def _effort(self, system: Tether) -> ca.SX:
        """The reel's acceleration, scaled so that the integral of its square is about 1."""
        length = system.model.reel.length
        return system.model.der(length, 2) * self.duration**1.5 / (5 * self.scenario.tether.length)

    def _first_guess(self, duration: float) -> Law:
        """Slow down while the gravity gradient is too weak to pull, then cruise and brake."""
        start, length = self.scenario.push_off, self.scenario.tether.length
        distance = length - start.length
        pace = min(1 / self._rate, duration / 8, distance / (3 * start.speed) if start.speed else math.inf)
        times = np.array([0, 0.45 * pace, 2 * pace, 4 * pace, duration - 1.2 * pace, duration])
        ejected, cruising = start.speed * np.array([1, 2 / 3, 2 / 3, 0, 0, 0]), np.array([0, 0, 0, 1, 1, 0])
        cruise = (distance - np.trapezoid(ejected, times)) / np.trapezoid(cruising, times)
        paid_out = make_interp_spline(times, ejected + cruise * cruising, k=1).antiderivative()
        paid_out.c += start.length
        return Law.from_spline(paid_out)

    @cached_property
    def _forced_libration(self) -> float:
        """The rms libration that is left by the stillest law of the longest duration."""
        try:
            solution = self._stillest(self.coarse(self.scenario)).solve(self.method)
        except SolveError as error:
            solution = error.solution
        if solution.replay is None:
            return 0.0
        return float(np.sqrt(np.mean(solution["libration"][solution["t"] >= solution.duration] ** 2)))

    @property
    def _holds_tension(self) -> bool:
        payout = self.scenario.payout
        return isinstance(payout, Staged) and bool(payout.first_stage and payout.first_stage.tension)

    @cached_property
    def _baseline_past_stop(self) -> Outcome:
        """Under tension control the time of the stop is known only from a run."""
        return self.system.run(
            duration=self.system.law_end({}) + 2 * math.tau / self._rate + self.settle_time
        )
