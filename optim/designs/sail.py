"""The payout that leaves the blades of a spinning sail still, and disturbs them little on the way."""

from __future__ import annotations

from functools import cached_property

import casadi as ca
import numpy as np

from dae_models.compiler.dae import Array
from dae_models.solvers.laws import Law
from dae_models.solvers.modes import natural_modes
from dae_models.solvers.result import Moment
from dae_models.solvers.simulation import simulate
from dae_models.systems.base import Outcome
from dae_models.systems.sail.schema import SailScenario
from dae_models.systems.sail.system import Sail
from optim.designs.base import Design, Table
from optim.designs.payout import check_payout, least_payout_time, payout_table
from optim.problem import Problem
from optim.solution import Solution
from optim.splines import graded_knots

_SEGMENTS = 4
_DEGREE, _SPANS = 6, 24
_LAG_WEIGHT, _REST_WEIGHT = 10.0, 3000.0
_STILL = 2e-4  # of the peak lag: a sway at the stop that is not worth another round


class SailDesign(Design[Sail]):
    """Minimises the mean squares of the segments' angles and turning rates during the payout, plus a heavy
    weight on the blade's sway and its rate at the stop.

    A few segments do for the design. What they get wrong at the stop is measured on the replay, and the next
    round aims off by as much.
    """

    def __init__(self, system: Sail) -> None:
        super().__init__(system)
        self._segments = min(_SEGMENTS, self.scenario.blades.segments)
        self._aim = np.zeros(2 * self._segments)

    def check(self) -> None:
        blades = self.scenario.blades
        check_payout(blades.initial_length, blades.length, self.duration, self.limits)

    def coarse(self, scenario: SailScenario) -> Sail:
        return self._design_mesh if scenario is self.scenario else self._coarsened(scenario)

    def problem(self, system: Sail) -> Problem:
        model, blades = system.model, self.scenario.blades
        reel, thread = model.blade.reel, model.blade.thread
        problem = Problem(model, self.duration)
        problem.control(
            reel.length,
            degree=_DEGREE,
            knots=self._knots(),
            start=[blades.initial_length, 0, 0],
            end=[blades.length, 0, 0, 0],
            guess=self._guess(),
        )
        speed = self.limits.get("payout_speed")
        if speed is None or speed.lower is None:
            problem.limit(reel.speed, 0.0, name="payout_speed", unit="m/s")
        elif speed.lower < 0:
            problem.limit(
                reel.length, blades.initial_length / 2, blades.length, name="the length on the reel"
            )

        angles = ca.atan2(thread.directions[1, :], thread.directions[0, :]).T / np.sqrt(self._segments)
        problem.minimize_squares(
            final=_REST_WEIGHT * (self._sway(system) - self._aim),
            integral=np.sqrt(self.duration)
            * ca.vertcat(model.der(angles), _LAG_WEIGHT * angles / self.duration),
        )
        return problem

    def refine(self, solution: Solution, outcome: Outcome) -> bool:
        if outcome.settling is None or solution.replay is None or solution.replay.failure:
            return False
        found = self._sway_at(self.system, outcome.settling.rows(0))
        aim = self._sway_at(self._design_mesh, solution.replay.moments.rows(-1)) - found
        left, mismatch = np.sqrt(np.mean(np.square([found, aim - self._aim]), axis=1))
        if left <= _STILL * np.abs(outcome.audit["lag"]).max() or mismatch <= left / 2:
            return False
        self._aim = aim
        return True

    def score(self, outcome: Outcome) -> float:
        return self.system.metrics(outcome)["swing"].value or 0.0

    def table(self, solution: Solution) -> Table:
        return payout_table(solution.laws["blade.reel.length"], solution.duration)

    def _sway(self, system: Sail) -> ca.SX:
        """How far each node is off the radial, in blade lengths; then the rates, on the same scale."""
        bend = system.model.blade.thread.bend
        offsets = bend[1, :].T / bend.size2()
        return ca.vertcat(offsets, system.model.der(offsets) / self._swing_rate)

    def _sway_at(self, system: Sail, moment: Moment) -> Array:
        """The sway of any mesh at the nodes of the design mesh."""
        halves = np.pad(moment[self._sway(system)].reshape(2, -1), ((0, 0), (1, 0)))
        places = np.linspace(0, 1, self._segments + 1)[1:]
        return np.concatenate([np.interp(places, np.linspace(0, 1, len(half)), half) for half in halves])

    def _knots(self) -> Array:
        """Finer where the short blade is quick, and at the stop, where the swing is taken out."""
        turn, swing = 2 * np.pi / abs(self.scenario.hub.spin_rate), 2 * np.pi / self._swing_rate
        first = min(2 * turn, self._ramp_time / 4) / self.duration
        last = min(swing / 12, self._ramp_time / 4) / self.duration
        return graded_knots(_SPANS, max(first, 1e-4), max(last, 1e-4), growth=1.6)

    def _guess(self) -> Law:
        """A steady speed, which keeps the lag about steady, between smooth ramps."""
        blades, ramp, end = self.scenario.blades, self._ramp_time, self.duration
        speed = (blades.length - blades.initial_length) / (end - ramp)
        lengths = [blades.initial_length, blades.initial_length + speed * ramp / 2]
        lengths += [blades.length - speed * ramp / 2, blades.length]
        return Law.through([0, ramp, end - ramp, end], lengths, [0, speed, speed, 0], [0] * 4)

    @cached_property
    def _ramp_time(self) -> float:
        blades = self.scenario.blades
        speed = {name: limit for name, limit in self.limits.items() if name == "payout_speed"}
        spare = self.duration - least_payout_time(blades.length - blades.initial_length, speed)
        return min(self.duration / 4, 0.8 * spare)

    @cached_property
    def _swing_rate(self) -> float:
        """The lowest frequency of the deployed sail, in rad/s."""
        model, blades = self._design_mesh.model, self.scenario.blades
        stowed, deployed = (
            simulate(model, 1e-9, times=[0.0], inputs={"length": length})["angular_momentum"][0]
            for length in (blades.initial_length, blades.length)
        )
        spin = {"start_spin_rate": self.scenario.hub.spin_rate * stowed / deployed}
        return (
            2
            * np.pi
            * float(natural_modes(model, parameters=spin, inputs={"length": blades.length}).frequencies[0])
        )

    @cached_property
    def _design_mesh(self) -> Sail:
        return self._coarsened(self.scenario)

    def _coarsened(self, scenario: SailScenario) -> Sail:
        blades = scenario.blades.model_copy(update={"segments": self._segments})
        return Sail(scenario.model_copy(update={"blades": blades}))
