"""Optimised laws on the models that they were not designed on, and with a second control."""

import numpy as np
import pytest

from dae_models import InputError, load_system
from dae_models.files.results import read_results
from optim.designs import design_for


@pytest.fixture
def finish(command, repository, tmp_path):
    def finish(module, verb, *settings):
        overrides = [part for setting in settings for part in ("--set", setting)]
        out = tmp_path / module
        finished = command(module, *verb, repository / "scenarios" / "sail.yaml", "--out", out, *overrides)
        assert finished.returncode == 0, finished.stderr
        return read_results(out)

    return finish


@pytest.mark.slow
def test_the_optimum_cuts_the_swing_of_40_spring_mass_nodes(finish):
    springs = ("blades.model=spring_mass", "blades.segments=40", "blades.stiffness=42", "blades.damping=0.02")
    summary = finish("optim.deploy", [], *springs, "simulate.tolerance=1e-7").summary
    assert np.degrees(summary["baseline"]["swing"]) == pytest.approx(12.65, rel=0.03)
    assert summary["metrics"]["swing"] < summary["baseline"]["swing"] / 20
    assert sum(event["name"].endswith("release") for event in summary["events"]) == 39


@pytest.mark.slow
def test_a_spin_up_torque_meets_a_tension_that_the_free_spin_cannot(finish, tmp_path):
    coarse = "blades.segments=2"
    best = finish(
        "optim.deploy", [], coarse, "optimize.max_hub_torque=1e-4", "optimize.limits.tension.min=1e-3"
    )
    assert best.summary["baseline"]["least_tension"] < 1e-3 <= best.summary["metrics"]["least_tension"]
    assert np.degrees(best.summary["metrics"]["swing"]) < 0.05
    assert -1e-12 <= best.law["hub_torque"].min() < best.law["hub_torque"].max() <= 1e-4 * (1 + 1e-6)

    saved = f"payout={{law: table, file: {tmp_path / 'optim.deploy' / 'law.csv'}}}"
    again = finish("dae_models", ["simulate"], coarse, saved)
    momentum = best.timeseries["angular_momentum"][-1]
    assert again.timeseries["angular_momentum"][-1] == pytest.approx(momentum, rel=1e-6)
    assert np.degrees(again.summary["metrics"]["swing"]) < 0.05


def test_a_reel_driven_by_torque_is_no_baseline(repository):
    drive = "payout={law: torque, radius: 0.01, inertia: 1e-6}"
    with pytest.raises(InputError, match="a law of length is optimised"):
        design_for(load_system(repository / "scenarios" / "sail.yaml", [drive]))
