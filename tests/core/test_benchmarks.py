"""Well-known DAEs in the flat interface, at default settings.

The squeezer, car axis and amplifier, with their reference values, are from the Test Set for IVP Solvers
(F. Mazzia and C. Magherini, University of Bari, release 2.4).
"""

import casadi as ca
import numpy as np
import pytest
from casadi import cos, sin
from scipy.integrate import solve_ivp

from dae_models import Model, simulate
from dae_models.compiler.pipeline import compile_model


def test_andrews_squeezing_mechanism():
    m1, m2, m3, m4, m5, m6, m7 = 0.04325, 0.00365, 0.02373, 0.00706, 0.07050, 0.00706, 0.05498
    i1, i2, i3, i4, i5, i6, i7 = 2.194e-6, 4.410e-7, 5.255e-6, 5.667e-7, 1.169e-5, 5.667e-7, 1.912e-5
    xa, ya, xb, yb, xc, yc = -0.06934, -0.00227, -0.03635, 0.03273, 0.014, 0.072
    d, da, e, ea, rr, ra, zf, zt, fa = 0.028, 0.0115, 0.02, 0.01421, 0.007, 0.00092, 0.02, 0.04, 0.01421
    ss, sa, sb, sc, sd = 0.035, 0.01874, 0.01043, 0.018, 0.02
    ta, tb, u, ua, ub = 0.02308, 0.00916, 0.04, 0.01228, 0.00449
    m = Model("squeezer")
    q = m.coordinate("q", 7, guess=[-0.06, 0, 0.46, 0.22, 0.49, -0.22, 1.23])
    beta, theta, gamma, phi, delta, omega, epsilon = q.elements()
    mass = ca.SX(7, 7)
    mass[0, 0] = m1 * ra**2 + m2 * (rr**2 - 2 * da * rr * cos(theta) + da**2) + i1 + i2
    mass[0, 1] = mass[1, 0] = m2 * (da**2 - da * rr * cos(theta)) + i2
    mass[1, 1] = m2 * da**2 + i2
    mass[2, 2] = m3 * (sa**2 + sb**2) + i3
    mass[3, 3] = m4 * (e - ea) ** 2 + i4
    mass[3, 4] = mass[4, 3] = m4 * ((e - ea) ** 2 + zt * (e - ea) * sin(phi)) + i4
    mass[4, 4] = m4 * (zt**2 + 2 * zt * (e - ea) * sin(phi) + (e - ea) ** 2) + m5 * (ta**2 + tb**2) + i4 + i5
    mass[5, 5] = m6 * (zf - fa) ** 2 + i6
    mass[5, 6] = mass[6, 5] = m6 * ((zf - fa) ** 2 - u * (zf - fa) * sin(omega)) + i6
    mass[6, 6] = (
        m6 * ((zf - fa) ** 2 - 2 * u * (zf - fa) * sin(omega) + u**2) + m7 * (ua**2 + ub**2) + i6 + i7
    )
    m.kinetic_energy(ca.bilin(mass, m.der(q), m.der(q)) / 2)
    spring = ca.vertcat(
        sd * cos(gamma) + sc * sin(gamma) + xb - xc, sd * sin(gamma) - sc * cos(gamma) + yb - yc
    )
    m.potential_energy(4530 * (ca.norm_2(spring) - 0.07785) ** 2 / 2 - 0.033 * beta)
    x, y = rr * cos(beta) - d * cos(beta + theta), rr * sin(beta) - d * sin(beta + theta)
    gaps = [
        x - ss * sin(gamma) - xb,
        y + ss * cos(gamma) - yb,
        x - e * sin(phi + delta) - zt * cos(delta) - xa,
        y + e * cos(phi + delta) - zt * sin(delta) - ya,
        x - zf * cos(omega + epsilon) - u * sin(epsilon) - xa,
        y - zf * sin(omega + epsilon) + u * cos(epsilon) - ya,
    ]
    m.constraint(gaps, name="pin", scale=d)
    m.initial(theta, 0)
    result = simulate(m, 0.03)
    assert result["q"][0, 0] == pytest.approx(-0.0617138900142764, abs=1e-12)
    assert result["q"][-1, :3] == pytest.approx(
        [15.81077119629904, -15.75637105984298, 0.04082224013073], rel=1e-6
    )


def test_car_axis_with_a_time_dependent_constraint():
    m = Model("axis")
    left, right = m.variable("left", "xy"), m.variable("right", "xy")
    tie, axle = m.variable("tie"), m.variable("axle")
    bump = 0.1 * sin(10 * m.time)
    road = ca.vertcat(ca.sqrt(1 - bump**2), bump)
    inertia, weight = 1e-4 * 10 / 2, ca.vertcat(0, 1e-4 * 10 / 2)

    def spring(stretch):
        return (0.5 / ca.norm_2(stretch) - 1) * stretch

    m.equation(inertia * m.der(left, 2), spring(left) + tie * road + 2 * axle * (left - right) - weight)
    m.equation(inertia * m.der(right, 2), spring(right - road) - 2 * axle * (left - right) - weight)
    m.equation(ca.dot(left, road), 0)
    m.equation(ca.sumsqr(left - right), 1)
    m.initial(ca.vertcat(left, right), [0, 0.5, 1, 0.5])
    m.initial(m.der(ca.vertcat(left, right)), [-0.5, 0, -0.5, 0])
    result = simulate(m, 3.0)
    assert compile_model(m).reduced.index == 3
    assert result["left"][-1] == pytest.approx([0.0493455784275402, 0.496989460230171], abs=1e-7)
    assert result["right"][-1] == pytest.approx([1.04174252488542, 0.373911027265361], abs=1e-7)


def test_transistor_amplifier_whose_capacitance_matrix_is_singular():
    m = Model("amplifier")
    y = m.variable("y", 8, guess=[0, 3, 3, 6, 3, 3, 6, 0]).elements()
    r, supply, alpha = 9000, 6, 0.99
    first, second = (1e-6 * (ca.exp((y[k] - y[k + 1]) / 0.026) - 1) for k in (1, 4))
    m.equation(1e-6 * m.der(y[1] - y[0]), (y[0] - 0.1 * sin(200 * np.pi * m.time)) / 1000)
    m.equation(1e-6 * m.der(y[0] - y[1]), (2 * y[1] - supply) / r + (1 - alpha) * first)
    m.equation(-2e-6 * m.der(y[2]), y[2] / r - first)
    m.equation(3e-6 * m.der(y[4] - y[3]), (y[3] - supply) / r + alpha * first)
    m.equation(3e-6 * m.der(y[3] - y[4]), (2 * y[4] - supply) / r + (1 - alpha) * second)
    m.equation(-4e-6 * m.der(y[5]), y[5] / r - second)
    m.equation(5e-6 * m.der(y[7] - y[6]), (y[6] - supply) / r + alpha * second)
    m.equation(5e-6 * m.der(y[6] - y[7]), y[7] / r)
    final = simulate(m, 0.2)["y"][-1]
    assert final[[0, 1, 7]] == pytest.approx(
        [-0.005562145012262709, 3.006522471903042, 1.236995868091548], abs=1e-6
    )


def test_derivatives_that_cancel_only_in_a_sum():
    m = Model("hidden")
    x, y = m.variable("x"), m.variable("y")
    m.equation(m.der(x) + m.time * m.der(y), cos(m.time))
    m.equation(x + m.time * y, 2 * sin(m.time))
    result = simulate(m, 2.0)
    assert result["y"] == pytest.approx(np.cos(result["t"]), abs=1e-8)


@pytest.mark.parametrize("length", [1e-7, 1e6])
def test_a_pendulum_of_any_size_swings_alike(length):
    m = Model("pendulum")
    x, y, pull = m.variable("x", guess=length), m.variable("y"), m.variable("pull")
    m.equation(m.der(x, 2), -pull * x)
    m.equation(m.der(y, 2), -pull * y - 9.81)
    m.equation(x**2 + y**2, length**2)
    m.initial(y, 0)
    result = simulate(m, 3 * 4 * 1.8540746773013719 * np.sqrt(length / 9.81))
    assert result["x"][-1] / length == pytest.approx(1, abs=1e-7)
    assert result["y"][-1] / length == pytest.approx(0, abs=1e-6)
    assert result.constraint_error < 1e-8


def test_variables_twenty_orders_apart_are_each_resolved():
    m = Model("scales")
    huge, tiny = m.variable("huge"), m.variable("tiny")
    m.equation(m.der(huge), 1e9 - huge)
    m.equation(m.der(tiny, 2), 400 * (1e-11 - tiny))
    result = simulate(m, 5.0)
    assert result["huge"] / 1e9 == pytest.approx(1 - np.exp(-result["t"]), abs=1e-7)
    assert result["tiny"] / 1e-11 == pytest.approx(1 - np.cos(20 * result["t"]), abs=1e-5)


def test_a_variable_that_is_only_rounding_noise_does_not_stall_the_run():
    m = Model("noise")
    x, noise = m.variable("x", guess=1.0), m.variable("noise")
    m.equation(m.der(x, 2), -x)
    m.equation(m.der(noise), 1e3 * (sin(x) ** 2 + cos(x) ** 2 - 1))
    assert simulate(m, 10.0)["x"][-1] == pytest.approx(np.cos(10), abs=1e-7)


def test_a_stiff_damper_on_a_constrained_mass():
    m = Model("creep")
    x, y, pull = m.variable("x", guess=1.0), m.variable("y"), m.variable("pull")
    m.equation(1e-7 * m.der(x, 2), -pull * x - m.der(x))
    m.equation(1e-7 * m.der(y, 2), -pull * y - m.der(y) - 1)
    m.equation(x**2 + y**2, 1)
    m.initial(y, 0)
    result = simulate(m, 5.0)
    assert result["y"] == pytest.approx(-np.tanh(result["t"]), abs=1e-6)
    assert sum(result.steps.values()) < 10_000


def test_a_chain_in_cartesian_coordinates_matches_one_in_angles():
    links = 6
    m = Model("chain")
    points = [m.variable(f"r{k}", "xy", guess=[k + 1, 0]) for k in range(links)]
    chords = [point - inner for point, inner in zip(points, [0, *points], strict=False)]
    pulls = [m.variable(f"pull{k}") * chord for k, chord in enumerate(chords)]
    for point, chord, inward, outward in zip(points, chords, pulls, [*pulls[1:], 0], strict=True):
        m.equation(m.der(point, 2), outward - inward - ca.vertcat(0, 9.81))
        m.equation(ca.sumsqr(chord), 1)
    carried = links - np.maximum.outer(range(links), range(links))

    def in_angles(_, state):
        angles, rates = np.split(state, 2)
        between = np.subtract.outer(angles, angles)
        loads = -(carried * np.sin(between)) @ rates**2 - 9.81 * np.diag(carried) * np.cos(angles)
        return np.concatenate([rates, np.linalg.solve(carried * np.cos(between), loads)])

    angles = solve_ivp(in_angles, (0, 1.5), np.zeros(2 * links), "DOP853", rtol=1e-11, atol=1e-11).y[
        :links, -1
    ]
    tip = simulate(m, 1.5)[points[-1]][-1]
    assert tip == pytest.approx([np.cos(angles).sum(), np.sin(angles).sum()], abs=1e-6)
