"""Tables 1 to 3 of Russkikh (2018), beside the same quantities from the shipped scenarios."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path

from dae_models import simulate
from dae_models.systems.registry import load_system
from dae_models.systems.rods.model import RodChain

SCENARIOS = Path(__file__).parents[2] / "scenarios"

SIGNALS = {
    "wx, m": "w.x",
    "wy, m": "w.y",
    "θ, rad": "hub.angle",
    "vx, m/s": "hub.vx",
    "vy, m/s": "hub.vy",
    "Ω, rad/s": "hub.spin_rate",
    "φ1, rad": "rod1.angle",
    "φ2, rad": "rod2.angle",
    "α1, rad": "rod1.alpha",
    "α2, rad": "rod2.alpha",
    "β1, rad": "rod1.beta",
    "β2, rad": "rod2.beta",
}

# By scenario and bending model, two columns as printed: the time, then `SIGNALS`. A star marks a misprint.
PRINTED = {
    ("impulse", "full"): (
        "1 0.243 -0.122 1.508 0.587 -0.314 -0.545 -0.532 -0.913 0.421 0.079 -0.272 -0.038",
        "2 0.199 -0.177 3.020 -0.106 -0.937 4.596 -0.342 -0.920 0.291 0.199 -0.305 -0.096",
    ),
    ("impulse", "quasi_static"): (
        "1 0.243 -0.122 1.507 0.583 -0.309 -0.603 -0.524 -0.892 0.414 0.073 -0.265 -0.033",
        "2 0.187 -0.174 3.065 -0.143 -0.925 4.553 -0.379 -0.957 0.318 0.194 -0.312 -0.094",
    ),
    ("spin", "full"): (
        "2.903 0.047 -0.021 3.450 0.043 -0.071 1.234 -4.090e-4 -1.841 6.486e-5 1.110e-5 -6.794e-5 -9.139e-6",
        "4.356 0.047 -0.146 3.928 0.042 -0.071* 0.385 -0.012 -0.011 0.012 -1.536e-3 -2.584e-3 1.668e-3",
    ),
    ("spin", "quasi_static"): (
        "2.903 0.047 -0.021 3.450 0.043 -0.095* 1.234 -4.076e-4 -1.841 5.701e-5 7.481e-6 -6.027e-5 -5.760e-6",
        "4.352 0.047 -0.146 3.928 0.042 -0.093 0.397 -0.014 -0.014 0.014 -9.075e-4 -6.202e-3 6.987e-4",
    ),
    ("thrust", "full"): (
        "3.397 -3.247 0.113 0.012 -1.873 0.051 -0.088 -4.321e-4 -0.752 5.891e-5 7.883e-5 -6.829e-5 -6.014e-5",
        "3.397* -5.087 0.056 -0.238 -2.025 -0.467 -1.026 -7.58e-3 -7.679e-3 7.57e-3 "
        "-9.905e-4 -2.354e-3 1.09e-3",
    ),
    ("thrust", "quasi_static"): (
        "3.807* -3.247 0.113 0.012 -1.873 0.051 -0.088 -4.306e-4 -0.752 7.323e-5 "
        "7.841e-5 -8.258e-5 -6.037e-5",
        "3.805 -5.071 0.057 -0.238* -2.026 -0.466 -1.042 -9.939e-3 -0.010 9.927e-3 "
        "-6.61e-4 -4.514e-3 5.089e-4",
    ),
}

# The times that the paper's running text gives where the heading of Table 3 interchanges them.
_MEANT_TIMES = {"3.397*": 3.807, "3.807*": 3.397}
_GRID = 1e-3  # s, the paper's output step
_OUT_OF_REACH = 100.0  # rad

_TITLES = {
    "impulse": "Table 1: a push on the hub",
    "spin": "Table 2: opening by spin",
    "thrust": "Table 3: opening by thrust",
}

_INTRODUCTION = """\
## Rods

Russkikh (2018), Tables 1 to 3. Each cell reads *printed* / ours, and "reduced" is `bending: quasi_static`.

The paper samples a 1 ms grid, and its latch columns are taken before that latch acts. So ours are read at the
printed time, with the first latch delayed to the next whole millisecond. Only the row of times gives our
exact events. Near the second latch of Table 2, Ω changes by 0.02 rad/s in a millisecond.
"""

_MISPRINTS = """\
Misprints, starred above where they are single entries:

1. The rows labelled as the hub's displacement are not the displacement. All 24 entries fit
   `wx' = vx - Ω wx`, `wy' = vy - Ω wy`, which is integrated here for this comparison alone. The displacement,
   `hub.ux` and `hub.uy`, obeys `ux' = vx + Ω uy`, `uy' = vy - Ω ux`, as the paper's text says.
2. The text lets a latch catch within 0.01 rad of alignment, but the tables follow the zero crossing.
3. In Table 2, two values of vy are interchanged.
4. In the heading of Table 3, two times are interchanged. The running text has them right.
5. In Table 3, θ of the reduced model at the second latch repeats that of the full model.
"""


@dataclass(frozen=True)
class Column:
    """One printed column and ours: the time, then `SIGNALS`."""

    printed: list[str]
    ours: list[float]


def columns(example: str, bending: str) -> list[Column]:
    """The two columns of one example and bending model."""
    printed = [each.split() for each in PRINTED[example, bending]]
    times = [_MEANT_TIMES.get(each[0]) or float(each[0]) for each in printed]
    model = load_system(SCENARIOS / f"rods_{example}.yaml", [f"bending={bending}"]).model
    assert isinstance(model, RodChain)
    w = model.variable("w", "xy", unit="m", nominal=1.0)
    model.equation(model.der(w), model.hub.velocity - model.hub.spin_rate * w)
    model.initial(w, 0.0)
    switch = model.parameter("switch", 10 * times[1], "s")
    if latch := model.rods[0].hinge.latch:
        # For the second run, in which the latches start out of reach.
        model.when(at=switch, name="delayed", set={model.rods[0].hinge.locked: 1.0, latch.angle: 0.0})

    result = simulate(model, times[1] + _GRID, times=times)
    moments, exact = [result.moments.rows(row) for row in range(2)], times
    if result.events:
        exact = [event.time for event in result.events]
        delayed = {f"{rod.name}.latch.angle": _OUT_OF_REACH for rod in model.rods}
        delayed["switch"] = _GRID * math.ceil(exact[0] / _GRID)
        result = simulate(model, times[1], parameters=delayed)
        moments = [result.events[0].before, result.moments.rows(-1)]
    return [
        Column(entries, [time, *map(float, moment.evaluate(list(SIGNALS.values())))])
        for entries, time, moment in zip(printed, exact, moments, strict=True)
    ]


def table() -> str:
    """A Markdown section with the three tables and their misprints."""
    return "\n".join([_INTRODUCTION, *(_comparison(example) for example in _TITLES), _MISPRINTS])


def _comparison(example: str) -> str:
    pairs = zip(columns(example, "full"), columns(example, "quasi_static"), strict=True)
    cells = [column for pair in pairs for column in pair]
    moments = ("1 s", "2 s") if example == "impulse" else ("first latch", "second latch")
    headings = [f"{model}, {moment}" for moment in moments for model in ("full", "reduced")]
    rows = [
        [label, *(_cell(column, index) for column in cells)] for index, label in enumerate(["t, s", *SIGNALS])
    ]
    lines = [["", *headings], ["---"] * 5, *rows[example == "impulse" :]]
    return f"### {_TITLES[example]}\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines)


def _cell(column: Column, index: int) -> str:
    printed, ours = column.printed[index], column.ours[index]
    text = f"{ours:.3e}".replace("e-0", "e-") if "e" in printed else f"{ours:.4f}"
    return f"*{printed.rstrip('*')}*{' ★' * printed.endswith('*')} / {text}"
