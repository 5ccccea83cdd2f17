"""How a dispersion run scales: with the cores, and with the number of samples. Needs an idle machine."""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

SCENARIOS = Path(__file__).parents[1] / "scenarios"
SAIL = [str(SCENARIOS / "sail_robust.yaml"), "--set", "blades.segments=4"]
# Small enough for a thousand samples in under a minute.
SHORT_SAIL = [
    str(SCENARIOS / "sail_robust.yaml"),
    *("--set", "blades.segments=1", "--set", "blades.length=0.1"),
    *("--set", "payout.duration=2", "--set", "simulate.duration=3"),
]
TIMED_SAMPLES = 32


@dataclass(frozen=True)
class Measured:
    seconds: float  # of the whole command
    rate: float  # samples a second, once every worker has started
    memory: float  # MiB: the peak resident size of the command and its workers together


def measure(scenario: list[str], samples: int, workers: int) -> Measured:
    with tempfile.TemporaryDirectory() as folder:
        options = ["--samples", str(samples), "--workers", str(workers), "--out", folder, "--quiet"]
        began, memory, counts = time.perf_counter(), 0, {}
        with subprocess.Popen([sys.executable, "-m", "optim.disperse", *scenario, *options]) as run:
            while run.poll() is None:
                with suppress(psutil.Error, FileNotFoundError):
                    saved = Path(folder, "journal.jsonl").read_bytes().count(b"\n") - 1
                    counts.setdefault(saved, time.perf_counter())
                    command = psutil.Process(run.pid)
                    memory = max(
                        memory, sum(each.memory_info().rss for each in [command, *command.children()])
                    )
                time.sleep(0.1)
        if run.returncode:
            raise RuntimeError(f"disperse ended with status {run.returncode}")
    first, last = min(count for count in counts if count >= 2 * workers), max(counts)
    return Measured(
        time.perf_counter() - began, (last - first) / (counts[last] - counts[first]), memory / 2**20
    )


def table() -> str:
    measure(SAIL, 6, 1)  # fills the cache of compiled code
    one, two = (measure(SAIL, TIMED_SAMPLES, workers) for workers in (1, 2))
    few, many = (measure(SHORT_SAIL, samples, 2) for samples in (100, 1000))
    return f"""## Dispersion

`disperse` on `sail_robust.yaml` with 4 segments, {TIMED_SAMPLES} samples. The rate counts from when
every worker has started; the time is that of the whole command, with its start and its report.

| Workers | Samples a second | Time, s |
|---|---|---|
| 1 | {one.rate:.2f} | {one.seconds:.1f} |
| 2 | {two.rate:.2f} | {two.seconds:.1f} |
| Gain | {two.rate / one.rate:.2f} | {one.seconds / two.seconds:.2f} |

Peak resident memory of the command and its two workers together, on a short payout with one segment:

| Samples | Memory, MiB |
|---|---|
| 100 | {few.memory:.0f} |
| 1000 | {many.memory:.0f} |
"""


if __name__ == "__main__":
    print(table())
