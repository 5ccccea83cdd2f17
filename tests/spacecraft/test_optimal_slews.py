"""Optimal slews, judged by replays of what the command wrote."""

import json

import numpy as np
import pytest
import yaml
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from dae_models.errors import InputError
from dae_models.files.results import read_results
from optim.designs import design_for

QUARTER = {"axis": [0, 0, 1], "angle": "90 deg"}
BOOM = {"length": 6, "mass": 5, "direction": [1, 0, 0], "bending_stiffness": 80}


@pytest.fixture
def reorient(command, tmp_path):
    def reorient(scenario, *changes, status=0):
        if isinstance(scenario, dict):
            keys = {"system": "spacecraft", "simulate": {"duration": 1}, **scenario}
            scenario = tmp_path / "slew.yaml"
            scenario.write_text(yaml.safe_dump(keys))
        overrides = [word for change in changes for word in ("--set", change)]
        finished = command("optim.reorient", scenario, "--out", "out", "--quiet", *overrides)
        assert finished.returncode == status, finished.stderr
        return read_results(tmp_path / "out")

    return reorient


def vectors(columns, name, parts="xyz"):
    return np.column_stack([columns[f"{name}.{part}"] for part in parts])


def attitudes(columns):
    return Rotation.from_quat(vectors(columns, "attitude", "xyzw"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("torque", "momentum", "most"), [(400, 4500, 1e-5), (200, 3200, 1e-4)], ids=["loose", "tight"]
)
def test_the_agile_optimum_is_still_across_the_band(
    reorient, scenarios, build, tmp_path, torque, momentum, most
):
    limits = {
        "torque": {"min": -torque, "max": torque},
        "wheel_momentum": {"min": -momentum, "max": momentum},
    }
    results = reorient(scenarios / "spacecraft_slew.yaml", f"optimize.limits={json.dumps(limits)}")
    system = build(60, 1e-9, slew={"profile": "table", "file": str(tmp_path / "out" / "law.csv")})
    replays = [
        system.run(parameters={"frequency_scale": scale}).audit for scale in np.linspace(0.95, 1.05, 11)
    ]

    worst = max(replay.rows(-1)["energy"] for replay in replays)
    assert worst <= most
    assert results.summary["metrics"]["worst_residual_energy"] == pytest.approx(worst, rel=0.01)
    assert results.summary["baseline"]["worst_residual_energy"] == pytest.approx(0.22124, rel=1e-3)
    for replay in replays[::5]:
        assert np.abs(replay["torque"]).max() <= torque
        assert np.abs(replay["wheel_momentum"]).max() <= momentum
    reached = Rotation.from_quat(replays[5].rows(-1)["attitude"], scalar_first=True)
    assert reached.approx_equal(Rotation.from_rotvec([10, 20, 20], degrees=True), atol=1e-6)
    assert_allclose(vectors(results.law, "acceleration")[[0, -1]], 0, atol=1e-12)
    assert (tmp_path / "out" / "attitude.aem").read_text().startswith("CCSDS_AEM_VERS = 2.0")


@pytest.mark.slow
def test_under_tracking_the_optimum_leaves_a_hundred_times_less(reorient, scenarios, build, tmp_path):
    summary = reorient(
        scenarios / "spacecraft_slew.yaml", "control.law=tracking", "optimize.robust=null"
    ).summary
    table = {"profile": "table", "file": str(tmp_path / "out" / "law.csv")}
    end = build(60, slew=table, control={"law": "tracking"}).run().rows.rows(-1)
    assert 100 * end["energy"] < summary["baseline"]["residual_energy"]
    assert end["attitude_error"] < 1e-5


@pytest.mark.slow
def test_an_optimum_keeps_moving_ends_a_waypoint_and_its_distance_from_a_cone(reorient, rigid):
    centre, waypoint = [0.5, 0.75**0.5, 0], {"time": 10, "attitude": {"axis": [1, 0, 0], "angle": 0.2}}
    results = reorient(
        {
            "craft": rigid | {"appendages": [{"name": "boom", "attachment": [0.5, 0, 0], "beam": BOOM}]},
            "initial": {"rate": [0, 0, 0.01]},
            "slew": {"to": QUARTER, "duration": 30, "end_rate": [0, 0.02, 0], "waypoints": [waypoint]},
            "optimize": {"keep_out": [{"axis": [1, 0, 0], "direction": centre, "angle": "15 deg"}]},
        }
    )
    law, summary = results.law, results.summary
    assert np.degrees(np.arccos(attitudes(law).apply([1, 0, 0]) @ centre)).min() >= 15
    assert attitudes(law)[int(np.abs(law["t"] - 10).argmin())].approx_equal(
        Rotation.from_rotvec([0.2, 0, 0]), 1e-5
    )
    assert_allclose(vectors(law, "rate")[[0, -1]], [[0, 0, 0.01], [0, 0.02, 0]], atol=1e-12)
    assert summary["metrics"]["residual_energy"] < 1e-3 * summary["baseline"]["residual_energy"]


@pytest.mark.slow
def test_the_quickest_slew_of_a_sphere_comes_close_to_bang_bang(reorient):
    wheels = {"max_torque": [0.01, 0.01, 1]}
    scenario = {
        "craft": {"hub": {"mass": 1, "inertia": [10] * 3}},
        "wheels": wheels,
        "optimize": {"minimize": "time"},
    }
    summary = reorient(scenario | {"slew": {"to": QUARTER, "duration": 10}}).summary
    assert 1 < summary["metrics"]["slew_time"] / (2 * np.sqrt(10 * np.pi / 2)) < 1.1
    assert summary["metrics"]["peak_torque"] <= 1


@pytest.mark.slow
def test_a_torque_that_cannot_make_the_turn_fails_and_is_named(reorient, rigid):
    optimize = {"limits": {"torque": {"min": -0.1, "max": 0.1}}, "spans": 6}
    summary = reorient(
        {"craft": rigid, "slew": {"to": QUARTER, "duration": 10}, "optimize": optimize}, status=1
    ).summary
    assert "optimize.limits.torque" in summary["failure"]


@pytest.mark.parametrize(
    ("slew", "optimize", "words"),
    [
        (None, {}, "no `slew`"),
        ({"to": {"w": 1, "x": 0, "y": 0, "z": 0}}, {}, "no slew to optimise"),
        ({}, {"minimize": "time"}, "nothing holds the slew back"),
        ({}, {"limits": {"rate": {"min": -0.01, "max": 0.01}}}, "limits.rate is in the way"),
        ({}, {"keep_out": [{"axis": [1, 0, 0], "direction": [0, 1, 0], "angle": 0.1}]}, "at t = 10 s"),
        ({"waypoints": [{"time": 8, "attitude": QUARTER}]}, {"duration": 5}, "beyond the last"),
    ],
)
def test_a_slew_that_cannot_be_optimised_is_refused_before_the_search(build, rigid, slew, optimize, words):
    slew = None if slew is None else {"to": QUARTER, "duration": 10} | slew
    with pytest.raises(InputError, match=words):
        design_for(build(craft=rigid, slew=slew, optimize=optimize)).check()
