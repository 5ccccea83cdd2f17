import casadi as ca
import numpy as np
import pytest

from dae_models import Law, Model, ModelError, SimulationError, simulate


def ball(restitution=0.8, height=1.0, speed=0.0, direction="falling"):
    m = Model("ball")
    y = m.variable("y", unit="m")
    m.equation(m.der(y, 2), -9.81)
    m.initial(y, height)
    m.initial(m.der(y), speed)
    m.when(y, direction=direction, name="bounce", set={m.der(y): -restitution * m.der(y)})
    return m


def oscillator():
    m = Model("oscillator")
    x = m.variable("x")
    m.equation(m.der(x, 2), -x)
    m.initial(x, 0)
    m.initial(m.der(x), 1)
    return m, x


def times_of(result):
    return [event.time for event in result.events]


@pytest.mark.parametrize("output_step", [0.001, 3.0])
@pytest.mark.parametrize("direction", ["falling", "either"])
def test_a_ball_bounces_at_the_closed_form_times(output_step, direction):
    result = simulate(ball(direction=direction), 3.0, output_step=output_step)
    fall = np.sqrt(2 / 9.81)
    assert times_of(result) == pytest.approx(fall * (1 + 8 * (1 - 0.8 ** np.arange(6))), abs=1e-7)


@pytest.mark.parametrize(
    ("direction", "halves"), [("rising", [2]), ("falling", [1, 3]), ("either", [1, 2, 3])]
)
def test_directions_are_told_apart_and_a_start_on_the_root_does_not_fire(direction, halves):
    m, x = oscillator()
    m.when(x, direction=direction)
    assert times_of(simulate(m, 10.0)) == pytest.approx(np.pi * np.array(halves), abs=1e-7)


def test_two_crossings_a_millisecond_apart_within_one_step_are_both_found():
    m, x = oscillator()
    m.when(x - np.cos(5e-4))
    result = simulate(m, 3.0, output_step=3.0, tolerance=1e-12)
    assert times_of(result) == pytest.approx(np.pi / 2 + np.array([-5e-4, 5e-4]), abs=1e-6)


def test_a_condition_much_faster_than_the_motion_is_not_stepped_over():
    m, _ = oscillator()
    m.when(ca.sin(400 * m.time) > 0.5)
    assert len(simulate(m, np.pi).events) == 200


def test_a_condition_on_an_algebraic_variable():
    m, x = oscillator()
    z = m.variable("z")
    m.equation(z**3 + z, x)
    m.when(z > 0.5, name="high", stop=True)
    result = simulate(m, 3.0)
    assert result.stopped_by == "high"
    assert result["t"][-1] == pytest.approx(np.arcsin(0.625), abs=1e-7)


def test_a_condition_on_a_constraint_force(pendulum):
    m, _, _ = pendulum
    m.when(m.declared.signals["pull"].value > 1.5 * 9.81, once=True)
    (event,) = simulate(m, 5.0).events
    assert event.before["y"] == pytest.approx(-0.5, abs=1e-8)


def test_a_kick_is_shared_with_the_constraint():
    m = Model("bead")
    r = m.coordinate("r", "xy")
    kick = m.parameter("kick", 0.0)
    m.kinetic_energy(2.0 * ca.sumsqr(m.der(r)) / 2)
    m.constraint(ca.sumsqr(r) - 1, name="reaction")
    m.force(kick, m.der(r[0]))
    m.initial(r, [0.6, 0.8])
    m.when(at=1.0, impulse={kick: 5.0})
    (event,) = simulate(m, 2.0).events
    tangent = np.array([0.8, -0.6])
    assert event.after[m.der(r)] == pytest.approx(2.5 * 0.8 * tangent)


def test_a_sudden_stop_of_a_driven_length_keeps_angular_momentum():
    m = Model("winch")
    r, length = m.coordinate("r", "xy", guess=[1, 0]), m.input("length")
    m.kinetic_energy(ca.sumsqr(m.der(r)) / 2)
    m.constraint(ca.sumsqr(r) - length**2, name="pull")
    m.initial(m.der(r[1]), 1.0)
    result = simulate(m, 3.0, inputs={length: Law.piecewise([(0, [1, 1]), (1, [2])])})
    assert result[r[0] * m.der(r[1]) - r[1] * m.der(r[0])] == pytest.approx(1.0, abs=1e-7)
    assert result[ca.norm_2(m.der(r))][-1] == pytest.approx(0.5, abs=1e-7)


def test_a_timed_event_recurs_and_rows_show_the_value_after_it():
    m = Model("sampler")
    x, held, tick = m.variable("x", guess=1.0), m.parameter("held", 0.0), m.parameter("tick", 0.0)
    m.equation(m.der(x), -held)
    m.when(at=tick, set={held: x, tick: tick + 0.1})
    result = simulate(m, 1.0, output_step=0.1)
    assert len(result.events) == 11
    assert result["held"] == pytest.approx(0.9 ** np.arange(11))


def test_one_event_sets_off_another_at_the_same_instant():
    m, x = oscillator()
    level = m.parameter("level", 5.0)
    m.when(at=1.0, name="lower", set={level: 0.0})
    m.when(x > level, name="over")
    assert [(event.name, event.time) for event in simulate(m, 2.0).events] == [("lower", 1), ("over", 1)]


@pytest.mark.parametrize("restitution", [0.3, 0.9])
def test_a_ball_that_comes_to_rest_ends_with_a_message(restitution):
    with pytest.raises(SimulationError, match=r"bounce.*chatters") as failure:
        simulate(ball(restitution), 20.0)
    rest = np.sqrt(2 / 9.81) * (1 + restitution) / (1 - restitution)
    assert failure.value.result["t"][-1] == pytest.approx(rest, rel=1e-3)


def test_a_sliding_relay_ends_with_a_message():
    m = Model("relay")
    x, push = m.variable("x", guess=1.0), m.parameter("push", -1.0)
    m.equation(m.der(x), push)
    m.when(x < 0, name="up", set={push: 1})
    m.when(x > 0, name="down", set={push: -1})
    with pytest.raises(SimulationError, match="chatters"):
        simulate(m, 2.0)


@pytest.mark.parametrize(("floor", "when"), [(-0.5, 7 * np.pi / 6), (0.0, np.pi), (0.5, 0.0)])
def test_a_broken_requirement_fails_the_run_at_its_time(floor, when):
    m, x = oscillator()
    m.require(x - floor, "the line is slack", name="slack")
    with pytest.raises(SimulationError, match="the line is slack") as failure:
        simulate(m, 10.0)
    assert failure.value.result["t"][-1] == pytest.approx(when, abs=1e-7)


def test_only_parameters_and_states_can_be_set(pendulum):
    m, x, _ = pendulum
    m.when(x, name="jolt", set={m.der(x, 2): 0})
    with pytest.raises(ModelError, match=r"jolt names der\(der\(x\)\)"):
        simulate(m, 1.0)


def test_a_short_pulse_written_into_an_equation_is_not_stepped_over():
    m = Model("pulse")
    m.equation(m.der(m.variable("x")), ca.if_else((m.time > 5.3) * (m.time < 5.301), 1000, 0))
    result = simulate(m, 100.0)
    assert result["x"][-1] == pytest.approx(1, abs=1e-6)
    assert not result.events


def test_a_requirement_is_passed_over_while_its_guard_does_not_hold():
    m, x = oscillator()
    m.require(x + 0.5, "too low", name="low", only_if=m.time > 5)
    with pytest.raises(SimulationError, match="too low") as failure:
        simulate(m, 12.0)
    assert failure.value.result["t"][-1] == pytest.approx(19 * np.pi / 6, abs=1e-6)
