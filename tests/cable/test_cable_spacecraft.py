import numpy as np
import pytest
from scipy.optimize import curve_fit
from scipy.spatial.transform import Rotation

FIXED_LENGTH = ("payout=null", "cable.initial_length=null")
TUMBLING = (
    "orbit=null",
    "cable={length: 10, area: 1e-5, youngs_modulus: 1e8, density: 2000, nodes: 5}",
    "start={support: spacecraft, mass: 50, inertia: [[6, 1, 0], [1, 8, 0.5], [0, 0.5, 9]], "
    "attachment: [0.5, 0, 0], rate: [0.3, 0.1, 0.4], velocity: [0, 0.2, 0.1]}",
    "end={support: free, position: [10.5, 0, 0], mass: 4, velocity: [0, 4, 1]}",
    "simulate={duration: 10, tolerance: 1e-11}",
    "payout=null",
)


def change(values):
    return np.abs(values - values[0]).max() / np.abs(values).max()


def angular_momentum(rows):
    """Summed afresh from the positions and velocities of the tumbling case."""
    model = rows.dae.flat.model
    points, velocities = rows.evaluate(["nodes", model.der(rows.dae.lookup("nodes"))])
    masses = 0.05 * np.array([0.5, 1, 1, 1, 0.5]) + [0, 0, 0, 0, 4]
    cable = np.cross(points, velocities, axis=1) @ masses
    body = 50 * np.cross(rows["centre"], rows[model.der(rows.dae.lookup("centre"))])
    spin = rows["rate"] @ [[6, 1, 0], [1, 8, 0.5], [0, 0.5, 9]]
    return cable + body + Rotation.from_quat(rows["attitude"][:, [1, 2, 3, 0]]).apply(spin)


@pytest.mark.parametrize("law", ["elastic", "inextensible"])
def test_free_space_conserves_energy_and_momenta(run, law):
    rows, checks = run("spacecraft", *TUMBLING, f"cable.law={law}")
    assert np.ptp(rows["rate"], axis=0).max() > 0.5
    assert change(rows["energy"]) < 1e-8
    assert change(rows["linear_momentum"]) < 1e-8
    assert change(angular_momentum(rows)) < 1e-8
    assert rows["angular_momentum"] == pytest.approx(angular_momentum(rows))
    assert checks["angular_momentum_drift"].value < 1e-8


def test_payout_with_damping_conserves_momenta(run):
    reel = ("cable.length=20", "cable.initial_length=10", "payout={law: smooth_step, duration: 8}")
    rows, _ = run("spacecraft", *TUMBLING, *reel, "cable.damping=5", "simulate.tolerance=1e-10")
    assert np.linalg.norm(rows["end"] - rows["start"], axis=1)[-1] > 15
    assert change(rows["linear_momentum"]) < 1e-7
    assert change(rows["angular_momentum"]) < 1e-7


@pytest.mark.parametrize("law", ["inextensible", pytest.param("tension_only", marks=pytest.mark.slow)])
def test_libration_in_orbit(run, law):
    """In the orbit plane at sqrt(3) times the orbital rate, and across it at twice that rate."""
    rows, _ = run(
        "spacecraft",
        *FIXED_LENGTH,
        f"cable.law={law}",
        "cable.length=1000",
        "cable.nodes=4",
        "end.position=[10.1, 5.05, -1000.9375]",
        "simulate.duration=8000",
    )
    orbital_rate = np.sqrt(3.986004415e14 / 6878136.3**3)
    for signal, ratio in (("libration", np.sqrt(3)), ("end.y", 2)):
        (_, found, _), _ = curve_fit(
            lambda t, size, rate, phase: size * np.cos(rate * orbital_rate * t + phase),
            rows.times,
            rows[signal],
            p0=[rows[signal][0], 1.85, 0],
        )
        assert found == pytest.approx(ratio, rel=1e-3)


def test_orbital_energy_follows_the_work_of_thrust_and_air(run):
    rows, checks = run(
        "spacecraft",
        *FIXED_LENGTH,
        "cable.length=1000",
        "environment={gravity: j2, atmosphere: {model: exponential, density: 1e-11, altitude: 5e5, "
        "scale_height: 6e4}}",
        "start.force=[1, 0, 0]",
        "start.ballistic_coefficient=0.01",
        "loads=[{type: steady, force: [1e-5, 0, 0]}]",
        "simulate={duration: 50, tolerance: 1e-11}",
    )
    thrust_work = 1.01 * 7613 * 50
    assert 0.99 * thrust_work < rows["work"][-1] < 0.999 * thrust_work
    assert checks["energy_drift"].value < 1e-5 * thrust_work


@pytest.mark.slow
def test_a_payload_lowered_in_orbit_leads_the_spacecraft(run):
    rows, _ = run("spacecraft", "simulate.duration=3000")
    assert rows["end.x"][rows.times < 1500].min() > 0
    assert rows["end.x"].max() > 200
    assert np.linalg.norm(rows["end"][-1] - rows["start"][-1]) == pytest.approx(1500, rel=1e-3)
    assert change(rows["angular_momentum"]) < 1e-6
