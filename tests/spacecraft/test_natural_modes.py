"""Modes of models that are no spacecraft, against closed forms."""

import casadi as ca
import numpy as np
import pytest
from numpy.testing import assert_allclose

from dae_models import Model, RunError, simulate
from dae_models.solvers.modes import modes_at, natural_modes


def test_a_double_pendulum_in_cartesian_coordinates_has_two_modes():
    model = Model("pendulum")
    upper, lower = (
        model.coordinate(name, "xy", guess=[0, -depth]) for name, depth in (("upper", 1), ("lower", 2))
    )
    model.kinetic_energy(ca.sumsqr(model.der(ca.vertcat(upper, lower))) / 2)
    model.potential_energy(9.81 * (upper[1] + lower[1]))
    model.constraint([ca.sumsqr(upper) - 1, ca.sumsqr(lower - upper) - 1], name="pull")
    modes = natural_modes(model)
    assert_allclose(2 * np.pi * modes.frequencies, np.sqrt(9.81 * (2 + np.sqrt(2) * np.array([-1, 1]))))
    assert (modes.rigid, modes.drift) == (0, pytest.approx(0, abs=1e-12))
    assert [next(iter(mode.shares)) for mode in modes.modes] == ["lower.x", "upper.x"]
    assert [mode.damping_ratio for mode in modes.modes] == [0, 0]


def test_a_free_motion_is_counted_apart_and_shares_follow_the_kinetic_energy():
    model = Model("pair")
    light, heavy = model.coordinate("light"), model.coordinate("heavy")
    model.kinetic_energy(1e-6 * (model.der(light) ** 2 + 3 * model.der(heavy) ** 2) / 2)
    model.potential_energy(3e4 * (light - heavy) ** 2 / 2)
    modes = natural_modes(model)
    assert modes.rigid == 2
    assert [mode.eigenvalue for mode in modes.modes] == [pytest.approx(2e5j)]
    assert modes.modes[0].shares == pytest.approx({"light": 0.75, "heavy": 0.25})


def test_an_implicit_equation_is_linearised_about_any_moment():
    model = Model("settling")
    level, flow = model.variable("level", guess=0.0), model.variable("flow")
    model.equation(model.der(level), 2 - flow)
    model.equation(flow**3 + flow, level)
    assert natural_modes(model).modes[0].eigenvalue == pytest.approx(-1)
    settled = modes_at(simulate(model, 400).moments.rows(-1))
    assert settled.modes[0].eigenvalue == pytest.approx(-1 / 13)
    assert (settled.modes[0].damping_ratio, len(settled.frequencies)) == (1, 0)
    assert settled.drift < 1e-9 < natural_modes(model).drift


def test_a_spin_about_the_middle_axis_grows(build, rigid):
    modes = natural_modes(build(craft=rigid, initial={"rate": [1, 0, 0]}).model).modes
    assert min(mode.decay_rate for mode in modes) == pytest.approx(
        -np.sqrt((50 - 40) * (40 - 20) / (50 * 20))
    )


def test_a_kink_is_named():
    model = Model("kink")
    depth = model.variable("depth", guess=0.0)
    model.equation(model.der(depth), -ca.sqrt(depth))
    with pytest.raises(RunError, match="no derivative by depth"):
        natural_modes(model)
