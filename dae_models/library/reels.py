"""Reels, which hold what is not yet paid out of a thread."""

from collections.abc import Sequence

from dae_models.language.component import Component
from dae_models.language.symbols import Value
from dae_models.library.bodies import PointMass
from dae_models.library.fields import Field


class Reel(Component):
    """Pays out as the input `length` prescribes. Give that length to a thread that starts at `exit`.

    The stowed material sits at the exit and moves with it; the drum's own inertia plays no part.
    """

    def __init__(
        self, name: str, capacity: Value, linear_density: Value, *, fields: Sequence[Field] = ()
    ) -> None:
        super().__init__(name)
        self.capacity = self.parameter("capacity", capacity, "m")
        density = self.parameter("linear_density", linear_density, "kg/m")
        self.length = self.input("length", unit="m")
        self.speed = self.signal("speed", self.der(self.length), "m/s")
        self.acceleration = self.signal("acceleration", self.der(self.speed), "m/s^2")

        stowed = self.add(PointMass("stowed", density * (self.capacity - self.length), fields=fields))
        self.exit = stowed.centre
