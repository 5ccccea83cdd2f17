"""Ideal joints. Each leads from its frame `base` to its frame `tip`; one to the world has no `base`."""

import casadi as ca

from dae_models.language import rotations
from dae_models.language.component import Component
from dae_models.language.frames import WORLD
from dae_models.language.symbols import Value


class Joint(Component):
    def __init__(self, name: str, *, grounded: bool) -> None:
        super().__init__(name)
        self._base = None if grounded else self.frame("base")
        self.tip = self.frame("tip")
        if self._base is not None:
            self.base = self._base


class Fixed(Joint):
    """Holds `tip` at `offset` in the axes of `base`, turned by the rotation matrix `turn`."""

    def __init__(
        self, name: str, offset: Value = (0, 0, 0), turn: Value = WORLD.rotation, *, grounded: bool = False
    ) -> None:
        super().__init__(name, grounded=grounded)
        self.link(self._base, self.tip, offset=offset, turn=turn)


class Revolute(Joint):
    """Turns `tip` by `angle`, right-handed about a unit axis that is the same in both frames."""

    def __init__(self, name: str, axis: Value = (0, 0, 1), *, grounded: bool = False) -> None:
        super().__init__(name, grounded=grounded)
        self.angle = self.coordinate("angle", unit="rad", nominal=1.0)
        self.rate = self.signal("rate", self.der(self.angle), "rad/s")
        turn = rotations.about(axis, self.angle)
        self.link(self._base, self.tip, turn=turn, spin=ca.DM(axis) * self.rate)


class Floating(Component):
    """Lets `tip` move freely in the world. `velocity` and `rate` are in the axes of `tip`.

    `linear_momentum` and `angular_momentum` (about the world's origin) are those of all that it carries,
    in world axes.
    """

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.tip = self.frame("tip")
        self.attitude, self.rate = self.free_rotation()
        turn = rotations.matrix(self.attitude)
        self.position, self.velocity = self.free_translation(turn, self.rate)
        self.link(None, self.tip, offset=self.position, turn=turn, spin=self.rate, velocity=self.velocity)

        linear = turn @ self.momentum("own_linear_momentum", self.velocity, "kg*m/s")
        angular = turn @ self.momentum("own_angular_momentum", self.rate, "N*m*s")
        self.linear_momentum = self.signal("linear_momentum", linear, "kg*m/s", "xyz")
        about_origin = angular + ca.cross(self.position, linear)
        self.angular_momentum = self.signal("angular_momentum", about_origin, "N*m*s", "xyz")
