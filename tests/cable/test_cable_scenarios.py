import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from dae_models import InputError, UnreelWarning, simulate

SHORT = ("cable.nodes=6", "simulate.duration=2")


def test_the_fall_is_the_same_in_any_plane(run):
    turn = Rotation.from_rotvec([0.3, -1.1, 0.7])
    gravity, end = turn.apply([[0, -9.8, 0], [30, 0, 0]]).tolist()
    flat, _ = run("fall", *SHORT)
    tilted, _ = run("fall", *SHORT, f"gravity={gravity}", f"end.position={end}")
    assert tilted["end"] == pytest.approx(turn.apply(flat["end"]), abs=1e-6)


@pytest.mark.parametrize("law", ["elastic", "inextensible"])
def test_the_fall_is_the_same_with_the_ends_swapped(run, law):
    swap = ("start={support: free, position: [30, 0, 0], mass: 5}", "end={support: pinned}")
    plain, _ = run("fall", *SHORT, f"cable.law={law}")
    swapped, _ = run("fall", *SHORT, f"cable.law={law}", *swap)
    assert swapped["start"] == pytest.approx(plain["end"], abs=1e-6)
    assert swapped["end.tension"] == pytest.approx(plain["start.tension"], abs=1e-3)


def test_damping_and_drag_take_the_energy_that_they_account_for(run):
    drag = "loads=[{type: drag, fluid_density: 1.2}]"
    rows, checks = run("fall", *SHORT, "cable.damping=100", drag)
    assert rows["energy"][-1] < -10
    assert np.diff(rows["energy"]).max() < 1e-8
    assert checks["energy_drift"].value < 1e-5


def test_a_winch_lowers_its_load_at_the_payout_speed(run):
    winch = ("cable.initial_length=10", "payout={law: constant_speed, speed: 2}", "end.position=[0, -10, 0]")
    rows, _ = run("fall", *SHORT, "cable.law=inextensible", *winch)
    assert rows["end.y"] == pytest.approx(-10 - 2 * rows.times)
    assert rows["end.tension"] == pytest.approx(9.8 * (5 + 0.165 * rows["length"] / 10), rel=0.02)


def test_changed_numbers_need_no_new_model(cable):
    changes = ("cable.length=6.2", "cable.density=500", "end.mass=100", "end.position=[5, 2, 0]")
    nominal, changed = (cable("tow", "cable.nodes=6", *each).model for each in ((), changes))
    reused = simulate(nominal, 0.1, parameters=changed.parameter_values())
    assert reused["nodes"] == pytest.approx(simulate(changed, 0.1)["nodes"], abs=1e-9)


def test_a_straight_start_far_from_the_length_draws_a_warning(cable):
    with pytest.warns(UnreelWarning, match="strain of -0.5"):
        cable("fall", "cable.length=60")


@pytest.mark.parametrize(
    ("name", "overrides", "message"),
    [
        ("fall", ["cable.youngs_modulus=null"], "needs `youngs_modulus`"),
        ("fall", ["cable.nodes=1"], "cable.nodes"),
        ("fall", ["end.position=[0, 0, 0]"], "0 m apart"),
        ("fall", ["cable.law=inextensible", "cable.length=29"], "cannot stretch"),
        ("fall", ["cable.law=inextensible", "cable.length=31"], "cannot be straight"),
        ("fall", ["cable.law=inextensible", "end.support=pinned"], "no finite value"),
        ("fall", ["cable.initial_length=10"], "Add a `payout`"),
        ("fall", ["payout={law: smooth_step, speed: 1}"], "needs `cable.initial_length`"),
        ("fall", ["environment={gravity: j2}"], "round an `orbit`"),
        ("tow", ["cable.initial_shape=hanging"], "cannot hang"),
        ("spacecraft", ["gravity=[0, -9.8, 0]"], "conflicts with the `orbit`"),
        ("spacecraft", ["start={support: pinned}"], "the support spacecraft"),
        ("spacecraft", ["cable.initial_shape=sag"], "nothing is at rest in orbit"),
        ("spacecraft", ["loads=[{type: drag, fluid_density: 1}]"], "environment.atmosphere"),
    ],
)
def test_impossible_scenarios_are_refused_with_the_cause(cable, name, overrides, message):
    with pytest.raises(InputError, match=message):
        cable(name, *overrides)
