"""The falling and towed cables of Shavnya (2023), beside the same quantities from the shipped scenarios."""

from __future__ import annotations

from pathlib import Path

from dae_models import load_system

SCENARIOS = Path(__file__).parents[2] / "scenarios"

PUBLISHED_DRIFT = 3e-8  # J
TIGHT = "simulate.tolerance=1e-12"

# For each case its scenario and overrides, then a time and the independently recomputed values there.
CASES = {
    "Fall, elastic, 5 kg": (["fall"], 4.0, {"end.x": -20.7401742, "end.y": -21.6141155}),
    "Fall, elastic, 120 kg": (["fall", "end.mass=120"], 4.0, {"end.x": -16.3983940, "end.y": -25.4998457}),
    "Fall, inextensible, 5 kg": (
        ["fall", "cable.law=inextensible"],
        4.0,
        {"end.x": -20.7874122, "end.y": -21.5234177},
    ),
    "Fall, inextensible, 120 kg": (
        ["fall", "cable.law=inextensible", "end.mass=120"],
        4.0,
        {"end.x": -16.9931011, "end.y": -24.6875968},
    ),
    "Towing": (["tow"], 1.8, {"start.x": 0.5542438, "end.x": 6.6804659}),
}


def table() -> str:
    """A Markdown section with the positions and the energy drift of each case."""
    positions = ["| Case | t, s | Signal | Recomputed, m | Ours, m |", "|---|---|---|---|---|"]
    drifts = ["| Case | Published bound, J | Ours, J |", "|---|---|---|"]
    for case, ((name, *overrides), time, expected) in CASES.items():
        system = load_system(SCENARIOS / f"cable_{name}.yaml", [*overrides, TIGHT])
        outcome = system.run()
        row = outcome.rows.rows(abs(outcome.rows.times - time).argmin())
        positions += [
            f"| {case} | {time:g} | `{signal}` | {value:.7f} | {row[signal]:.7f} |"
            for signal, value in expected.items()
        ]
        published = "not in the paper" if "inextensible" in case else f"{PUBLISHED_DRIFT:.0e}"
        drifts.append(f"| {case} | {published} | {system.checks(outcome)['energy_drift'].value:.1e} |")
    return "\n".join(
        [
            "## Cable",
            "",
            "Shavnya (2023), doi:10.33113/mkmk.ras.2023.29.02.06, gives its motions as plots. Its one number",
            "is a bound on the drift of the energy over a whole run. Ours are at a tolerance of 1e-12.",
            "",
            *drifts,
            "",
            "The positions are compared with independently recomputed values.",
            "",
            *positions,
            "",
        ]
    )


if __name__ == "__main__":
    print(table())
