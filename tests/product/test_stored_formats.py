"""Results stored in format 1 open, and their scenarios and laws rerun to the same figures.

The files under format1/ stand for what users have on their disks. Never regenerate them.
"""

from pathlib import Path

import pytest

from dae_models import load_system
from dae_models.files.results import read_results

STORED = sorted((Path(__file__).parent / "format1").iterdir())


@pytest.mark.parametrize("folder", STORED, ids=lambda folder: folder.name)
def test_a_stored_result_reruns(folder):
    stored = read_results(folder)
    system = load_system(folder / "summary.json")
    columns, _ = system.columns(system.run())
    for name, values in stored.timeseries.items():
        assert columns[name] == pytest.approx(values, rel=1e-5, abs=1e-6 * (1 + abs(values).max())), name
