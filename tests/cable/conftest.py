from pathlib import Path

import pytest

from dae_models.systems.registry import load_system

SCENARIOS = Path(__file__).parents[2] / "scenarios"


@pytest.fixture
def cable():
    """Builds the shipped scenario `cable_<name>` with overrides of the form `key.path=value`."""
    return lambda name, *overrides: load_system(SCENARIOS / f"cable_{name}.yaml", overrides)


@pytest.fixture
def run(cable):
    """Runs such a scenario to its end, and gives the output rows and the checks."""

    def run(name, *overrides):
        system = cable(name, *overrides)
        outcome = system.run()
        assert outcome.result.failure is None
        return outcome.rows, system.checks(outcome)

    return run
