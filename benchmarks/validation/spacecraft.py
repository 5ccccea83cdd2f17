"""The figures of Shestoperov (2022), beside the same quantities for the stand-in craft."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from dae_models.systems.registry import load_system
from dae_models.systems.spacecraft.system import Spacecraft

SCENARIOS = Path(__file__).parents[2] / "scenarios"

_INERTIA = [[83530, -4710, -7700], [-4710, 261290, 180], [-7700, 180, 317670]]

_INTRODUCTION = """\
## Spacecraft

Shestoperov (2022) gives no appendage data, so the craft is a stand-in with the published total inertia.
What depends on the modes can therefore agree only roughly.
The slew is `spacecraft_orbital_slew.yaml`, and plain stabilisation is `spacecraft_orbital_hold.yaml`.
"""

_ERRATA = """\
Where we depart from the dissertation as printed:

1. In (3.56) the factor on `w x a` is 1, not 2, and in (2.22) the sign of the rate gain is positive.
2. (4.8) leaves out the tidal force on the modes, and (4.9) holds only for a panel that is lit from the front.
3. Distinct frequencies and a coupling of rank 3 (section 2.1) do not make the loop asymptotically stable.
4. Section 3.7 names two starts for the slew. We take that of Table 3.3, which keeps within the limits.
"""


def table() -> str:
    """A Markdown section with the comparison and the errata."""
    slew, hold = _load("slew"), _load("hold")
    names = ["torque", "wheel_momentum", "control.error", "control.rate_error"]
    spline, plain = slew.run().audit, hold.run().audit
    torque, momentum, error, rate_error = (np.abs(each).max() for each in spline.evaluate(names))
    calm, shaken = (np.abs(run[each.model.coordinates]) for run, each in ((spline, slew), (plain, hold)))
    panels, antenna = (shaken[:, part].max() / calm[:, part].max() for part in (slice(4), slice(4, None)))

    steady = ["initial={attitude: orbital, coordinates: steady}", "simulate.duration=1"]
    bent = _load("hold", *steady).run().rows["inertia"][0]
    inertia = slew.model.rigid_inertia
    rows = [
        ("Figure", "Published", "Ours"),
        ("---",) * 3,
        (
            "Inertia tensor, which the stand-in is built to match, kg m²",
            "83530, 261290, 317670 on the diagonal",
            f"within {np.abs(inertia - _INERTIA).max():.0e}",
        ),
        (
            "Change of inertia by the steady deflection, kg m²",
            "8.7e-04",
            f"{np.abs(bent - inertia).max():.1e}",
        ),
        ("Slew: peak torque, N m", "within 0.1", f"{torque:.4f}"),
        ("Slew: peak wheel momentum, N m s", "within 70", f"{momentum:.1f}"),
        ("Slew: vector part of the error quaternion", "of order 1e-06", f"{error:.1e}"),
        ("Slew: rate error, rad/s", "of order 1e-08", f"{rate_error:.1e}"),
        ("Panel amplitude, plain stabilisation over slew", "about 100", f"{panels:.0f}"),
        ("Antenna amplitude, plain stabilisation over slew", "about 10", f"{antenna:.1f}"),
    ]
    return "\n".join([_INTRODUCTION, "".join(f"| {' | '.join(row)} |\n" for row in rows), _ERRATA])


def _load(name: str, *overrides: str) -> Spacecraft:
    system = load_system(SCENARIOS / f"spacecraft_orbital_{name}.yaml", overrides)
    assert isinstance(system, Spacecraft)
    return system
