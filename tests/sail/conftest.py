from functools import cache

import pytest

from dae_models import load_system


@pytest.fixture(scope="session")
def fly(repository):
    """Runs the shipped sail with overrides of the form `key.path=value`. Equal runs are made once."""

    @cache
    def fly(*overrides):
        system = load_system(repository / "scenarios" / "sail.yaml", overrides)
        run = system.summarise(system.run())
        assert run.failure is None
        return run

    return fly
