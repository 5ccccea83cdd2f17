"""What a run leaves behind, as plain data: the contract between the systems and the result files."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Figure:
    """One reported number, in SI. `value` is None where it does not apply to this run."""

    value: float | None
    unit: str = ""
    meaning: str = ""


@dataclass(frozen=True)
class LimitCheck:
    """A requested limit beside the range that the replay reached."""

    signal: str
    unit: str
    lower: float | None
    upper: float | None
    least: float
    greatest: float
    met: bool


@dataclass(frozen=True)
class Shape:
    """The structure's outline over time, for the animation.

    Each line has the shape (frames, points, 3), in metres; a line of one point is drawn as a dot.
    """

    times: Array
    lines: Sequence[Array]
    frame: str  # the axes that the points are given in, such as "hub axes"


@dataclass(frozen=True)
class Run:
    """One simulation. `columns` holds a value per row for each signal, with `t` first."""

    columns: Mapping[str, Array]
    units: Mapping[str, str]
    metrics: Mapping[str, Figure]
    checks: Mapping[str, Figure]
    events: Sequence[tuple[str, float]] = ()
    shape: Shape | None = None
    failure: str | None = None
    method: str = ""  # the integrators used, such as "CVODES Adams"


@dataclass(frozen=True)
class Panel:
    """One plot of signals that share a unit. With `after`, it shows only the time from then on."""

    title: str
    signals: Sequence[str]
    after: float | None = None


@dataclass(frozen=True)
class Record:
    """Everything that one command reports. After an optimisation, `run` is the replay of the optimum."""

    name: str
    system: str
    command: str
    scenario: Mapping[str, Any]
    run: Run | None
    panels: Sequence[Panel] = ()
    baseline: Run | None = None
    law: Mapping[str, Array] | None = None
    law_units: Mapping[str, str] = field(default_factory=dict)
    limits: Sequence[LimitCheck] = ()
    optimization: Mapping[str, Figure] = field(default_factory=dict)
    verified: bool = True  # False for a law that was never replayed
    failure: str | None = None
    warnings: Sequence[str] = ()
    sources: Mapping[str, Path] = field(default_factory=dict)  # files the scenario names, by stored name
    extra_files: Mapping[str, str] = field(default_factory=dict)  # further text files, by name
