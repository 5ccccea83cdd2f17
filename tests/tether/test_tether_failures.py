"""Runs that leave the model's range stop and say why, and nonsense is refused before it runs."""

import json
import math

import numpy as np
import pytest

from dae_models import InputError, UnreelWarning


def test_slack_ends_the_command_and_keeps_the_rows(command, repository, tmp_path):
    scenario = repository / "scenarios" / "tether_optimal.yaml"
    finished = command(
        "dae_models", "simulate", scenario, "--set", "ejection.angle=60 deg", "--out", tmp_path
    )
    summary = json.loads((tmp_path / "summary.json").read_text())
    (slack,) = (event["time"] for event in summary["events"] if event["name"] == "slack")
    rows = np.genfromtxt(tmp_path / "timeseries.csv", delimiter=",", names=True)
    assert (finished.returncode, summary["status"]) == (1, "failed")
    assert f"t = {slack:.9g} s" in finished.stderr and "slack in link 1," in finished.stderr
    assert rows["t"][-1] == pytest.approx(slack) and 384 < slack < 1480
    assert rows["tension_min"][:-1].min() > 0 >= rows["tension_min"][-1] - 1e-9


def test_slack_names_a_link_that_is_out(tether):
    outcome = tether("A S1 5", "ejection.angle=60 deg").run(duration=2000)
    assert "slack in link 1, counted from the capsule" in outcome.result.failure
    assert [event.name for event in outcome.result.events].count("slack") == 1


def test_too_much_tension_pulls_the_capsule_back(tether):
    outcome = tether("A S2 2", "payout.first_stage.tension=1 N").run(duration=100)
    assert "back to the satellite" in outcome.result.failure


def test_a_capsule_below_the_range_of_the_air_stops_the_run(tether):
    low = ("orbit.perigee_altitude=140 km", "orbit.apogee_altitude=140 km")
    failure = tether("C hanging 2", *low).run(duration=10).result.failure
    assert "capsule is below a height of 120 km, outside the range of the GOST atmosphere" in failure


def test_a_run_that_ends_before_the_stop_has_no_swing(tether):
    system = tether("A S1 2")
    metrics = system.metrics(system.run(duration=1000))
    assert metrics["swing"].value is None and metrics["deployment_time"].value is None


@pytest.fixture
def retrieval(tmp_path):
    """Out to 3 km and gently back in."""
    times = np.linspace(0, 9000, 91)
    rate = math.pi / 9000
    rows = np.column_stack([times, 1 + 1.5 / rate * np.sin(rate * times)])
    np.savetxt(tmp_path / "law.csv", rows, delimiter=",", header="t,length", comments="")
    return f"payout={{law: table, file: '{tmp_path / 'law.csv'}'}}"


def test_a_table_that_disagrees_with_the_ejection_draws_a_warning(tether, retrieval):
    with pytest.warns(UnreelWarning, match=r"starts at 1.5 m/s, which replaces ejection.speed"):
        tether("A S1 2", retrieval, "ejection.speed=1").laws()


def test_nodes_cannot_be_wound_in_again(tether, retrieval):
    failure = tether("A S1 3", retrieval, "tether.length=8400").run(duration=9000).result.failure
    assert "use the smooth tether" in failure


def test_a_law_that_stops_while_winding_in_goes_slack(tether, tmp_path):
    (tmp_path / "law.csv").write_text("t,length,payout_speed\n0,1,1.5\n200,101,-0.5\n")
    table = f"payout={{law: table, file: '{tmp_path / 'law.csv'}'}}"
    assert "at t = 200 s, the tether went slack" in tether("A S1 2", table).run(duration=210).result.failure


def test_an_ejection_that_is_not_used_draws_a_warning(tether):
    with pytest.warns(UnreelWarning, match="ejection is not used"):
        tether("A S1 2", "payout={law: hanging}")


def test_a_gravity_file_gives_the_motion_of_the_bundled_field(tether, repository):
    file = repository / "dae_models" / "library" / "environment" / "earth_8x8.gfc"
    bundled, read, zonal, oblate = (
        tether("A hanging 2", f"environment.gravity={gravity}").run(duration=3000).rows["position"]
        for gravity in ("egm2008", f"{{file: '{file}'}}", f"{{file: '{file}', degree: 2, order: 0}}", "j2")
    )
    assert read == pytest.approx(bundled, abs=1e-6)
    assert zonal == pytest.approx(oblate, abs=0.1)
    assert np.abs(bundled - oblate).max() > 100


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("orbit.perigee_altitude=-5 km", "orbit.perigee_altitude.*underground"),
        ("orbit.perigee_altitude=262", "orbit.perigee_altitude.*with its unit"),
        ("orbit.apogee_altitude=200 km", "orbit.apogee_altitude.*below the perigee"),
        ("orbit.apogee_altitude=700 km", "orbit.apogee_altitude.*120 to 500 km"),
        ("orbit.inclination=62.8", "orbit.inclination"),
        ("orbit.epoch=null", "orbit.epoch.*places the Sun"),
        ("environment.atmosphere.f107=250", "environment.atmosphere.f107.*outside the range"),
        ("tether.mass=0", "tether.mass.*40 points"),
        ("tether.release_gap=900", "tether.release_gap.*spacing"),
        ("satellite.mass=5", "satellite.mass.*stowed tether"),
        ("capsule.inflate.at_length=40 km", "capsule.inflate.at_length"),
        ("ejection=null", "ejection.*push-off"),
        ("ejection.length=32 km", "ejection.length"),
        ("payout.first_stage=null", "payout.first_stage.*cruise speed"),
        ("payout.first_stage.acceleration=0.001", "payout.first_stage.acceleration.*sign"),
        ("payout.first_stage={acceleration: -0.001, tension: 1}", "payout.first_stage.*not both"),
        ("payout.braking=1e-5", "payout.braking.*cannot stop"),
    ],
)
@pytest.mark.filterwarnings("ignore::dae_models.UnreelWarning")
def test_nonsense_is_refused_by_its_key(tether, override, message):
    with pytest.raises(InputError, match=message):
        tether("C S1 40", override)


def test_a_first_stage_that_never_ends_draws_a_warning(tether):
    with pytest.warns(UnreelWarning, match="tension is 0.03 N, under which the reel never came up"):
        outcome = tether("A S2 2", "payout.first_stage.tension=0.03").run(duration=32000)
    assert outcome.rows["length"].max() < 1000
