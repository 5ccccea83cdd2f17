"""An inextensible thread whose length may change, with the material flowing through a fixed mesh."""

from collections.abc import Sequence

import casadi as ca

from dae_models.language import rotations
from dae_models.language.component import Component
from dae_models.language.frames import Motion
from dae_models.language.symbols import Value, expression
from dae_models.library.fields import Field, Particle


class Thread(Component):
    """A perfectly flexible thread from the frame `start`, where it is paid out, to the frame `end`.

    The deployed `length`, which may be any expression, is cut into equal straight segments. At a fraction
    s of the way out, the material moves with the mesh plus `length' (1 - s)` along the segment, so there are
    no events and momentum is exact. The model holds while every tension is positive.

    `nodes` are measured from `start`, in its axes, or in the world's with `world_axes`; a `planar` thread
    stays in their x-y plane. The coordinates `bend` are the nodes' departures from a straight line along
    `direction`, in segment lengths, so that one tolerance suits a length that grows a thousandfold.
    `rate_nominal` is a typical rate of swing. Fields act at the nodes.
    """

    def __init__(
        self,
        name: str,
        length: Value,
        linear_density: Value,
        segments: int,
        *,
        direction: Value = (1, 0, 0),
        planar: bool = False,
        world_axes: bool = False,
        ballistic_coefficient: Value = 0.0,
        rate_nominal: float = 1.0,
        fields: Sequence[Field] = (),
    ) -> None:
        super().__init__(name)
        self.length = self.parameter("length", length, "m")
        density = self.parameter("linear_density", linear_density, "kg/m")
        drag = self.parameter("ballistic_coefficient", ballistic_coefficient, "m^2/kg")
        self.start = self.frame("start", oriented=not world_axes)
        self.end = self.frame("end", oriented=False)
        size = 2 if planar else 3
        bend = self.coordinate("bend", size * segments, nominal=1.0, rate_nominal=rate_nominal)
        self.bend = ca.reshape(bend, size, segments)

        spacing = self.length / segments
        line = expression(direction) @ ca.DM(range(segments + 1)).T
        mesh = line + ca.horzcat(ca.SX.zeros(3), rotations.spatial(self.bend))
        self.directions = mesh[:, 1:] - mesh[:, :-1]
        self.nodes = self.signal("nodes", spacing * mesh, "m")
        stretch = (ca.sum1(self.directions**2).T - 1) / 2
        self.tensions = self.signal("tension", self.constraint(stretch, name="link", unit="J") / spacing, "N")
        self.link(self.start, self.end, offset=self.nodes[:, -1], world_axes=world_axes, scale=self.length)

        carrier = self.start.unturned() if world_axes else self.start
        mesh_velocity = carrier.velocity + rotations.skew(carrier.rate) @ self.nodes + self.der(self.nodes)
        flow = self.der(self.length) * (1 - ca.DM(range(segments + 1)).T / segments)
        inner = mesh_velocity[:, :-1] + self.directions * ca.repmat(flow[:-1], 3, 1)
        outer = mesh_velocity[:, 1:] + self.directions * ca.repmat(flow[1:], 3, 1)
        self.kinetic_energy(density * spacing / 6 * ca.sum(inner * (inner + outer) + outer * outer))
        if fields:
            self._expose(fields, carrier, (inner, outer), density * spacing, drag)

    def _expose(
        self,
        fields: Sequence[Field],
        carrier: Motion,
        ends: tuple[ca.SX, ca.SX],
        segment_mass: ca.SX,
        drag: ca.SX,
    ) -> None:
        """Hand each node the halves of the segments beside it."""

        def gathered(inner: ca.SX, outer: ca.SX) -> list[ca.SX]:
            none = ca.SX.zeros(3)
            return ca.horzsplit(carrier.rotation @ (ca.horzcat(inner, none) + ca.horzcat(none, outer)) / 2)

        chords = self.nodes[:, 1:] - self.nodes[:, :-1]
        positions = ca.horzsplit(carrier.position + carrier.rotation @ self.nodes)
        shares = [0.5, *[1.0] * (len(positions) - 2), 0.5]
        for position, velocity, span, share in zip(
            positions, gathered(*ends), gathered(chords, chords), shares, strict=True
        ):
            for field in fields:
                field.act_on_particle(
                    self, Particle(position, velocity / share, share * segment_mass, drag, span)
                )
