"""What drives the tether's length: a law of time, or a controller that goes through stages."""

from __future__ import annotations

import casadi as ca

from dae_models.language.component import Component
from dae_models.language.statements import Direction
from dae_models.language.symbols import Value


class LawReel(Component):
    """Pays out as the input `law` prescribes. `start` is the length and the speed at t = 0."""

    def __init__(self, name: str, start_length: float) -> None:
        super().__init__(name)
        self.law = self.length = self.input("law", default=start_length, unit="m")
        self.start = (self.law, self.der(self.law))


class StagedReel(LawReel):
    """Goes through a first stage and a cruise, and brakes in time to stop at `full_length`.

    State the first stage with `accelerate` or `hold_tension`, and end it with `cruise_at`. The events are
    `cruise`, `braking` and `stop`. With the parameter `automatic` at 0 the reel follows the input instead,
    so one compiled model runs both the scenario's stages and an optimised law.
    """

    def __init__(self, name: str, *, start: tuple[float, float], full_length: Value, braking: Value) -> None:
        super().__init__(name, start[0])
        self._automatic = automatic = self.parameter("automatic", 1.0)
        self._braking = self.parameter("braking", braking, "m/s^2")
        full_length = self.parameter("full_length", full_length, "m")
        start_length = automatic * self.parameter("start_length", start[0], "m")
        start_speed = automatic * self.parameter("start_speed", start[1], "m/s")
        staged = self.variable("staged_length", unit="m", nominal=1.0, rate_nominal=0.1)
        self._speed = self.der(staged)
        self.initial([staged, self._speed], [start_length, start_speed])
        by_law = (1 - automatic) * self.law
        self.length, self.start = staged + by_law, (start_length + by_law, start_speed + self.der(by_law))

        self._in_first_stage = self.parameter("in_first_stage", 1.0)
        self._in_braking = self.parameter("in_braking", 0.0)
        self.when(
            staged + self._speed * ca.fabs(self._speed) / (2 * self._braking) > full_length,
            name="braking",
            once=True,
            set=[(self._in_first_stage, 0), (self._in_braking, 1)],
        )
        at_rest = [(self._in_braking, 0), (self._speed, 0)]
        self.when(self._speed < 0, name="stop", only_if=self._in_braking, set=at_rest)

    def accelerate(self, acceleration: Value) -> None:
        self._first_stage(self.der(self._speed) - acceleration)

    def hold_tension(self, tension: ca.SX, target: Value) -> None:
        """Leave the length free, and keep `tension` at `target`."""
        self._first_stage(tension - self.parameter("held_tension", target, "N"))

    def cruise_at(self, speed: Value, direction: Direction) -> None:
        self.when(
            self._speed - self.parameter("cruise_speed", speed, "m/s"),
            name="cruise",
            direction=direction,
            only_if=self._automatic * self._in_first_stage,
            set=[(self._in_first_stage, 0)],
        )

    def _first_stage(self, residual: ca.SX) -> None:
        first = self._automatic * self._in_first_stage
        later = self.der(self._speed) + self._in_braking * self._braking
        self.equation(first * residual + (1 - first) * later, name="payout law")
