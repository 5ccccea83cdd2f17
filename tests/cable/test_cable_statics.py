import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import fsolve

from dae_models.solvers.modes import natural_modes
from dae_models.solvers.simulation import simulate
from dae_models.systems.cable.schema import CableScenario
from dae_models.systems.cable.system import Cable

WEIGHT, STIFFNESS = 5e-4 * 940 * 9.8, 4.5e5  # of the towing cable, in N/m and N
PINNED = ("start={support: pinned}", "end={support: pinned, position: [5, 1, 0]}")


def start_of(system):
    return simulate(system.model, 1e-6, times=[0]).moments.rows(0)


def catenary(arc, compliance):
    """The elastic catenary of 6 m from (0, 0) to (5, 1), at unstretched distances along it."""

    def point(forces, s):
        horizontal, first = forces
        vertical = first + WEIGHT * s
        x = horizontal / WEIGHT * (np.arcsinh(vertical / horizontal) - np.arcsinh(first / horizontal))
        y = (np.hypot(horizontal, vertical) - np.hypot(horizontal, first)) / WEIGHT
        return np.array([x, y]) + compliance * s * np.array([horizontal + 0 * s, (first + vertical) / 2])

    return point(fsolve(lambda forces: point(forces, 6.0) - [5, 1], [10, -10], xtol=1e-13), arc)


@pytest.mark.parametrize("law", ["elastic", "tension_only", "inextensible"])
def test_sag_converges_to_the_catenary_at_second_order(cable, law):
    errors = []
    for nodes in (11, 21, 41):
        found = start_of(cable("tow", f"cable.law={law}", f"cable.nodes={nodes}"))["nodes"][:2]
        exact = catenary(np.linspace(0, 6, nodes), 0 if law == "inextensible" else 1 / STIFFNESS)
        errors.append(np.abs(found - exact).max())
    assert -np.diff(np.log2(errors)) == pytest.approx(2, abs=0.1)


@pytest.mark.slow
def test_a_thousand_nodes_find_the_catenary(cable):
    found = start_of(cable("tow", "cable.nodes=1000"))["nodes"][:2]
    assert found == pytest.approx(catenary(np.linspace(0, 6, 1000), 1 / STIFFNESS), abs=2e-6)


@settings(derandomize=True, deadline=None, max_examples=12)
@given(
    law=st.sampled_from(["elastic", "tension_only", "inextensible"]),
    end=st.tuples(st.floats(1.5, 5), st.floats(-4, 4), st.sampled_from([0.0, 2.0])),
    nodes=st.integers(8, 14),
    modulus=st.sampled_from([1e6, 1e9, 2e11]),
)
def test_any_sag_is_in_tension_and_its_pins_carry_the_weight(law, end, nodes, modulus):
    line = {"law": law, "length": 8, "area": 1e-4, "density": 1e3, "youngs_modulus": modulus, "nodes": nodes}
    scenario = CableScenario(
        system="cable",
        gravity=(0, -10, 0),
        cable=line | {"initial_shape": "sag"},
        start={"support": "pinned"},
        end={"support": "pinned", "position": end},
        simulate={"duration": 1},
    )
    points, tensions = start_of(Cable(scenario)).evaluate(["nodes", "line.tension"])
    pulls = tensions * np.diff(points) / np.linalg.norm(np.diff(points), axis=0)
    assert tensions.min() > 0
    assert pulls[:, -1] - pulls[:, 0] == pytest.approx([0, 8 * (nodes - 2) / (nodes - 1), 0], abs=1e-5)


def test_a_hanging_cable_stretches_under_its_weight_and_its_load(cable):
    rest = start_of(cable("fall", "cable.initial_shape=hanging"))
    assert rest["end"] == pytest.approx([0, -30 * (1 + 9.8 * (5 + 4.95 / 2) / 2.4e5), 0], abs=1e-8)


def test_a_hanging_chain_swings_at_the_zeros_of_the_bessel_function(cable):
    chain = cable(
        "fall", "cable.initial_shape=hanging", "cable.law=inextensible", "end.mass=0", "cable.nodes=45"
    )
    exact = np.array([2.404826, 5.520078]) / 2 * np.sqrt(9.8 / 30) / (2 * np.pi)
    assert natural_modes(chain.model).frequencies[:2] == pytest.approx(exact, rel=5e-3)


def test_a_steady_load_across_the_plane_acts_as_gravity_would(cable):
    loaded = start_of(cable("tow", *PINNED, "loads=[{type: steady, force: [0, 0, 0.94]}]"))
    tilted = start_of(cable("tow", *PINNED, "gravity=[0, -9.8, 2]"))
    assert loaded["nodes"] == pytest.approx(tilted["nodes"], abs=1e-8)
    assert loaded["nodes"][2].max() > 0.2


def test_a_load_that_grows_along_a_hanging_cable_adds_up_at_the_pin(cable):
    load = "loads=[{type: steady, force: [0, 0, 0], end_force: [0, -2, 0]}]"
    rest = start_of(cable("fall", "cable.initial_shape=hanging", "gravity=[0, 0, 0]", load))
    assert rest["start.tension"] == pytest.approx(30, abs=1e-6)


def test_a_cable_in_a_stream_hangs_straight_at_the_critical_angle(cable):
    stream = "loads=[{type: drag, fluid_density: 1.2, coefficient: 1.1, velocity: [15, 0, 0]}]"
    x, y, _ = start_of(cable("fall", "cable.initial_shape=hanging", "end.mass=0", "cable.nodes=6", stream))[
        "end"
    ]
    drag, slope = 1.2 * 1.1 * np.sqrt(4 * 1.5e-4 / np.pi) * 15**2 / 2, np.arctan2(-y, x)
    assert drag * np.sin(slope) ** 2 == pytest.approx(0.165 * 9.8 * np.cos(slope), rel=1e-7)
