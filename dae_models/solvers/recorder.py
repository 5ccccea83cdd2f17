"""The output rows of a run. A row at the instant of an event shows the state after it."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from dae_models.compiler.dae import Array
from dae_models.solvers.events import rounding


class Recorder:
    def __init__(self, times: Array, size: int) -> None:
        self._times = [*times.tolist(), np.inf]
        self._points = np.empty((len(times), size))
        self._count = 0
        self._spans: dict[int, tuple[Array, float]] = {}  # from which row on parameters and an anchor hold
        self.next_time: float = self._times[0]

    def note(self, parameters: Array, anchor: float) -> None:
        """The parameters, and a time within the laws' current pieces, for the rows to come."""
        self._spans[self._count] = (parameters, anchor)

    def take_before(self, end: float, at: Callable[[float], Array]) -> None:
        end -= rounding(end)
        while self.next_time < end:
            self._add(at(self.next_time))

    def take_current(self, time: float, point: Array) -> None:
        while self.next_time <= time + 2 * rounding(time):
            self._add(point)

    def finish(self, time: float, point: Array) -> None:
        """End with a row at `time`, even if the run stopped between two output times."""
        self.take_current(time, point)
        if self._times[self._count - 1] < time - 2 * rounding(time):
            self._times[self._count] = time
            self._add(point)

    def rows(self) -> tuple[Array, Array, Array, Array]:
        """The times, points, parameters and anchors."""
        lengths = np.diff([*self._spans, self._count])
        parameters, anchors = (np.array(each) for each in zip(*self._spans.values(), strict=True))
        if (parameters == parameters[0]).all():
            parameters = np.broadcast_to(parameters[0], (self._count, parameters.shape[1]))
        else:
            parameters = np.repeat(parameters, lengths, axis=0)
        times = np.array(self._times[: self._count])
        return times, self._points[: self._count], parameters, np.repeat(anchors, lengths)

    def _add(self, point: Array) -> None:
        self._points[self._count] = point
        self._count += 1
        self.next_time = self._times[self._count]
