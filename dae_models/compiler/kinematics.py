"""The motion of every frame, from a spanning tree of the links; the other links close loops."""

from __future__ import annotations

from collections.abc import Sequence

import casadi as ca

from dae_models.compiler.connections import junctions
from dae_models.compiler.replacements import Replacements
from dae_models.errors import ModelError
from dae_models.language.component import Component
from dae_models.language.declarations import Equation
from dae_models.language.frames import WORLD, Frame, Link, Motion
from dae_models.language.symbols import Kind, Quantity, column, declared_terms, listed


def resolve_frames(components: Sequence[Component], replacements: Replacements) -> list[Equation]:
    """Define each frame's placeholders, and return the constraints that close loops."""
    tree = _Tree(junctions(components, Frame), replacements)
    pending = [link for component in components for link in component.declared.links]
    closing: list[Link] = []
    # Links that carry axes go first: a loop is best cut at a thread, which ties only the origins.
    pending.sort(key=lambda link: link.turn is None)
    while link := next((link for link in pending if tree.follow(link, closing)), None):
        pending.remove(link)
    tree.require_complete()
    return [constraint for link in closing for constraint in _closure(link)]


class _Tree:
    def __init__(self, joined: Sequence[Sequence[Frame]], replacements: Replacements) -> None:
        self.junction = {frame: frames for frames in joined for frame in frames}
        self.motion: dict[Frame | None, Motion] = {None: WORLD}
        self.replacements = replacements

    def follow(self, link: Link, closing: list[Link]) -> bool:
        """Use `link` to reach a new frame or to close a loop; False if it cannot be used yet."""
        start, end = self.motion.get(link.start), self.motion.get(link.end)
        if start is not None and end is not None:
            closing.append(link)
        elif start is not None and self._can_place(link.end, link):
            self._place(link.end, link.forward(start))
        elif end is not None and link.start is not None and self._can_place(link.start, link):
            if (motion := link.backward(end)) is None:
                return False
            self._place(link.start, motion)
        else:
            return False
        return True

    def require_complete(self) -> None:
        loose = [frame.path for frame in self.junction if frame not in self.motion]
        if loose:
            raise ModelError(
                f"the motion of {listed(loose)} is not settled. Join each body to the world through joints "
                "(a free joint if it floats); a rigid body on the end of a thread needs a ball joint"
            )

    def _can_place(self, frame: Frame, link: Link) -> bool:
        if frame not in self.junction:
            raise ModelError(f"{link.owner.path} links {frame.path}, which is not part of the model")
        return link.turn is not None or not any(each.oriented for each in self.junction[frame])

    def _place(self, frame: Frame, motion: Motion) -> None:
        values = ca.densify(_entries(motion)).elements()
        for each in self.junction[frame]:
            self.motion[each] = motion
            for term, value in zip(declared_terms(_entries(each), each.path), values, strict=True):
                self.replacements.add(term.quantity, value)


def _entries(motion: Motion) -> ca.SX:
    return column([motion.position, motion.rotation, motion.velocity, motion.rate])


def _closure(link: Link) -> list[Equation]:
    reached = link.forward(link.start or WORLD)
    gaps = [
        (f"gap.{axis}", gap, link.scale, "N") for axis, gap in _by_axis(reached.position - link.end.position)
    ]
    if link.turn is not None:
        error = link.end.rotation.T @ reached.rotation
        twist = (
            ca.vertcat(error[2, 1] - error[1, 2], error[0, 2] - error[2, 0], error[1, 0] - error[0, 1]) / 2
        )
        gaps += [(f"twist.{axis}", gap, ca.SX(1), "N*m") for axis, gap in _by_axis(twist)]
    return [
        Equation(
            link.owner,
            f"loop closure {name} at {link.end.name}",
            gap,
            scale=scale,
            unknown=Quantity(link.owner, f"{link.end.name}.{name}", Kind.VARIABLE, unit).term(),
        )
        for name, gap, scale, unit in gaps
    ]


def _by_axis(vector: ca.SX) -> list[tuple[str, ca.SX]]:
    return list(zip("xyz", ca.densify(vector).elements(), strict=True))
