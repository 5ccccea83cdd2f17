"""The shipped assemblies conserve what they must, and a built-in system moves alike as an assembly."""

import json

import numpy as np
import pytest

from dae_models import load_system

MOMENTA = ("linear_momentum_drift", "angular_momentum_drift")


@pytest.fixture
def shipped(repository):
    return lambda name, *overrides: load_system(repository / "scenarios" / f"{name}.yaml", overrides)


def test_the_slider_crank_follows_its_geometry_and_balances_its_energy(shipped, audited):
    rows = audited(shipped("slider_crank"), "energy_balance", "constraint_error").rows
    angle = rows["pin.angle"]
    assert np.ptp(angle) > 4 * np.pi
    height = 0.1 * np.sin(angle) + np.sqrt(0.3**2 - (0.1 * np.cos(angle)) ** 2)
    assert rows["load.position.y"] == pytest.approx(height, abs=1e-9)
    assert rows["work"][-1] == pytest.approx(np.trapezoid(rows["motor.torque"], angle), rel=1e-4)


@pytest.mark.slow
def test_check_names_the_dropped_constraints(repository, command, tmp_path):
    finished = command("dae_models", "check", repository / "scenarios/slider_crank.yaml", "--out", "out")
    found = json.loads((tmp_path / "out/check/check.json").read_text())
    assert (found["index"], found["degrees_of_freedom"], len(found["constraints"])) == (3, 1, 3)
    assert [label.split()[2] for label in found["redundant_constraints"]] == ["gap.z", "twist.x", "twist.y"]
    assert "twist.y" in finished.stdout


def test_the_wing_opens_in_step_and_leaves_the_centre_of_mass_where_it_was(shipped, audited):
    outcome = audited(shipped("solar_wing"), "energy_balance", *MOMENTA)
    rows, times = outcome.rows, [event.time for event in outcome.result.events]
    assert len(times) == 3
    assert np.ptp(times) < 0.1
    assert rows["elbow.angle"] == pytest.approx(-2 * rows["root.angle"], abs=np.radians(2))
    assert rows["wrist.angle"] == pytest.approx(2 * rows["root.angle"], abs=np.radians(2))
    moment = 400 * rows["bus.position"] + sum(
        6 * rows[f"{name}.position"] for name in ("inner", "middle", "outer")
    )
    assert np.ptp(moment, axis=0) == pytest.approx(0, abs=1e-6)


@pytest.mark.slow
def test_inextensible_loops_latch_all_hinges_at_once(shipped, audited):
    rigid = [
        f"components.{loop}_loop.{key}=null"
        for loop in ("inner", "outer")
        for key in ("stiffness", "damping")
    ]
    outcome = audited(shipped("solar_wing", *rigid), "energy_balance", *MOMENTA)
    assert outcome.rows["wrist.angle"] == pytest.approx(2 * outcome.rows["root.angle"], abs=1e-9)
    assert [event.time for event in outcome.result.events] == pytest.approx([9.3] * 3, abs=0.1)


def test_the_probe_takes_spin_from_its_craft_and_stirs_the_panels(shipped, audited):
    system = shipped("tethered_probe")
    outcome = audited(system, "energy_balance", "constraint_error", *MOMENTA)
    rows = outcome.rows
    assert np.linalg.norm(rows["probe.position"] - rows["hub.boom"], axis=1)[-1] == pytest.approx(
        6.0, rel=1e-3
    )
    assert rows["hub.rate.z"][-1] < 0.92 * rows["hub.rate.z"][0]
    assert np.ptp(rows["left.mode1"]) > 1e-4

    run = system.summarise(outcome)
    assert all(name in run.columns for panel in system.panels(60.0) for name in panel.signals)
    ends = np.array([line[-1, -1] for line in run.shape.lines])
    assert np.linalg.norm(ends - rows["probe.position"][-1], axis=1).min() < 1e-9


SAIL = """
components:
  free: {type: floating, rate: [0, 0, 6]}
  hub:
    type: rigid_body
    mass: 1 kg
    inertia: [0.003, 0.003, 0.004]
    frames:
      east: [5 cm, 0, 0]
      west: {offset: [-5 cm, 0, 0], attitude: {axis: [0, 0, 1], angle: 180 deg}}
  east_reel: &reel
    type: reel
    capacity: 0.5 m
    initial_length: 1 cm
    linear_density: 0.735 g/m
    payout: {law: constant_speed, speed: 0.035 m/s}
  west_reel: *reel
  east: {type: thread, reel: east_reel, segments: 3}
  west: {type: thread, reel: west_reel, segments: 3}
  east_tip: &tip {type: point_mass, mass: 0.5 g}
  west_tip: *tip
connect:
  - [free.tip, hub.centre]
  - [hub.east, east_reel.exit]
  - [hub.west, west_reel.exit]
  - [east.end, east_tip]
  - [west.end, west_tip]
simulate: {duration: 20 s, output_step: 0.1 s}
"""


def test_the_sail_moves_alike_as_a_free_assembly_in_space(written, shipped, audited):
    """The built-in sail is planar, turns on an axle, and has one blade stand for both."""
    sail = shipped("sail", "blades.length=0.5", "blades.segments=3", "simulate.duration=20").run().rows
    rows = audited(load_system(written(SAIL)), *MOMENTA).rows
    assert rows["hub.rate.z"] == pytest.approx(sail["spin_rate"], abs=1e-6)
    assert rows["angular_momentum.z"] == pytest.approx(sail["angular_momentum"], rel=1e-7)
    for blade in ("east", "west"):
        lag = np.arctan2(rows[f"{blade}.reach.y"], rows[f"{blade}.reach.x"])
        assert lag == pytest.approx(sail["lag"], abs=1e-5)
        assert rows[f"{blade}.start_tension"] == pytest.approx(sail["tension"], rel=1e-4)
