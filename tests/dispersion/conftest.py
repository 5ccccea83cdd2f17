import csv
import json
import subprocess
import sys
import time

import pytest

# A mass on a spring, pushed for one nominal period. What that leaves ringing is known in closed form.
OSCILLATOR = """
format: 1
system: assembly
components:
  ground: {type: ground}
  rail: {type: prismatic, axis: [1, 0, 0], position: 0, speed: 0}
  load: {type: point_mass, mass: 1 kg}
  spring: {type: joint_spring, joint: rail, stiffness: 39.47841760435743 N/m}
  push: {type: motor, joint: rail}
connect:
  - [ground.origin, rail.base]
  - [rail.tip, load]
inputs:
  push.force: {law: points, times: [0, 1], values: [1, 0], between: hold}
metrics:
  final_energy: {signal: energy, take: final}
uncertain:
  components.load.mass: {relative: 20%}
simulate: {duration: 2 s}
optimize:
  limits:
    rail.position: {min: -5 mm}
"""


@pytest.fixture
def oscillator(tmp_path):
    path = tmp_path / "oscillator.yaml"
    path.write_text(OSCILLATOR)
    return path


@pytest.fixture
def results():
    """The rows and the summary in a folder."""

    def read(folder):
        with (folder / "samples.csv").open() as file:
            return list(csv.DictReader(file)), json.loads((folder / "summary.json").read_text())

    return read


@pytest.fixture
def start(tmp_path):
    """Starts `python -m ARGUMENTS` in a folder of its own, and ends it after the test."""
    started = []

    def run(*arguments, **options):
        (folder := tmp_path / f"process_{len(started)}").mkdir()
        with (folder / "log").open("w") as log:
            command = [sys.executable, "-m", *map(str, arguments)]
            started.append(subprocess.Popen(command, cwd=folder, stdout=log, stderr=log, **options))
        started[-1].log = folder / "log"
        return started[-1]

    yield run
    for process in started:
        process.kill()
        process.wait()


@pytest.fixture
def until():
    """Waits for a condition, and returns its value."""

    def wait(condition):
        deadline = time.monotonic() + 240
        while not (value := condition()):
            assert time.monotonic() < deadline
            time.sleep(0.02)
        return value

    return wait
