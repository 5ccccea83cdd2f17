import pytest

from dae_models import load_system

ENVIRONMENTS = {
    "A": ["environment.gravity=point_mass", "environment.atmosphere=none"],
    "B": [
        "environment.gravity=j2",
        "environment.atmosphere={model: exponential, density: 4e-11, altitude: 280 km, scale_height: 45 km}",
    ],
    "C": [],
}
CASES = {
    "hanging": ["payout={law: hanging}", "ejection=null", "capsule={mass: 17, ballistic_coefficient: 0.289}"],
    "straight": ["payout={law: straight, speed: 1}", "ejection=null"],
    "S1": [],
    "S2": ["ejection.speed=1", "payout.first_stage={tension: 0.025 N}"],
}


@pytest.fixture(scope="session")
def tether(repository):
    """Builds a case of Sazonov's, named by environment, case and points, such as "B S1 40"."""

    def build(name, *overrides):
        environment, case, points = name.split()
        settings = [*ENVIRONMENTS[environment], *CASES[case], f"tether.points={points}", *overrides]
        return load_system(repository / "scenarios" / "tether.yaml", settings)

    return build
