"""The planar sail, assembled from the library."""

import casadi as ca

from dae_models.language.component import Component, Model
from dae_models.library.bodies import PointMass, RigidBody
from dae_models.library.joints import Fixed, Revolute
from dae_models.library.reels import Reel
from dae_models.library.threads import Thread
from dae_models.systems.sail.schema import Blades, Hub


class Blade(Component):
    """A reel on the x axis of the frame `root`, its thread, and the tip mass. It starts straight."""

    def __init__(self, name: str, blades: Blades) -> None:
        super().__init__(name)
        self.exit_radius = self.parameter("exit_radius", blades.exit_radius, "m")
        self.density = self.parameter("linear_density", blades.linear_density, "kg/m")
        mount = self.add(Fixed("mount", [self.exit_radius, 0, 0]))
        self.reel = self.add(Reel("reel", blades.length, self.density))
        self.thread = self.add(Thread("thread", self.reel.length, self.density, blades.segments, planar=True))
        self.tip = self.add(PointMass("tip", blades.tip_mass))
        self.root = mount.base
        self.connect(mount.tip, self.reel.exit, self.thread.start)
        self.connect(self.thread.end, self.tip.centre)
        self.initial(self.thread.bend)
        self.initial(self.der(self.thread.bend))

    @property
    def straight_inertia(self) -> ca.SX:
        """About the spin axis, if the blade were straight and radial."""
        radius, length = self.exit_radius, self.reel.length
        stowed = self.density * (self.reel.capacity - length) * radius**2
        deployed = self.density * ((radius + length) ** 3 - radius**3) / 3
        return stowed + deployed + self.tip.mass * (radius + length) ** 2


class PlanarSail(Model):
    """Equal blades move alike, so one blade stands for all, and the cost does not grow with their number.

    The hub turns freely about a fixed z axis. `lag` is the angle from the outward radial at the exit to the
    line from the exit to the tip, positive with the spin.
    """

    def __init__(self, hub: Hub, blades: Blades) -> None:
        super().__init__("sail")
        inertia = self.parameter("hub_inertia", hub.inertia, "kg*m^2")
        start_rate = self.parameter("start_spin_rate", hub.spin_rate, "rad/s")
        self.axle = self.add(Revolute("axle", grounded=True))
        body = self.add(RigidBody("hub", 0.0, [0, 0, inertia]))
        self.blade = blade = self.add(Blade("blade", blades))
        blade.copies = self.parameter("blade_count", blades.count)
        self.connect(self.axle.tip, body.centre, blade.root)
        self.initial(self.axle.angle)
        self.initial(self.axle.rate, start_rate)

        tip = blade.thread.nodes[:, -1]
        momentum = self.momentum("angular_momentum", self.axle.rate, "N*m*s")
        rigid_inertia = inertia + blade.copies * blade.straight_inertia
        self.signal("length", blade.reel.length, "m")
        self.signal("payout_speed", blade.reel.speed, "m/s")
        self.signal("payout_acceleration", blade.reel.acceleration, "m/s^2")
        self.signal("spin_rate", self.axle.rate, "rad/s")
        self.signal("lag", ca.sign(start_rate) * ca.atan2(tip[1], tip[0]), "rad")
        self.signal("tension", blade.thread.tensions[0], "N")
        self.signal("energy", self.totals.energy, "J")
        self.signal("vibration_energy", self.totals.energy - momentum**2 / (2 * rigid_inertia), "J")
