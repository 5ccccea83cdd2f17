import pytest

from dae_models import Model


@pytest.fixture
def pendulum():
    """A point on a rod in Cartesian coordinates (index 3), released from the horizontal."""
    m = Model("pendulum")
    length = m.parameter("length", 1.0, unit="m")
    x = m.variable("x", guess=1.0, unit="m")
    y = m.variable("y", guess=0.0, unit="m")
    pull = m.variable("pull")
    m.equation(m.der(m.der(x)), -pull * x)
    m.equation(m.der(m.der(y)), -pull * y - 9.81)
    m.equation(x**2 + y**2, length**2)
    m.initial(y, 0.0)
    m.initial(m.der(y), 0.0)
    return m, x, y
