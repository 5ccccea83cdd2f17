"""Shooting against optima that are known in closed form."""

import casadi as ca
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dae_models import Law, Model, simulate
from optim import Problem, Shooting, SolveError


def to_rest(cart, duration):
    problem = Problem(cart.model, duration)
    problem.at_end(cart.x, 0.0)
    problem.at_end(cart.v, 0.0)
    return problem


def test_least_time_is_bang_bang(cart):
    c = cart()
    problem = to_rest(c, (1.0, 10.0))
    problem.limit(c.u, -1.0, 1.0)
    problem.minimize(final=problem.duration)
    solution = problem.solve(Shooting())
    assert solution.objective == solution.duration == pytest.approx(2.0, rel=1e-3)
    assert solution["t"][-1] == solution.duration
    assert abs(solution["x"][-1]) < 1e-6
    assert np.abs(solution.laws["u"](np.linspace(0, 2, 20001))).max() <= 1 + 1e-8


@pytest.mark.parametrize("size", [1e-5, 1.0, 1e5])
@pytest.mark.parametrize("as_squares", [False, True])
def test_least_effort_needs_no_scaling(cart, size, as_squares):
    c = cart(size=size)
    problem = to_rest(c, 2.0)
    if as_squares:
        problem.minimize_squares(integral=c.u)
    else:
        problem.minimize(integral=c.u**2)
    assert problem.solve(Shooting()).objective == pytest.approx(12 * size**2 / 2**3, rel=1e-4)


def test_state_limit_of_bryson_and_denham(cart):
    c = cart(start=0.0, speed=1.0)
    problem = Problem(c.model, 1.0)
    problem.limit(c.x, upper=1 / 9)
    problem.at_end([c.x, c.v], [0.0, -1.0])
    problem.minimize(integral=c.u**2 / 2)
    solution = problem.solve(Shooting())
    assert solution.objective == pytest.approx(4.0, rel=1e-4)
    assert solution["x"].max() < (1 + 1e-4) / 9


def test_brachistochrone_is_a_cycloid():
    m = Model("bead")
    x, drop, speed = (m.variable(name) for name in ("x", "drop", "speed"))
    slope = m.input("slope")
    m.equation(m.der(x), speed * ca.sin(slope))
    m.equation(m.der(drop), speed * ca.cos(slope))
    m.equation(m.der(speed), 9.81 * ca.cos(slope))
    m.initial(ca.vertcat(x, drop, speed), 0.0)
    problem = Problem(m, (0.2, 5.0))
    problem.at_end([x, drop], [np.pi, 2.0])
    problem.minimize(final=problem.duration)
    assert problem.solve(Shooting()).duration == pytest.approx(np.pi / np.sqrt(9.81), rel=1e-5)


def test_control_inside_a_nonlinear_algebraic_equation():
    m = Model("valve")
    level, flow, opening = m.variable("level"), m.variable("flow"), m.input("opening")
    m.equation(m.der(level), flow)
    m.equation(flow + flow**3, opening)
    m.initial(level, 0.0)
    problem = Problem(m, 2.0)
    problem.at_end(level, lower=3.0)
    problem.minimize_squares(integral=flow)
    solution = problem.solve(Shooting())
    assert solution.objective == pytest.approx(2 * 1.5**2, rel=1e-5)
    assert solution["opening"] == pytest.approx(1.5 + 1.5**3, rel=1e-2)


def test_design_parameter_tunes_a_spring(cart):
    c = cart(stiffness=0.7)
    problem = Problem(c.model, np.pi / 2)
    problem.prescribe(c.u, 0.0)
    problem.vary("k", 0.1, 3.0)
    problem.minimize_squares(final=c.x)
    assert problem.solve(Shooting()).parameters == {"k": pytest.approx(1.0, rel=1e-6)}


def test_given_law_keeps_its_own_clock_under_a_free_duration(cart):
    c = cart(start=0.0)
    problem = Problem(c.model, (0.5, 1.5, 5.0))
    problem.prescribe(c.u, Law.piecewise([(0.0, [2.0]), (1.0, [2.0, -2.0])]))
    problem.minimize(final=-c.x)
    assert problem.solve(Shooting()).duration == pytest.approx(2 + np.sqrt(3), rel=1e-3)


def test_cap_trades_time_against_what_is_left(cart):
    c = cart()
    problem = Problem(c.model, (0.1, 10.0))
    problem.limit(c.u, -1.0, 1.0)
    problem.cap(0.25, final=c.x)
    problem.minimize(final=problem.duration)
    assert problem.solve(Shooting()).duration == pytest.approx(1.0, rel=1e-5)


def test_too_short_a_guess_of_the_duration_is_lengthened(cart):
    c = cart(stiffness=1.0)
    problem = Problem(c.model, (1.0, 20.0))
    problem.limit(c.u, -0.3, 0.3)
    problem.cap(1e-2, final=[c.x, c.v])
    problem.robust([{"k": 0.9}, {"k": 1.1}])
    problem.minimize(final=problem.duration)
    solution = problem.solve(Shooting())
    for k in (0.9, 1.0, 1.1):
        result = simulate(c.model, solution.duration, inputs=solution.laws, parameters={"k": k})
        assert result[c.x**2 + c.v**2][-1] < 1.001e-2


@pytest.mark.parametrize(("objective", "best"), [("mean", 2.0), ("worst", 2.5)])
def test_robust_objectives_pick_the_mean_and_the_midrange(objective, best):
    m = Model("aim")
    x = m.variable("x")
    m.equation(m.der(x), m.input("u") - m.parameter("wind", 1.0))
    m.initial(x, 0.0)
    problem = Problem(m, 1.0)
    problem.control("u", degree=0, knots=1)
    problem.minimize_squares(final=x)
    problem.robust([{"wind": 4.0}, {"wind": 1.0}, {"wind": 1.0 + 1e-9}], objective=objective)
    assert problem.solve(Shooting())["u"] == pytest.approx(best, rel=1e-4)


@pytest.mark.parametrize(("limits", "reach"), [("all", 0.5), ("nominal", 1.0)])
def test_robust_limits_bind_all_cases_or_the_nominal_one(limits, reach):
    m = Model("push")
    x = m.variable("x")
    m.equation(m.der(x), m.parameter("gain", 1.0) * m.input("u"))
    m.initial(x, 0.0)
    problem = Problem(m, 1.0)
    problem.control("u", degree=0, knots=1)
    problem.limit(x, upper=1.0)
    problem.minimize(final=-x)
    problem.robust([{"gain": 2.0}], limits=limits)
    assert problem.solve(Shooting())["x"][-1] == pytest.approx(reach, rel=1e-6)


def test_crane_arrives_without_sway(crane):
    problem = Problem(crane.model, 2.5, settle_time=3.0)
    problem.control(crane.trolley, degree=4, knots=12, start=[0, 0, 0], end=[2, 0, 0])
    problem.limit(crane.model.der(crane.trolley), 0.0, 1.2)
    problem.limit(crane.pull, 9.7)
    problem.minimize_squares(settling=1e3 * crane.sway, integral=crane.model.der(crane.trolley, 2))
    solution = problem.solve(Shooting())
    sway = np.abs(solution[crane.sway])
    assert sway[solution["t"] >= 2.5].max() < 1e-4 * sway.max()
    assert solution["pull"].min() > 9.7 * (1 - 1e-4)
    assert solution["trolley"][-1] == pytest.approx(2.0, abs=1e-12)
    assert solution.replay_error < 1e-5

    again = problem.solve(Shooting(), start=solution)
    assert again.iterations < solution.iterations / 2
    assert again.objective == pytest.approx(solution.objective, rel=1e-5)


def test_coarse_steps_are_refined_until_the_replay_agrees(cart):
    c = cart(stiffness=900.0)
    problem = Problem(c.model, 3.0)
    problem.control(c.u, knots=2)
    problem.minimize_squares(integral=[c.x, c.u])
    loose = problem.solve(Shooting(step_tolerance=1e-3, replay_tolerance=1.0))
    refined = problem.solve(Shooting(step_tolerance=1e-3, replay_tolerance=loose.replay_error / 50))
    assert refined.replay_error < loose.replay_error / 50


def test_impossible_request_names_what_is_in_the_way(cart):
    c = cart()
    problem = Problem(c.model, 1.0)
    problem.limit(c.u, -1.0, 1.0)
    problem.at_end("x", 0.0)
    with pytest.raises(SolveError, match=r"end condition on x: it reaches 0\.5 m") as caught:
        problem.solve(Shooting())
    assert caught.value.solution.status == "infeasible"
    assert caught.value.solution["x"][-1] == pytest.approx(0.5, abs=1e-4)


@settings(max_examples=6, derandomize=True, deadline=None)
@given(st.floats(0.2, 5), st.floats(-2, 2), st.floats(0.3, 4))
def test_least_effort_matches_the_gramian(start, speed, duration):
    m = Model("cart")
    x, u = m.variable("x"), m.input("u")
    m.equation(m.der(x, 2), u)
    m.initial(ca.vertcat(x, m.der(x)), [start, speed])
    problem = Problem(m, duration)
    problem.control(u, knots=3)
    problem.at_end([x, m.der(x)], 0.0)
    problem.minimize_squares(integral=u)
    least = 12 * start**2 / duration**3 + 12 * start * speed / duration**2 + 4 * speed**2 / duration
    assert problem.solve(Shooting()).objective == pytest.approx(least, rel=1e-5)
