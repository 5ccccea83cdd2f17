"""The sail's laws, figures and pictures."""

from collections.abc import Sequence

import numpy as np

from dae_models.compiler.dae import Array
from dae_models.files.record import Figure, Panel, Shape
from dae_models.solvers.result import Moment
from dae_models.systems.base import Laws, Outcome, System, drift
from dae_models.systems.sail.model import PlanarSail
from dae_models.systems.sail.schema import SailScenario

_MOST_BLADES_DRAWN = 12


class Sail(System[SailScenario]):
    schema = SailScenario
    model: PlanarSail
    signals = (
        "length",
        "payout_speed",
        "payout_acceleration",
        "spin_rate",
        "lag",
        "tension",
        "angular_momentum",
        "energy",
    )

    def __init__(self, scenario: SailScenario) -> None:
        super().__init__(scenario)
        self.model = PlanarSail(scenario.hub, scenario.blades)

    def laws(self) -> Laws:
        blades = self.scenario.blades
        return {"length": self.scenario.payout.build(blades.initial_length, blades.length)}

    def audit_times(self, duration: float, law_end: float) -> Array:
        # A short blade swings fast, so the times crowd towards the start.
        return np.append(law_end * np.linspace(0, 1, 2500) ** 2, np.linspace(0, duration, 1501))

    def metrics(self, outcome: Outcome) -> dict[str, Figure]:
        audit, settling = outcome.audit, outcome.settling
        lag, tension, spin_rate, speed = audit.evaluate(["lag", "tension", "spin_rate", "payout_speed"])
        swing = settling and float(np.abs(settling["lag"]).max())
        residual = settling and max(float(settling.rows(-1)["vibration_energy"]), 0.0)
        variation = float(np.abs(np.diff(lag[audit.times <= outcome.law_end])).sum())
        return {
            "swing": Figure(swing, "rad", "Largest lag once the reel has stopped"),
            "residual_energy": Figure(
                residual, "J", "Kinetic energy beyond that of a rigid spin, after the stop"
            ),
            "lag_variation": Figure(variation, "rad", "Total variation of the lag during payout"),
            "peak_lag": Figure(float(np.abs(lag).max()), "rad", "Largest lag"),
            "deployment_time": Figure(outcome.law_end, "s", "Time at which the reel stops"),
            "peak_payout_speed": Figure(float(speed.max()), "m/s", "Highest payout speed"),
            "least_tension": Figure(float(tension.min()), "N", "Least tension at the exit"),
            "final_spin_rate": Figure(float(spin_rate[-1]), "rad/s", "Spin of the hub at the end"),
        }

    def checks(self, outcome: Outcome) -> dict[str, Figure]:
        momentum = drift(outcome.audit["angular_momentum"], "Relative change of the angular momentum")
        return super().checks(outcome) | {"angular_momentum_drift": momentum}

    def fault(self, outcome: Outcome) -> str | None:
        tensions = outcome.audit["blade.thread.tension"].reshape(len(outcome.audit.times), -1)
        rows, segments = np.nonzero(tensions < -1e-6 * tensions.max(axis=1, keepdims=True))
        if not len(rows):
            return None
        return (
            f"at t = {outcome.audit.times[rows[0]]:.6g} s the blades go slack in segment {segments[0] + 1}, "
            "and the model does not hold from then on. Pay out more slowly, or spin faster"
        )

    def panels(self, law_end: float) -> Sequence[Panel]:
        return [
            Panel("Payout speed", ["payout_speed"]),
            Panel("Lag of the blades", ["lag"]),
            Panel("Spin of the hub", ["spin_rate"]),
            Panel("Tension at the exit", ["tension"]),
            Panel("Swing after the stop", ["lag"], after=law_end),
        ]

    def shape(self, frames: Moment) -> Shape:
        blades = self.scenario.blades
        nodes = frames["blade.thread.nodes"]
        outline = np.pad(blades.exit_radius + nodes[:, 0] + 1j * nodes[:, 1], ((0, 0), (1, 0)))
        drawn = min(blades.count, _MOST_BLADES_DRAWN)
        turned = (outline * np.exp(2j * np.pi * index / drawn) for index in range(drawn))
        lines = [np.stack([each.real, each.imag, 0 * each.real], axis=-1) for each in turned]
        return Shape(frames.times, lines, "hub axes")
