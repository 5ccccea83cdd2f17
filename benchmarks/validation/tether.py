"""The statements of Sazonov (2006), beside the same quantities from the shipped scenarios."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dae_models import load_system
from dae_models.solvers.result import Occurrence
from dae_models.systems.base import Outcome

SCENARIOS = Path(__file__).parents[2] / "scenarios"
KINEMATIC, TENSION = SCENARIOS / "tether.yaml", SCENARIOS / "tether_tension.yaml"

POINTS = 20  # the paper's coarsest mesh, at a quarter of the cost of 40
RECOMPUTED_WITH_40_POINTS = {"least_x": -3295.0, "peak_y": 888.0}  # independently, for scenario 1
MEAN_MOTION = 1.1613053e-3


@dataclass(frozen=True)
class Case:
    outcome: Outcome
    metrics: dict[str, float]

    def event(self, name: str) -> Occurrence:
        return next(each for each in self.outcome.result.events if each.name == name)


def run(scenario: Path, points: int, *overrides: str) -> Case:
    system = load_system(scenario, [f"tether.points={points}", "simulate.output_step=500", *overrides])
    outcome = system.run()
    return Case(outcome, {name: each.value or 0.0 for name, each in system.metrics(outcome).items()})


def table() -> str:
    """A Markdown section with a row for each statement of the paper."""
    light = [run(scenario, 2) for scenario in (KINEMATIC, TENSION)]
    heavy = [run(scenario, POINTS) for scenario in (KINEMATIC, TENSION)]
    rows = [*_stages(*light), *_motion(light, heavy), *_method(heavy[0], light[1])]
    return "\n".join(
        [
            "## Tether",
            "",
            'V. V. Sazonov (2006), "Mathematical modeling of the deployment of the orbital tether system".',
            "Scenario 1 is `tether.yaml` and scenario 2 is `tether_tension.yaml`, both over 1e5 s. A tether",
            f"with mass has {POINTS} points here. The paper's air is an older edition of the GOST model.",
            "",
            "| Published | Ours |",
            "|---|---|",
            *(f"| {published} | {ours} |" for published, ours in rows),
            "",
        ]
    )


def _stages(first: Case, second: Case) -> list[tuple[str, str]]:
    ends = [case.event("reel.cruise") for case in (first, second)]
    length, speed, tension = second.outcome.audit.evaluate(["length", "payout_speed", "tension_min"])
    cruising = second.outcome.audit.times > ends[1].time
    straight = run(KINEMATIC, 2, "payout={law: straight, speed: 1}", "ejection=null", "simulate.duration=1")
    return [
        (
            "The first stage ends near 1 km, at about 0.07 N",
            f"In scenario 2 at {ends[1].after['length']:.0f} m, with "
            f"{np.interp(1000, length[cruising], tension[cruising]):.3f} N at 1 km; "
            f"in scenario 1 already at {ends[0].after['length']:.0f} m",
        ),
        ("In scenario 2 the payout slows to 0.2 m/s", f"{speed[~cruising].min():.3f} m/s"),
        ("Its first stage is over 4 times as long", f"{ends[1].time / ends[0].time:.1f} times"),
        (
            "It swings less",
            " against ".join(f"{math.degrees(case.metrics['swing']):.2f} deg" for case in (second, first)),
        ),
        ("A straight descent at 1 m/s is 574 m ahead", f"{straight.outcome.rows['capsule.x'][0]:.2f} m"),
    ]


def _motion(light: list[Case], heavy: list[Case]) -> list[tuple[str, str]]:
    def raised(metric: str) -> str:
        ratios = (
            one.metrics[metric] / other.metrics[metric] for one, other in zip(heavy, light, strict=True)
        )
        return " and ".join(f"{ratio:.2f}" for ratio in ratios)

    massless, massive = light[0].outcome.settling, heavy[0].outcome.settling
    assert massless and massive
    x, y = massless.evaluate(["capsule.x", "capsule.y"])
    early, late = (np.abs(part).max() for part in np.array_split(y, 2))
    tensions = massive["tether.tension"]
    ordered = np.mean((tensions.argmax(axis=1) == 0) & (tensions.argmin(axis=1) == POINTS - 2))
    return [
        (
            "The deployed tension is about 2.7 N",
            f"That is its peak at the satellite, {heavy[0].metrics['peak_tension']:.2f} N. The mean there is "
            f"{tensions[:, 0].mean():.2f} N, and {massless['tension_max'].mean():.2f} N without mass",
        ),
        (
            "It is greatest at the satellite and least at the capsule",
            f"For {ordered:.0%} of the time after the stop",
        ),
        (
            "x swings at 1.732 times the orbit's rate and y at twice it; y grows slowly",
            f"{_frequency(massless.times, x):.3f} and {_frequency(massless.times, y):.3f}; "
            f"y grows from {early:.0f} to {late:.0f} m",
        ),
        (
            "The tether's mass raises some extremes of x and y 1.5 to 2 times",
            f"x {raised('least_x')} times in the two scenarios; y more, {raised('peak_y')} times",
        ),
    ]


def _method(heavy: Case, tension: Case) -> list[tuple[str, str]]:
    gaps = [abs(heavy.metrics[name] / value - 1) for name, value in RECOMPUTED_WITH_40_POINTS.items()]
    small = ("tether.length=2400", "tether.mass=0.4", "capsule.inflate=null", "simulate.duration=800")
    birth = run(KINEMATIC, 4, *small).event("tether.insertion")
    jump, kick = (np.linalg.norm(birth.after[name] - birth.before[name]) for name in ("position", "velocity"))
    fewest = math.ceil(31000 / (tension.event("reel.cruise").after["length"] - 2)) + 1
    return [
        (
            "20, 40 and 80 points agree",
            f"The extremes of x and y with {POINTS} are within {max(gaps):.1%} of those recomputed with 40",
        ),
        (
            "A node of 0.2 kg moves the satellite by 0.06 mm and 3.2e-5 m/s",
            f"{1e3 * jump:.4f} mm and {kick:.3e} m/s",
        ),
        ("Nodes appear in the first stage with 80 points", f"In scenario 2 from about {fewest} points on"),
        (
            "The length is off by a few mm",
            f"No link by more than {heavy.outcome.result.constraint_error:.0e} of its length",
        ),
    ]


def _frequency(times: np.ndarray, values: np.ndarray) -> float:
    """The peak of the spectrum between 1.5 and 2.2 mean motions."""
    ratios = np.linspace(1.5, 2.2, 1401)
    tapered = (values - values.mean()) * np.hanning(len(values))
    return float(ratios[np.abs(np.exp(1j * MEAN_MOTION * np.outer(ratios, times)) @ tapered).argmax()])
