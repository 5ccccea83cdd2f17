"""The model's right-hand side as the integrators see it."""

from __future__ import annotations

import ctypes
import math
from ctypes import c_int, c_void_p
from functools import cache
from importlib import resources
from typing import Any

import casadi as ca
import numpy as np

from dae_models.compiler.dae import INPUT_ORDERS, Array, Dae
from dae_models.language.symbols import column
from dae_models.solvers import sundials
from dae_models.solvers.kernels import Accelerator, Entry, Kernel
from dae_models.solvers.native import Library


def stepping_function(dae: Dae, name: str, outputs: list[ca.SX]) -> ca.Function:
    """A function of time, the point `y = [x, z]` and the data of `pack`, from expressions of the DAE."""
    origin, at_origin = ca.SX.sym("origin"), ca.SX.sym("at_origin", dae.u.numel())
    elapsed, known, inputs = dae.t - origin, at_origin.elements(), []
    for index in range(len(known)):
        value, *lower = known[index : index - index % INPUT_ORDERS + INPUT_ORDERS][::-1]
        for step, derivative in enumerate(lower):
            value = derivative + value * (elapsed * (1 / (len(lower) - step)))
        inputs.append(value)
    if inputs:
        outputs = ca.substitute(outputs, [dae.u], [column(inputs)])
    point = column([dae.x, dae.z]) if dae.states or dae.algebraics else ca.SX.sym("idle")
    return ca.Function(name, [dae.t, point, column([dae.p, origin, at_origin])], outputs, {"cse": True})


def pack(parameters: Array, origin: float, inputs: Array) -> Array:
    """What stays fixed along one polynomial piece: the parameters, a time, and `u` at that time."""
    return np.concatenate([parameters, [origin], inputs])


class _Binding(ctypes.Structure):
    _fields_ = (
        ("evaluate", Entry),
        *((name, c_void_p) for name in ("arguments", "results", "integer_work", "work")),
        *((name, c_void_p) for name in ("time", "point", "offset", "value")),
        ("states", c_int),
        ("size", c_int),
    )


class Field:
    """`[ode, alg]` at `y + offset`. Moving the offset corrects drift without restarting an integrator."""

    def __init__(self, dae: Dae) -> None:
        self.accelerator = dae.once("field", lambda: Accelerator(_field_function(dae)))
        self._kernel = kernel = Kernel(self.accelerator.function)
        self.time, self.point, self.data = kernel.inputs
        (self.value,) = kernel.outputs
        self.size = len(self.point)
        self.states = self.size - len(dae.algebraics)
        self.offset = np.zeros(self.size)

        function = kernel.function
        self._memory = (
            np.array([each.ctypes.data for each in kernel.inputs] + [0] * function.sz_arg(), np.uintp),
            np.array([self.value.ctypes.data] + [0] * function.sz_res(), np.uintp),
            np.zeros(function.sz_iw() + 1, np.int64),
            np.zeros(function.sz_w() + 1),
        )
        run = kernel.run
        self._interpreted = Entry(lambda *_: run() or 0)
        addresses = (
            each.ctypes.data for each in (*self._memory, self.time, self.point, self.offset, self.value)
        )
        self._binding = _Binding(self._interpreted, *addresses, self.states, self.size)
        self.address = ctypes.addressof(self._binding)
        self.refresh()

    def __call__(self, time: float, point: Array) -> Array:
        """The value at a true point, to which no offset is added."""
        self.time[0], self.point[:] = time, point
        self._kernel.run()
        return self.value

    def ahead(self, time: float, point: Array, nominals: Array, duration: float) -> tuple[float, Array]:
        """The time and point a very short Euler step later."""
        rate = self(time, point).copy()
        rate[self.states :] = 0.0
        lead = 1e-7 / max(np.abs(rate / (nominals + np.abs(point))).max(), 1 / duration)
        return time + lead, point + lead * rate

    def refresh(self) -> None:
        """Go over to compiled code if it has become ready."""
        self._binding.evaluate = self.accelerator.entry or self._interpreted

    def right_side(self, views: sundials.Views) -> Any:
        """The callback for CVODES."""

        def in_python(time: float, point: int, rate: int, _: int) -> int:
            views[rate][:] = self(time, views[point] + self.offset)
            return not math.isfinite(self.value.sum())

        return callbacks.right_side if (callbacks := _callbacks()) else sundials.RightSide(in_python)

    def residual(self, views: sundials.Views) -> Any:
        """The callback for IDAS."""

        def in_python(time: float, point: int, rate: int, result: int, _: int) -> int:
            views[result][:] = self(time, views[point] + self.offset)
            views[result][: self.states] = views[rate][: self.states] - self.value[: self.states]
            return not math.isfinite(self.value.sum())

        return callbacks.residual if (callbacks := _callbacks()) else sundials.Residual(in_python)


def _field_function(dae: Dae) -> ca.Function:
    value = column([dae.ode, dae.alg])
    return stepping_function(dae, "field", [ca.SX.zeros(1) if value.is_empty() else ca.densify(value)])


@cache
def _callbacks() -> ctypes.CDLL | None:
    library = Library(resources.files(__package__).joinpath("callbacks.c").read_text("utf-8"), ["-O2"])
    library.build()
    return library.load()
