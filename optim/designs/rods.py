"""The torques that open a chain of rods and ease every hinge into its latch at the same moment.

The motion up to that arrival is designed without latches and without the inertia of bending. The rest of the
law presses the hinges shut, in case one is late or rebounds, and then lets go.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import casadi as ca
import numpy as np

from dae_models.compiler.dae import Array
from dae_models.errors import InputError
from dae_models.language.symbols import column
from dae_models.solvers.laws import Law
from dae_models.solvers.result import Result
from dae_models.solvers.simulation import simulate
from dae_models.systems.base import Laws, Outcome
from dae_models.systems.rods.model import RodChain
from dae_models.systems.rods.schema import RodsScenario
from dae_models.systems.rods.system import Rods
from optim.designs.base import Design, Table
from optim.designs.payout import table_times
from optim.problem import Problem
from optim.shooting import Shooting
from optim.solution import Report, Solution
from optim.splines import graded_knots

_CLOSING_SHARE = 0.08  # of the duration, after the arrival
_LATCH_SPEED_SHARE = 0.02  # of the fastest mean rate
_SPANS = 20
_SMOOTHING_SHARE = 0.1  # of the duration: a change of torque within this time costs as much as the torque
_MOST_CORRECTIONS = 4
_TIMING = 2e-3  # of the closing time: how nearly together the elastic hinges should arrive
_FOLD_BACK = 2e-3  # rad: what bending may add to a hinge that rests at its stowed angle


class RodsDesign(Design[Rods]):
    def __init__(self, system: Rods) -> None:
        super().__init__(system)
        rods = self.scenario.rods
        self.method = _Corrected(self)
        self.stowed = np.diff([rod.angle for rod in rods], prepend=0.0)
        self.latching = [index for index, rod in enumerate(rods) if rod.latch]
        self.closing = -np.sign(self.stowed) * [rod.latch is not None for rod in rods]  # 0 without a latch
        self.controls = {name: group for group in self.settings.controls for name in system.controls[group]}

    @cached_property
    def baseline_end(self) -> float:
        """A passive opening has no end of its own, so it is given as long as the optimum."""
        own = self.system.law_end(self.system.laws())
        return own or self.settings.duration or self.scenario.simulate.duration

    @property
    def arrival(self) -> float:
        return (1 - _CLOSING_SHARE) * self.duration

    @property
    def closing_time(self) -> float:
        return _CLOSING_SHARE * self.duration

    @cached_property
    def latch_speed(self) -> float:
        return self.settings.latch_speed or _LATCH_SPEED_SHARE * np.abs(self.stowed).max() / self.duration

    @cached_property
    def arrival_rates(self) -> Array:
        return self.closing * np.minimum(self.latch_speed, np.abs(self.stowed) / self.arrival)

    def check(self) -> None:
        if not self.latching:
            raise InputError("no rod has a latch, so there is nothing to open into: give the rods a `latch`")
        for index in self.latching:
            if not self.stowed[index]:
                raise InputError(
                    f"rods.{index}.angle puts the rod in line already, so it has no way to go into its latch: "
                    "stow it at an angle, or replace its latch by a stiff hinge"
                )
        for name, group in self.controls.items():
            lower, upper = self._range(name)
            if not lower <= 0 <= upper:
                raise InputError(
                    f"optimize.limits.{group if group in self.limits else name} is in the way: the law ends at "
                    f"zero, which is outside {lower:g} to {upper:g}. Widen the limit."
                )

    def limitable(self) -> Sequence[str]:
        return [*super().limitable(), *self.system.controls, "hinge_rate"]

    def coarse(self, scenario: RodsScenario) -> Rods:
        model = RodChain(scenario, "rigid" if scenario.bending == "rigid" else "quasi_static", events=False)
        model.parameter("nominal", float(scenario is self.scenario))
        for name in ("angle_errors", "rate_errors"):  # what the scenario's own model adds at the arrival
            model.input(name, len(model.rods), default=0.0)
        return Rods(scenario, model)

    def problem(self, system: Rods) -> Problem:
        problem = Problem(system.model, self.arrival)
        problem.prescribe("loads.stage", self._load_stages)
        self._choose_controls(problem)
        self._require_arrival(problem, system.model)
        return problem

    def laws(self, solution: Solution) -> Laws:
        laws = {name: solution.laws[name] for name in self.controls}
        if "hinge_torque" not in self.settings.controls:
            return {name: self._closed(law, 0.0) for name, law in laws.items()}
        # Enough to bring back, in half the closing time, a hinge that rebounds at twice its speed.
        presses = self._inertias * 8 * self.arrival_rates / self.closing_time
        press = dict(zip(self.system.controls["hinge_torque"], presses, strict=True))
        return {
            name: self._closed(law, np.clip(law(self.arrival) + press.get(name, 0.0), *self._range(name)))
            for name, law in laws.items()
        }

    def fault(self, solution: Solution, outcome: Outcome) -> str | None:
        if unlatched := self.system.unlatched(outcome):
            return (
                f"In the replay {', '.join(unlatched)} never caught. Raise optimize.latch_speed "
                f"(now {self.latch_speed:.3g} rad/s), or allow the hinges more torque."
            )
        if (back := self.system.fold_back(outcome.audit) or 0.0) > _FOLD_BACK:
            return f"In the replay a hinge folds back {back:.3g} rad past its stowed angle."
        return None

    def table(self, solution: Solution) -> Table:
        laws, units = self.laws(solution), self.system.control_units
        times = table_times(laws.values(), self.duration)
        columns = {"t": times} | {name: law(times) for name, law in laws.items()}
        return columns, {"t": "s"} | {name: units[name] for name in laws}

    def arrival_errors(self, solution: Solution) -> Array:
        """What the inertia of bending adds to the hinges' angles and rates at the arrival, apart from ringing."""
        assert solution.replay is not None
        times = solution.replay["t"]
        last = times >= self.arrival - self.closing_time / 2
        laws = {name: solution.laws[name] for name in (*self.controls, "loads.stage")}
        elastic = simulate(self._unlatched, self.arrival, times=times[last], inputs=laws)
        gaps = elastic["hinge_angle"].T - solution.replay["hinge_angle"][last].T
        return np.polynomial.polynomial.polyfit(times[last] - self.arrival, np.atleast_2d(gaps).T, 2)[:2]

    def _choose_controls(self, problem: Problem) -> None:
        """Splines that start from a plain opening, and the cost of their size and roughness."""
        times, torques = self._plain_opening["t"], self._plain_opening["hinge_torque"].T
        torques = np.atleast_2d(torques)
        guesses = dict(zip(self.system.controls["hinge_torque"], torques, strict=True))
        size = float(np.abs(torques).max())
        reach = sum(rod.length for rod in self.scenario.rods)
        knots = graded_knots(_SPANS, first=0.25 / _SPANS)
        for name, group in self.controls.items():
            if group == "hinge_torque":
                start = [0.0] if self._opens_unaided else []
                guess = Law.through(times, guesses[name])
                problem.control(name, degree=3, knots=knots, start=start, end=[None, 0.0], guess=guess)
            else:
                problem.control(name, degree=3, knots=knots, start=[0.0], end=[0.0, 0.0])
            effort = problem.dae.lookup(name) / (size / reach if group == "hub_force" else size)
            change = _SMOOTHING_SHARE * self.duration * problem.model.der(effort)
            problem.minimize_squares(integral=ca.vertcat(effort, change) / np.sqrt(self.arrival))

    def _require_arrival(self, problem: Problem, model: RodChain) -> None:
        """The nominal chain arrives exactly; robust cases come as near to that as they can."""
        nominal, angle_errors, rate_errors = map(
            problem.dae.lookup, ("nominal", "angle_errors", "rate_errors")
        )
        speed, lead = self.latch_speed, self.closing_time
        for index, rod in enumerate(model.rods):
            hinge, closing, travel = rod.hinge, self.closing[index], abs(self.stowed[index])
            rate_miss = hinge.rate + rate_errors[index] - self.arrival_rates[index]
            problem.at_end(
                rate_miss, 0.0, name=f"the excess rate of {hinge.path}", scale=travel / self.arrival + speed
            )
            misses = [rate_miss, lead * model.der(hinge.rate)]
            if closing:
                gap = -closing * (hinge.angle + angle_errors[index] * (model.time / self.arrival) ** 2)
                early = gap - abs(self.arrival_rates[index]) / 2 * (self.arrival - model.time)
                opened = closing * (hinge.angle - problem.dae.lookup(f"{hinge.path}.initial_angle"))
                problem.at_end(gap, 0.0, name=f"the gap to {rod.name}.latch", scale=travel)
                problem.limit(
                    nominal * early, 0.0, name=f"the clearance before {rod.name}.latch", scale=travel
                )
                problem.limit(
                    opened, 0.0, name=f"the turn of {hinge.path} from its stowed angle", scale=travel
                )
                misses.append(gap / lead)
            elif f"{rod.name}.torque" in self.controls:
                problem.at_end(rod.torque, 0.0)
            problem.minimize_squares(final=column(misses) / (3 * speed))

    def _closed(self, law: Law, pressed: float) -> Law:
        """The law, followed by smooth steps from its last value to `pressed`, and to zero."""
        times = self.arrival + self.closing_time * np.array([0.0, 0.3, 0.6, 1.0])
        tail = Law.through(times, [law(self.arrival), pressed, pressed, 0.0], np.zeros(4), np.zeros(4))
        kept = law.breaks < self.arrival * (1 - 1e-12)
        return Law(
            np.append(law.breaks[kept], tail.breaks), np.vstack([law.coefficients[kept], tail.coefficients])
        )

    def _range(self, name: str) -> tuple[float, float]:
        """What the limits leave to one control."""
        limits = [
            self.limits[key]
            for key in (self.controls[name], name.rpartition(".")[0], name)
            if key in self.limits
        ]
        lower = max((each.lower for each in limits if each.lower is not None), default=-np.inf)
        return lower, min((each.upper for each in limits if each.upper is not None), default=np.inf)

    @cached_property
    def _load_stages(self) -> Law:
        steps = [(load.start, [number]) for number, load in enumerate(self.scenario.loads, start=1)]
        return Law.piecewise([(0.0, [0.0]), *steps])

    @cached_property
    def _unlatched(self) -> RodChain:
        return RodChain(self.scenario, events=False)

    @cached_property
    def _plain_opening(self) -> Result:
        """Rigid rods whose hinges follow quintics, with the torques that this takes."""
        rods = self.scenario.rods
        rates = np.diff([rod.rate for rod in rods], prepend=0.0)
        inputs = {"loads.stage": self._load_stages}
        for index, rod in enumerate(rods):
            angles = [self.stowed[index], 0.0 if rod.latch else rod.hinge.rest_angle]
            speeds = [rates[index], self.arrival_rates[index]]
            inputs[f"rod{index + 1}.path"] = Law.through([0.0, self.arrival], angles, speeds, [0.0, 0.0])
        model = RodChain(self.scenario, "rigid", events=False, driven=True)
        return simulate(model, self.arrival * (1 - 1e-9), inputs=inputs, tolerance=1e-8)

    def _driven_inertia(self, row: int) -> Array:
        """The torque that a unit acceleration of each hinge takes at each, at one row of the plain opening."""
        moment = self._plain_opening.moments.rows(row)
        dae, count = moment.dae, len(self.stowed)
        paths = column(dae.lookup(f"rod{index + 1}.path") for index in range(count))
        inertia = ca.jacobian(dae.express("hinge_torque"), RodChain.der(paths, 2))
        return np.reshape(moment[ca.densify(inertia)], (count, count))

    @cached_property
    def _inertias(self) -> Array:
        return np.diag(self._driven_inertia(-1))

    @cached_property
    def _opens_unaided(self) -> bool:
        """Whether the motors can start from zero: no spring is preloaded, and no hinge starts to fold back."""
        holding = np.atleast_1d(self._plain_opening["hinge_torque"][0])
        accelerations = -np.linalg.solve(self._driven_inertia(0), holding)
        hinges = zip(self.scenario.rods, self.stowed, strict=True)
        preloaded = any(rod.hinge.stiffness * (angle - rod.hinge.rest_angle) for rod, angle in hinges)
        return not preloaded and bool(np.all(self.closing * accelerations >= -1e-9))


class _Corrected:
    """Shooting on the design model, with its aim corrected until the elastic chain arrives as well."""

    def __init__(self, design: RodsDesign) -> None:
        self.design, self.shooting = design, Shooting(tolerance=1e-3, iterations=80)

    def solve(self, problem: Problem, start: Solution | None, report: Report) -> Solution:
        design, aim = self.design, np.zeros((2, len(self.design.stowed)))
        solution = self.shooting.solve(problem, start, report)
        for _ in range(_MOST_CORRECTIONS if design.scenario.bending == "full" else 0):
            if solution.violations:
                break
            errors = design.arrival_errors(solution)
            lag = np.abs(errors - aim)[0].max() / design.latch_speed
            report(f"the elastic hinges arrive within {lag:.2g} s")
            if lag <= _TIMING * design.closing_time:
                break
            aim = errors
            problem.prescribe("angle_errors", aim[0].tolist())
            problem.prescribe("rate_errors", aim[1].tolist())
            done, solution = solution.iterations, self.shooting.solve(problem, solution, report)
            solution = replace(solution, iterations=done + solution.iterations)
        return replace(solution, duration=design.duration)
