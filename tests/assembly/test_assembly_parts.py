"""Each type of the catalogue does its physics when a scenario lists it."""

import numpy as np
import pytest

from dae_models import load_system
from dae_models.library.environment import earth
from dae_models.solvers.modes import natural_modes


@pytest.fixture
def build(written):
    return lambda keys, *overrides: load_system(written(keys), overrides)


def frequencies(system):
    return 2 * np.pi * natural_modes(system.model, inputs=system.laws()).frequencies


def test_springs_dampers_and_an_actuator_share_a_slider(build, audited):
    system = build("""
components:
  ground: {type: ground, frames: {wall: [-1, 0, 0]}}
  rail: {type: prismatic}
  cart: {type: point_mass, mass: 2}
  spring: {type: spring, stiffness: 30, rest_length: 1}
  inner: {type: joint_spring, joint: rail, stiffness: 0.2 N/cm}
  damper: {type: damper, damping: 20}
  ram: {type: actuator}
connect:
  - [ground.origin, rail.base]
  - [ground.wall, spring.start, damper.start, ram.start]
  - [rail.tip, cart, spring.end, damper.end, ram.end]
inputs: {ram.force: 10 N}
simulate: {duration: 1}
""")
    rows = audited(system, "energy_balance").rows
    critical = 0.2 * (1 - (1 + 5 * rows["t"]) * np.exp(-5 * rows["t"]))
    assert rows["rail.position"] == pytest.approx(critical, abs=1e-8)


def test_a_mass_on_a_strut_is_a_conical_pendulum(build, audited):
    speed = np.sqrt(9.81 * 0.6 * 0.75)
    system = build(f"""
components:
  gravity: {{type: gravity, acceleration: [0, 0, -9.81]}}
  ground: {{type: ground}}
  free: {{type: free_point, position: [0.6, 0, -0.8], velocity: [0, {speed}, 0]}}
  bob: {{type: point_mass, mass: 2}}
  rod: {{type: strut, distance: 1}}
connect: [[ground, rod.start], [free, bob, rod.end]]
simulate: {{duration: 3}}
""")
    assert audited(system, "energy_balance").rows["rod.tension"] == pytest.approx(2 * 9.81 / 0.8)


def test_a_spatial_loop_with_a_ball_joint_keeps_its_energy(build, audited):
    """A crank and a slider whose axes are skew, with a rod on a ball joint and a cross of two pins."""
    system = build("""
components:
  ground: {type: ground, frames: {guide: [0, 0.1, 0.12]}}
  pin: {type: revolute, axis: [1, 0, 0], angle: 0, rate: 6}
  crank: {type: rigid_body, mass: 1, inertia: [0.02, 0.01, 0.01], frames: {wrist: [0, 0, 0.08]}}
  ball: {type: ball}
  rod: {type: rigid_body, mass: 0.5, inertia: [4e-4, 4e-3, 4e-3], frames: {a: [-0.15, 0, 0], b: [0.15, 0, 0]}}
  yaw: {type: revolute}
  pitch: {type: revolute, axis: [0, 1, 0]}
  rail: {type: prismatic}
  slider: {type: point_mass, mass: 2}
connect:
  - [ground.origin, pin.base]
  - [pin.tip, crank.centre]
  - [crank.wrist, ball.base]
  - [ball.tip, rod.a]
  - [rod.b, yaw.base]
  - [yaw.tip, pitch.base]
  - [ground.guide, rail.base]
  - [pitch.tip, rail.tip, slider]
guess: {rail.position: 0.3}
simulate: {duration: 2}
""")
    rows = audited(system, "energy_balance", "constraint_error").rows
    angle = rows["pin.angle"]
    sideways = (0.1 + 0.08 * np.sin(angle)) ** 2 + (0.12 - 0.08 * np.cos(angle)) ** 2
    assert np.ptp(angle) > 2 * np.pi
    assert rows["rail.position"] == pytest.approx(np.sqrt(0.3**2 - sideways), abs=1e-9)


def test_a_falling_mass_unwinds_a_drum(build, audited):
    system = build("""
components:
  gravity: {type: gravity, acceleration: [9.81, 0, 0]}
  ground: {type: ground}
  drum: {type: torque_reel, capacity: 9, initial_length: 1, linear_density: 0, radius: 0.1, inertia: 0.03}
  line: {type: thread, reel: drum, segments: 1}
  weight: {type: point_mass, mass: 1}
connect: [[ground, drum.exit], [line.end, weight]]
simulate: {duration: 1}
""")
    rows = audited(system, "energy_balance").rows
    assert rows["drum.length"] == pytest.approx(1 + 9.81 / 8 * rows["t"] ** 2, abs=1e-7)


def test_a_mass_bounces_on_an_elastic_cable(build):
    system = build("""
components:
  ground: {type: ground}
  rail: {type: prismatic, position: 2 m}
  cart: {type: point_mass, mass: 1.5}
  line: {type: cable, length: 2, linear_density: 0.5, segments: 1, axial_stiffness: 100, anchored: true}
connect: [[ground, rail.base, line.start], [rail.tip, cart, line.end]]
simulate: {duration: 1}
""")
    assert frequencies(system) == pytest.approx([np.sqrt(50 / 2.0)])


@pytest.mark.parametrize(
    ("keys", "port", "root"),
    [
        ("type: rod, length: 2, linear_density: 1.5, bending_stiffness: 24", "start", 3.533),
        (
            "type: appendage, beam: {length: 2, mass: 3, direction: [1, 0, 0], bending_stiffness: 24}",
            "root",
            3.516,
        ),
    ],
)
def test_a_clamped_beam_has_the_cantilevers_frequency(build, keys, port, root):
    """One cubic element gives 3.533 for the exact 3.516."""
    system = build(f"""
components: {{ground: {{type: ground}}, beam: {{{keys}}}}}
connect: [[ground, beam.{port}]]
simulate: {{duration: 1}}
""")
    assert frequencies(system)[0] == pytest.approx(root, abs=1e-3)


CRAFT = """
components:
  free: {type: floating}
  body: {type: rigid_body, mass: 10, inertia: [3, 4, 2]}
connect: [[free, body]]
simulate: {duration: 40}
"""


def with_part(keys):
    return f"components.part={{{keys}}}", "connect=[[free, body, part]]"


def test_wheels_take_up_the_tumble_of_a_controlled_craft(build, audited):
    system = build(
        CRAFT,
        "components.free.rate=[0.02, -0.01, 0.03]",
        "components.wheels={type: wheels, command: pilot}",
        "components.pilot={type: attitude_control, inertia: [3, 4, 2], rate_gain: 4, attitude_gain: 4}",
        "connect=[[free, body, wheels, pilot]]",
    )
    last = audited(system, "angular_momentum_drift", "energy_balance", within=1e-6).rows.rows(-1)
    assert last["wheels.momentum"] == pytest.approx([0.06, -0.04, 0.06], abs=1e-7)


@pytest.mark.parametrize(
    ("keys", "more", "force"),
    [
        ("type: load", ["inputs.part.force.x=2 mN"], 2e-3),
        ("type: sunlight, area: 100, normal: [1, 0, 0], sun: [-1, 0, 0]", [], 100 * 1367 / 299792458),
    ],
)
def test_a_load_from_outside_adds_momentum(build, audited, keys, more, force):
    system = build(CRAFT, *with_part(keys), *more)
    outcome = audited(system, "energy_balance", within=1e-5)
    assert outcome.rows["linear_momentum.x"][-1] == pytest.approx(40 * force)
    assert "linear_momentum_drift" not in system.checks(outcome)


def test_a_body_librates_under_the_earth_at_the_known_rate(build):
    """Its long axis is up, and it pitches about y."""
    rate = np.sqrt(earth.GRAVITY_CONSTANT / (earth.RADIUS + 5e5) ** 3)
    system = build(
        CRAFT,
        "components.earth={type: earth, orbit: {perigee_altitude: 500 km, apogee_altitude: 500 km}}",
        "components.earth.orbit.inclination=1",
        f"components.free.rate=[0, {1.001 * rate}, 0]",
        "simulate.duration=6000",
    )
    rows = system.run().rows
    libration = np.sqrt(3 * (3 - 2) / 4) * rate
    assert rows["body.rate.y"] / rate - 1 == pytest.approx(1e-3 * np.cos(libration * rows["t"]), abs=1e-6)
    assert rows["earth.up.x"] == pytest.approx(np.sin(rate * rows["t"]), abs=1e-6)


def test_a_body_along_the_radius_of_a_circular_orbit_stays_so(build):
    keys = "components.orbit={type: circular_orbit, rate: 0.05}", "components.free.rate=[0, 0, 0.05]"
    rows = build(CRAFT, *keys, "components.body.inertia=[2, 3, 4]").run().rows
    assert rows["free.attitude.z"] == pytest.approx(np.sin(0.025 * rows["t"]), abs=1e-7)


@pytest.mark.parametrize(
    ("law", "expected"),
    [
        ("0.3", lambda t: 0.3 + 0 * t),
        ("{law: linear, from: 90 deg, rate: 60 rpm}", lambda t: np.pi / 2 + 2 * np.pi * t),
        (
            "{law: smooth_step, to: 2, start: 1, duration: 1}",
            lambda t: 2 * np.polyval([6, -15, 10, 0, 0, 0], np.fmax(t - 1, 0)),
        ),
        (
            "{law: sine, amplitude: 2, period: 0.5, cycles: 4, mean: 1}",
            lambda t: 1 + 2 * np.sin(4 * np.pi * t),
        ),
        ("{law: points, times: [0, 1], values: [1, 3]}", lambda t: np.fmin(1 + 2 * t, 3)),
    ],
)
def test_a_drive_follows_each_kind_of_law(pendulum, audited, law, expected):
    system = pendulum("components.motor.type=drive", f"inputs.motor.angle={law}")
    rows = audited(system, "energy_balance", within=1e-6).rows
    assert rows["pin.angle"] == pytest.approx(expected(rows["t"]), abs=1e-7)


def test_the_energy_check_sees_a_sloppy_run(pendulum):
    system = pendulum("components.pin.angle=2.5", "simulate.duration=50", "simulate.tolerance=1e-3")
    assert system.checks(system.run())["energy_balance"].value > 1e-4


def test_the_numbers_of_a_scenario_are_parameters_of_one_compiled_model(pendulum):
    nominal = pendulum("components.pin.angle=0.1", "initial.pin.rate=0.2")
    other = pendulum(
        "components.pin.angle=0.4",
        "initial.pin.rate=-1",
        "components.arm.offset.1=-0.7",
        "components.bob.mass=5",
    )
    reused = nominal.run(parameters=other.model.parameter_values()).rows
    assert reused["energy"] == pytest.approx(other.run().rows["energy"])
    assert reused["pin.angle"] == pytest.approx(other.run().rows["pin.angle"], abs=1e-8)
