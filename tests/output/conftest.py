"""Made-up records, shaped like those of the real systems."""

from dataclasses import replace

import numpy as np
import pytest

from dae_models.files.record import Figure, LimitCheck, Panel, Record, Run, Shape

STOP = 140.0
UNITS = {"t": "s", "length": "m", "payout_speed": "m/s", "lag": "rad", "tension": "N"}


def blade_run(swing, smooth, rows=441):
    """Two blades that pay out until STOP, and then swing."""
    t = np.linspace(0, 220, rows)
    share = np.minimum(t / STOP, 1)
    length = 5 * (share**2 * (3 - 2 * share) if smooth else share)
    lag = 0.2 * np.sin(np.pi * share) + swing * share * np.sin(0.5 * t)
    columns = {
        "t": t,
        "length": length,
        "payout_speed": np.gradient(length, t),
        "lag": lag,
        "tension": 1e-3 + 5e-3 * np.exp(-t / 40),
    }
    tip = np.column_stack([length * np.cos(lag), -length * np.sin(lag), 0 * t])
    blade = tip[:, None, :] * np.linspace(0, 1, 6)[None, :, None]
    return Run(
        columns,
        UNITS,
        metrics={
            "swing": Figure(swing, "rad", "largest lag after the stop"),
            "residual_energy": Figure(swing**2, "J", "energy of vibration after the stop"),
        },
        checks={"constraint_error": Figure(3e-11, "", "worst relative error of a length", bound=1e-6)},
        events=[("payout.stop", STOP)],
        shape=Shape(t, [blade, -blade, np.zeros((rows, 1, 3))], "hub axes"),
        method="IDAS",
    )


@pytest.fixture
def simulation():
    scenario = {"format": 1, "system": "sail", "hub": {"inertia": 0.004}, "simulate": {"tolerance": 1e-9}}
    return Record("sail", "sail", "simulate", scenario, blade_run(0.2, False), [Panel("Lag", ["lag"])])


@pytest.fixture
def optimisation(simulation):
    run = blade_run(2e-4, True)
    return replace(
        simulation,
        command="deploy",
        run=run,
        baseline=simulation.run,
        panels=[Panel("Lag", ["lag"]), Panel("Tension", ["tension"]), Panel("Swing", ["lag"], after=STOP)],
        law={name: run.columns[name][:281] for name in ("t", "length", "payout_speed")},
        law_units=UNITS,
        limits=[
            LimitCheck("payout_speed", "m/s", 0.0, 0.07, 0.0, 0.0536, True),
            LimitCheck("tension", "N", 2e-4, None, 1.02e-3, 6e-3, True),
        ],
        optimization={"iterations": Figure(14), "replay_error": Figure(2e-5)},
    )


@pytest.fixture
def failure(simulation):
    columns = {name: values[:101] for name, values in simulation.run.columns.items()}
    run = Run(columns, UNITS, {}, {}, failure="The blade went slack at 50 s.")
    return replace(simulation, run=run)


@pytest.fixture
def hostile_name():
    return '=1+1 </script><img src=x onerror="document.title=1">[/red]$\\frac{$ {{7*7}} \x1b[2J,雪'


@pytest.fixture
def hostile(optimisation, hostile_name):
    """The same awkward name in every place that can hold a user's text."""
    name, run = hostile_name, optimisation.run
    figures = {name: Figure(1.0, name, name)}
    run = replace(
        run,
        columns={**run.columns, name: run.columns["lag"]},
        units={**run.units, name: name},
        metrics=figures,
        checks=figures,
        events=[(name, 20.0)],
        shape=replace(run.shape, frame=name),
        method=name,
    )
    return replace(
        optimisation,
        name=name,
        scenario={name: name},
        run=run,
        panels=[Panel(name, [name, "lag"])],
        limits=[LimitCheck(name, name, 0.0, 1.0, 0.0, 2.0, False)],
        warnings=[name],
    )
