"""Whole commands, first with an empty cache of compiled code and then with a filled one."""

import tempfile
from pathlib import Path

from benchmarks.measure import SCENARIOS, markdown, python

COMMANDS = (
    ("optim.deploy", "sail.yaml"),
    ("optim.reorient", "spacecraft_slew.yaml"),
    ("optim.deploy", "tether_optimal.yaml"),
    ("optim.deploy", "rods_spin.yaml"),
    ("dae_models simulate", "sail.yaml"),
    ("dae_models simulate", "tether.yaml"),
)


def table() -> str:
    rows = []
    for command, scenario in COMMANDS:
        with tempfile.TemporaryDirectory() as folder:
            arguments = "-m", *command.split(), SCENARIOS / scenario, "--out", Path(folder, "results")
            cold, *later = (python(*arguments, cache=Path(folder)) for _ in range(3))
        warm = min(later, key=lambda usage: usage.wall)
        times = (f"{each:.1f}" for each in (cold.wall, warm.wall, warm.cpu))
        rows.append([f"`{command} {scenario}`", *times, f"{max(cold.megabytes, warm.megabytes):.0f}"])
    helped = min(
        (python("-c", "from optim.cli import main; main()", "--help") for _ in range(5)), key=lambda u: u.wall
    )
    rows.append(["`unreel --help`", "", f"{helped.wall:.2f}", f"{helped.cpu:.2f}", f"{helped.megabytes:.0f}"])
    return markdown("Whole commands", ["Command", "Cold, s", "Warm, s", "Warm, CPU s", "Peak MB"], rows)
