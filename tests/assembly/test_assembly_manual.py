"""The scenarios that the manual prints do what it says."""

import json
import re

import pytest

from dae_models import library, load_system
from dae_models.systems.assembly.catalogue import LIBRARY


@pytest.fixture
def page(repository):
    return lambda name: (repository / "docs" / f"{name}.md").read_text(encoding="utf-8")


def first_block(text, language):
    return re.search(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)[1]


@pytest.mark.slow
def test_the_tutorials_component_is_optimised_from_its_scenario(page, command, tmp_path):
    component = first_block(page("own-component"), "python")
    assert len(component.splitlines()) <= 20
    (tmp_path / "tank.py").write_text(component)
    (tmp_path / "carriage.yaml").write_text(first_block(page("own-component"), "yaml"))
    assert command("optim.deploy", "carriage.yaml", "--model", "tank.py").returncode == 0
    summary = json.loads((tmp_path / "results/carriage/summary.json").read_text())
    assert summary["metrics"]["residual_energy"] < 1e-5 * summary["baseline"]["residual_energy"]


def test_the_first_assembly_runs(page, tmp_path, audited):
    (tmp_path / "arm.yaml").write_text(first_block(page("assembly"), "yaml"))
    assert audited(load_system(tmp_path / "arm.yaml"), "energy_balance").rows["pin.angle"].max() > 0.5


def test_every_type_and_every_public_component_is_listed(page):
    assert [name for name in LIBRARY if f"`{name}`" not in page("assembly")] == []
    assert [name for name in library.__all__ if f"`{name}`" not in page("components")] == []
