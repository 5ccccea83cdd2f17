"""The statements of the BMSTU-Sail paper (2014), and the smooth model against recomputed values."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from dae_models import load_system
from dae_models.files.record import Run

SCENARIO = Path(__file__).parents[2] / "scenarios" / "sail.yaml"

# By time: the lag, the spin and the tension at the exit, independently recomputed in link angles.
RECOMPUTED = {
    1: (-0.2673462, 5.9924607, 1.6445e-3),
    20: (-0.2255521, 5.0210489, 1.4899e-2),
    100: (-0.2257579, 0.6243593, 2.4927e-3),
    140: (-0.2177539, 0.2720370, 8.596e-4),
}
# Nodes, stiffness in N/m and damping in N s/m.
SPRINGS = [(20, 50, 0.02), (20, 21, 1e-6), (20, 21, 1.0), (20, 2100, 0.02), (40, 100, 0.04)]

CLAIMS = """\
The BMSTU-Sail paper (2014), doi:10.7463/0514.0704634, states that on its spring-mass model the lag hardly
depends on damping or stiffness, that 20 and 40 nodes agree with a ripple under 5 %, that the spin conserves
angular momentum, and that nothing moves along the spin axis. Mean and ripple (root mean square) are taken
from 20 to 140 s. The mean of the first row was independently recomputed as -12.83 deg."""


def table() -> str:
    """A Markdown section on both models of the sail, at the paper's constant speed."""
    smooth = _run()
    return "\n".join(
        [
            "## Sail",
            "",
            CLAIMS,
            "",
            "| Nodes | c, N/m | d, N s/m | Mean lag, deg | Ripple, % | Momentum drift | Flap, rad |",
            "|---|---|---|---|---|---|---|",
            *(_springs(*case) for case in SPRINGS),
            "",
            "The smooth model with 20 segments: the independently recomputed value, then ours.",
            "",
            "| t, s | Lag, rad | Spin, rad/s | Tension, N |",
            "|---|---|---|---|",
            *(_smooth(smooth, time) for time in RECOMPUTED),
            "",
        ]
    )


def _run(*overrides: str) -> Run:
    system = load_system(SCENARIO, ["simulate.duration=140", *overrides])
    return system.summarise(system.run())


def _springs(nodes: int, stiffness: float, damping: float) -> str:
    keys = {"model": "spring_mass", "segments": nodes, "stiffness": stiffness, "damping": damping}
    run = _run("simulate.tolerance=1e-7", *(f"blades.{key}={value}" for key, value in keys.items()))
    lag = np.degrees(run.columns["lag"][run.columns["t"] >= 20])
    return (
        f"| {nodes} | {stiffness:g} | {damping:g} | {lag.mean():.2f} | {100 * lag.std() / -lag.mean():.1f} "
        f"| {run.checks['angular_momentum_drift'].value:.0e} | {run.metrics['peak_flap'].value:g} |"
    )


def _smooth(run: Run, time: int) -> str:
    ours = (np.interp(time, run.columns["t"], run.columns[name]) for name in ("lag", "spin_rate", "tension"))
    pairs = zip(RECOMPUTED[time], ours, (".7f", ".7f", ".3e"), strict=True)
    return (
        f"| {time} | " + " | ".join(f"{known:{form}}, {found:{form}}" for known, found, form in pairs) + " |"
    )


if __name__ == "__main__":
    print(table())
