import casadi as ca
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dae_models import InputError, Law, Model, RunError, equilibrium
from dae_models.language import rotations
from dae_models.solvers.modes import modes_at


def swinging(start):
    m = Model("pendulum")
    angle = m.coordinate("angle")
    m.kinetic_energy(m.der(angle) ** 2 / 2)
    m.potential_energy(-9.81 * ca.cos(angle))
    m.force(m.input("torque", default=0.0), m.der(angle))
    m.initial(angle, m.parameter("start", start))
    return m


def test_cartesian_pendulum_comes_to_hang_from_the_horizontal():
    m = Model("pendulum")
    length = m.parameter("length", 1.0)
    x, y, pull = m.variable("x", guess=1.0), m.variable("y"), m.variable("pull")
    m.equation(m.der(m.der(x)), -pull * x)
    m.equation(m.der(m.der(y)), -pull * y - 9.81)
    m.equation(x**2 + y**2, length**2)
    m.initial(y, 0.0)
    m.initial(m.der(y), 3.0)
    rest = equilibrium(m, parameters={"length": 2.0})
    assert rest.evaluate(["x", "y", "pull", m.der(y)]) == pytest.approx([0, -2, 9.81 / 2, 0], abs=1e-10)
    assert modes_at(rest).frequencies == pytest.approx([np.sqrt(9.81 / 2) / (2 * np.pi)])


@settings(derandomize=True, deadline=None, max_examples=10)
@given(st.floats(-3.1, 3.1))
def test_the_stable_equilibrium_is_found_even_from_near_the_unstable_one(start):
    assert equilibrium(swinging(start))["angle"] == pytest.approx(0, abs=1e-10)


def test_inputs_are_frozen_at_their_first_value():
    rest = equilibrium(swinging(0.0), inputs={"torque": Law.piecewise([(0.0, [9.81 / 2, 100.0])])})
    assert rest["angle"] == pytest.approx(np.pi / 6, abs=1e-10)


def test_an_unstable_equilibrium_is_found_if_there_is_no_other():
    m = Model("growth")
    x = m.variable("x", guess=3.0)
    m.equation(m.der(x), x - 1)
    assert equilibrium(m)["x"] == pytest.approx(1)


def test_a_conserved_quantity_keeps_its_starting_value():
    m = Model("tanks")
    small, large = m.variable("small", guess=8.0), m.variable("large", guess=0.0)
    m.equation(m.der(small), 1e-4 * (large - small))
    m.equation(3 * m.der(large), 1e-4 * (small - large))
    assert equilibrium(m).evaluate(["small", "large"]) == pytest.approx([2, 2], abs=1e-7)


def test_fast_and_slow_parts_both_settle():
    m = Model("scales")
    fast, slow, root = m.variable("fast"), m.variable("slow"), m.variable("root", guess=1.0)
    m.equation(m.der(m.der(fast)), 1e10 * (1 - fast))
    m.equation(m.der(m.der(slow)), 1e-10 * (6 + 4 * fast - slow))
    m.equation(root**3 + root, slow)
    assert equilibrium(m).evaluate(["fast", "slow", "root"]) == pytest.approx([1, 10, 2], abs=1e-8)


def test_a_body_on_a_ball_joint_hangs_with_its_centre_lowest():
    m = Model("top")
    attitude, rate = m.free_rotation()
    m.kinetic_energy(ca.dot(rate, ca.DM([2, 3, 4]) * rate) / 2)
    centre = m.signal("centre", rotations.matrix(attitude) @ ca.DM([0.6, 0, 0.8]))
    m.potential_energy(9.81 * centre[2])
    rest = equilibrium(m)
    assert rest["centre"] == pytest.approx([0, 0, -1], abs=1e-9)
    assert np.linalg.norm(rest["attitude"]) == pytest.approx(1, abs=1e-12)
    assert equilibrium(m, hold="rate")["centre"] == pytest.approx([0.6, 0, 0.8])


def test_a_falling_pair_has_no_equilibrium_until_one_is_held():
    m = Model("pair")
    upper, lower = m.coordinate("upper", guess=5.0), m.coordinate("lower")
    m.kinetic_energy((m.der(upper) ** 2 + m.der(lower) ** 2) / 2)
    m.potential_energy(10 * (upper + lower) + 20 * (upper - lower - 1) ** 2 / 2)
    with pytest.raises(RunError, match=r"no static equilibrium.*equation of motion for"):
        equilibrium(m)
    rest = equilibrium(m, hold=["upper"])
    assert rest.evaluate(["upper", "lower", m.der(m.der(upper))]) == pytest.approx([5, 3.5, 0])


def test_only_coordinates_can_be_held():
    with pytest.raises(InputError, match="start cannot be held"):
        equilibrium(swinging(1.0), hold=["start"])
