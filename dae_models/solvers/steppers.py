"""CVODES and IDAS, one step at a time."""

from __future__ import annotations

import weakref
from ctypes import byref, c_double, c_int, c_void_p
from typing import Protocol

from dae_models.compiler.dae import Array, Dae
from dae_models.solvers import sundials
from dae_models.solvers.field import Field
from dae_models.solvers.newton_matrix import NewtonMatrix

# Far more than the defaults: after a jump in a stiff model the step may have to shrink by many decades.
_RETRIES = 40
_KRYLOV_VECTORS = 10


class Stepper(Protocol):
    """Advances the point `y`, which is the model's `[x, z]` less the field's offset."""

    name: str

    def restart(self, time: float, point: Array) -> None: ...

    def step(self, limit: float) -> float | None:
        """Take one step, not past `limit`. Returns the new time, or None on failure."""

    def at(self, time: float) -> Array:
        """The point at a time within the last step; the array is reused."""

    def local_errors(self) -> Array: ...


class _Sundials:
    def __init__(self, api: sundials.Api, field: Field, absolute: Array) -> None:
        self._api, self._field = api, field
        self._point, self._sample, self._absolute = (sundials.Vector(api, field.size) for _ in range(3))
        self._absolute.values[:] = absolute
        self._views = sundials.Views(api, field.size)
        self._time = c_double()
        self._reached = byref(self._time)
        self._limit: float | None = None


class Adams(_Sundials):
    """Orders 1 to 12 with fixed-point iteration: the cheapest steps, and little damping of vibration."""

    name = "CVODES Adams"

    def __init__(
        self, api: sundials.Api, field: Field, relative: float, absolute: Array, longest: float
    ) -> None:
        super().__init__(api, field, absolute)
        self._memory = memory = c_void_p(api.CVodeCreate(sundials.ADAMS, sundials.FUNCTIONAL))
        weakref.finalize(self, api.CVodeFree, byref(memory))
        self._callback = field.right_side(self._views)
        api.CVodeSetErrFile(memory, None)
        api.CVodeInit(memory, self._callback, 0.0, self._point)
        api.CVodeSetUserData(memory, field.address)
        api.CVodeSVtolerances(memory, relative, self._absolute)
        api.CVodeSetMaxStep(memory, longest)
        api.CVodeSetMaxErrTestFails(memory, _RETRIES)
        api.CVodeSetMaxConvFails(memory, _RETRIES)

    def restart(self, time: float, point: Array) -> None:
        self._point.values[:], self._limit = point, None
        self._api.CVodeReInit(self._memory, time, self._point)

    def step(self, limit: float) -> float | None:
        if limit != self._limit:
            self._api.CVodeSetStopTime(self._memory, limit)
            self._limit = limit
        status = self._api.CVode(self._memory, limit, self._point, self._reached, sundials.ONE_STEP)
        return self._time.value if status >= 0 else None

    def at(self, time: float) -> Array:
        self._api.CVodeGetDky(self._memory, time, 0, self._sample)
        return self._sample.values

    def local_errors(self) -> Array:
        self._api.CVodeGetEstLocalErrors(self._memory, self._sample)
        return self._sample.values

    @property
    def order(self) -> int:
        order = c_int()
        self._api.CVodeGetLastOrder(self._memory, byref(order))
        return order.value


class Bdf(_Sundials):
    """For stiff models and true DAEs. The sparse factors precondition GMRES, which needs a step or two."""

    name = "IDAS BDF"

    def __init__(
        self, api: sundials.Api, dae: Dae, field: Field, relative: float, absolute: Array, longest: float
    ) -> None:
        super().__init__(api, field, absolute)
        self._rate = sundials.Vector(api, field.size)
        self._memory = memory = c_void_p(api.IDACreate())
        weakref.finalize(self, api.IDAFree, byref(memory))
        matrix, views = NewtonMatrix(dae, field), self._views

        def setup(time: float, point: int, _rate: int, _residual: int, shift: float, *_: int) -> int:
            return not matrix.factor(time, views[point] + field.offset, shift)

        def solve(
            _time: float, _point: int, _rate: int, _residual: int, side: int, result: int, *_: float
        ) -> int:
            views[result][:] = matrix.solve(views[side])
            return 0

        self._callbacks = field.residual(views), sundials.Setup(setup), sundials.Solve(solve)
        api.IDASetErrFile(memory, None)
        api.IDAInit(memory, self._callbacks[0], 0.0, self._point, self._rate)
        api.IDASetUserData(memory, field.address)
        api.IDASVtolerances(memory, relative, self._absolute)
        api.IDASetMaxStep(memory, longest)
        api.IDASetMaxErrTestFails(memory, _RETRIES)
        api.IDASetMaxConvFails(memory, _RETRIES)
        api.IDASpgmr(memory, _KRYLOV_VECTORS)
        api.IDASpilsSetPreconditioner(memory, *self._callbacks[1:])

    def restart(self, time: float, point: Array) -> None:
        self._point.values[:], self._limit = point, None
        self._rate.values[:] = self._field(time, point)
        self._rate.values[self._field.states :] = 0.0
        self._api.IDAReInit(self._memory, time, self._point, self._rate)

    def step(self, limit: float) -> float | None:
        if limit != self._limit:
            self._api.IDASetStopTime(self._memory, limit)
            self._limit = limit
        status = self._api.IDASolve(
            self._memory, limit, self._reached, self._point, self._rate, sundials.ONE_STEP
        )
        return self._time.value if status >= 0 else None

    def at(self, time: float) -> Array:
        self._api.IDAGetDky(self._memory, time, 0, self._sample)
        return self._sample.values

    def local_errors(self) -> Array:
        self._api.IDAGetEstLocalErrors(self._memory, self._sample)
        return self._sample.values
