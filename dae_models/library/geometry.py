"""Axes, offsets and further frames, as components declare them."""

import casadi as ca

from dae_models.errors import ModelError
from dae_models.language.component import Component
from dae_models.language.frames import WORLD, Frame
from dae_models.language.symbols import Value, column, expression


def unit_vector(direction: Value, what: str) -> ca.SX:
    direction = expression(direction, what)
    length = ca.norm_2(direction)
    if direction.numel() != 3 or length.is_zero():
        raise ModelError(f"{what} is {direction}: give three numbers that are not all zero")
    return direction / length


def offset_parameter(component: Component, name: str, offset: Value) -> ca.SX:
    """An offset whose entries are the parameters `name.x`, `name.y` and `name.z`.

    A zero stays a plain zero, as does an expression: that keeps the equations of a planar mechanism short.
    """
    is_text = isinstance(offset, list | tuple) and any(isinstance(entry, str) for entry in offset)
    entries = list(offset) if is_text else expression(offset, f"{name} of {component.name}").elements()
    if len(entries) != 3:
        raise ModelError(f"{name} of {component.name} has {len(entries)} entries: give x, y and z")

    def stays(entry: Value) -> bool:
        return isinstance(entry, ca.SX) and (entry.is_zero() or not entry.is_constant())

    return column(
        entry
        if stays(entry) or (is_text and entry == 0)
        else component.parameter(f"{name}.{axis}", entry, "m")
        for axis, entry in zip("xyz", entries, strict=True)
    )


class Carrier(Component):
    """A rigid component on which further frames can be fixed."""

    _root: Frame | None = None

    def attach(self, name: str, offset: Value = (0, 0, 0), turn: Value = WORLD.rotation) -> Frame:
        """A new frame at `offset` in the component's own axes, turned by the rotation matrix `turn`."""
        frame = self.frame(name)
        self.link(self._root, frame, offset=offset_parameter(self, f"{name}.offset", offset), turn=turn)
        return frame
