"""A problem that is stated wrongly is refused in the user's own words."""

import casadi as ca
import pytest

from dae_models import Law, Model
from dae_models.errors import InputError, RunError
from optim import Problem, Shooting, SolveError

MISTAKES = {
    "lower bound 1 above its upper": lambda p, c: p.limit(c.u, 1, -1),
    "limit x has no value or bound": lambda p, c: p.limit(c.x),
    "subtract it from the value": lambda p, c: p.limit(c.x, upper=c.v),
    "nothing named 'xx'": lambda p, c: p.at_end("xx", 0),
    "and not both": lambda p, c: p.at_end(c.x, 0, lower=1),
    "use minimize_squares": lambda p, c: p.minimize(final=[c.x, c.v]),
    "settle_time": lambda p, c: p.minimize_squares(settling=c.x),
    "positive bound": lambda p, c: p.cap(0.0, final=c.x),
    "x is no input of cart": lambda p, c: p.control(c.x),
    "fractions that rise": lambda p, c: p.control(c.u, knots=[0, 0.7, 0.3, 1]),
    "from 0 to 7": lambda p, c: p.control(c.u, degree=9),
    "u is no parameter": lambda p, c: p.vary("u"),
    "'mean' or 'worst'": lambda p, c: p.robust([{"k": 1}], objective="median"),
    "nothing named 'mass'": lambda p, c: p.robust([{"mass": 1}]),
    "positive number": lambda p, c: Shooting(tolerance=0),
}
UNSOLVABLE = {
    "nothing to optimise": lambda p, c: p.prescribe(c.u, 0.0),
    "no freedom": lambda p, c: p.control(c.u, degree=1, knots=1, start=[0], end=[1]),
    "too few spans": lambda p, c: p.control(c.u, degree=1, knots=1, start=[0, 0], end=[1]),
    "derivative 2 is used": lambda p, c: (p.control(c.u, degree=1), p.limit(c.model.der(c.u, 2), -1, 1)),
    "robust case cannot set it": lambda p, c: (p.vary("k"), p.robust([{"k": 2}])),
}


@pytest.mark.parametrize("words", MISTAKES)
def test_mistake_is_refused_at_once(cart, words):
    c = cart()
    with pytest.raises(InputError, match=words):
        MISTAKES[words](Problem(c.model, 1.0), c)


@pytest.mark.parametrize("words", UNSOLVABLE)
def test_statement_that_cannot_be_solved_is_refused(cart, words):
    c = cart()
    problem = Problem(c.model, 1.0)
    UNSOLVABLE[words](problem, c)
    with pytest.raises(InputError, match=words):
        problem.solve(Shooting())


@pytest.mark.parametrize("duration", [0, -1, (3, 1), (1, 5, 2), float("inf"), float("nan"), "soon", ()])
def test_bad_duration_is_refused(cart, duration):
    with pytest.raises(InputError, match="duration"):
        Problem(cart().model, duration)


def test_bounds_may_carry_units(cart):
    c = cart()
    problem = Problem(c.model, "1 s")
    problem.limit("u", "-500 mN", "500 mN")
    problem.minimize(final="x")
    assert problem.solve(Shooting()).objective == pytest.approx(0.75, rel=1e-6)


def test_event_that_the_method_did_not_see_fails_the_replay(cart):
    c = cart()
    c.model.when(c.x - 0.5, name="wall", set={c.v: -c.v})
    problem = Problem(c.model, 1.0)
    problem.at_end(c.x, 0.0)
    problem.minimize_squares(integral=c.u)
    with pytest.raises(SolveError, match="wall fires at"):
        problem.solve(Shooting())


def test_guess_that_blows_up_is_reported_with_its_time():
    m = Model("runaway")
    x = m.variable("x")
    m.equation(m.der(x), x**2 + m.input("u"))
    m.initial(x, 1.0)
    problem = Problem(m, 2.0)
    problem.minimize(final=x)
    with pytest.raises(RunError, match=r"past t = (1|0\.9999)"):
        problem.solve(Shooting())


def test_objective_that_is_not_finite_is_reported(cart):
    c = cart()
    problem = Problem(c.model, 1.0)
    problem.minimize(final=ca.log(-c.x))
    with pytest.raises(RunError, match="not a finite number"):
        problem.solve(Shooting())


def test_jump_at_a_fixed_time_is_refused_under_a_free_duration(cart):
    c = cart()
    problem = Problem(c.model, (1.0, 3.0))
    problem.prescribe(c.u, Law.piecewise([(0.0, [1.0]), (1.5, [-1.0])]))
    with pytest.raises(InputError, match=r"jumps at t = 1\.5 s"):
        problem.solve(Shooting())
