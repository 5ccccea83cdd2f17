import pytest

from dae_models import load_system
from dae_models.systems.assembly.plugins import load_components

PENDULUM = """
components:
  gravity: {type: gravity, acceleration: [0, -9.81, 0]}
  ground: {type: ground}
  pin: {type: revolute}
  arm: {type: fixed, offset: [0, -1 m, 0]}
  bob: {type: point_mass, mass: 2 kg}
  motor: {type: motor, joint: pin}
connect:
  - [ground, pin.base]
  - [pin.tip, arm.base]
  - [arm.tip, bob]
simulate: {duration: 2 s}
"""


@pytest.fixture
def written(tmp_path):
    """Saves the keys of an assembly as a scenario; by default those of a pendulum with a motor."""

    def write(keys=PENDULUM):
        path = tmp_path / "assembly.yaml"
        path.write_text(f"system: assembly\n{keys}", encoding="utf-8")
        return path

    return write


@pytest.fixture
def pendulum(written):
    return lambda *overrides: load_system(written(), overrides)


@pytest.fixture
def audited():
    """Runs a system, and requires that it ends well and passes the named checks."""

    def run(system, *checks, within=1e-7):
        outcome = system.run()
        assert outcome.result.failure is None
        figures = system.checks(outcome)
        assert {name: figures[name].value for name in checks} == pytest.approx(
            dict.fromkeys(checks, 0), abs=within
        )
        return outcome

    return run


@pytest.fixture(autouse=True)
def no_components_left_loaded():
    yield
    load_components([])
