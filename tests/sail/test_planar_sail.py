"""The smooth inextensible sail against values that were recomputed independently, in link angles."""

from pathlib import Path

import numpy as np
import pytest

from dae_models import InputError, load_system

SAIL = Path(__file__).parents[2] / "scenarios" / "sail.yaml"
TIMES = [1, 5, 20, 50, 100, 140]
LAG = [-0.2673462, -0.2099823, -0.2255521, -0.2252120, -0.2257579, -0.2177539]
SPIN = [5.9924607, 5.9164209, 5.0210489, 2.3683508, 0.6243593, 0.2720370]
TENSION = [1.6445e-3, 4.7855e-3, 1.4899e-2, 1.1835e-2, 2.4927e-3, 8.596e-4]


def run(*overrides):
    system = load_system(SAIL, overrides)
    return system.summarise(system.run())


def test_constant_speed_matches_the_reference_table():
    sail = run()
    rows = np.searchsorted(sail.columns["t"], np.array(TIMES) - 1e-9)
    assert sail.columns["lag"][rows] == pytest.approx(LAG, abs=2e-6)
    assert sail.columns["spin_rate"][rows] == pytest.approx(SPIN, abs=1e-6)
    assert sail.columns["tension"][rows] == pytest.approx(TENSION, rel=0.02)
    assert sail.columns["angular_momentum"] == pytest.approx(0.02413189704, rel=1e-7)
    assert sail.checks["constraint_error"].value < 1e-8
    assert sail.metrics["residual_energy"].value == pytest.approx(2.34e-6, rel=0.005)


def figures_of(law):
    metrics = run(f"payout={{law: {law}, duration: 142.5714}}", "blades.segments=10").metrics
    angles = np.degrees([metrics[name].value for name in ("swing", "lag_variation", "peak_lag")])
    return [*angles, metrics["residual_energy"].value]


def test_the_smooth_step_matches_its_reference_figures_to_the_digits_given():
    swing, variation, peak, energy = figures_of("smooth_step")
    assert (round(swing, 1), round(variation), round(peak, 1), round(energy, 9)) == (1.6, 52, 25.2, 3.2e-8)


def test_ramps_come_near_their_reference_figures():
    # The reference leaves the shape of a ramp open, and from linear to quintic the swing moves by 5 %.
    assert figures_of("ramped") == pytest.approx([12.5, 21, 14.6, 1.9e-6], rel=0.05)


def test_the_mesh_converges_at_second_order():
    coarse, middle, fine = (
        run(f"blades.segments={n}", "payout.law=smooth_step", "simulate.duration=60").columns["lag"][-1]
        for n in (2, 4, 8)
    )
    assert (coarse - middle) / (middle - fine) == pytest.approx(4, rel=0.25)


def test_twice_the_blades_on_twice_the_hub_spun_the_other_way_move_alike():
    short = "blades.segments=3", "simulate.duration=30"
    two, four = run(*short), run(*short, "blades.count=4", "hub.inertia=0.008", "hub.spin_rate=-6")
    assert four.columns["lag"] == pytest.approx(two.columns["lag"], abs=1e-7)
    assert four.columns["tension"] == pytest.approx(two.columns["tension"], rel=1e-5)


def test_a_payout_too_fast_for_the_spin_is_reported_as_slack():
    assert "slack" in run("blades.segments=4", "payout.speed=2", "simulate.duration=3").failure


def test_a_table_made_for_another_sail_is_refused(tmp_path):
    law = tmp_path / "law.csv"
    law.write_text("t,length\n0,0.01\n100,7\n")
    with pytest.raises(InputError, match="within the 5 m on the reel"):
        run(f"payout={{law: table, file: {law}}}")
