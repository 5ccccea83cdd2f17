from types import SimpleNamespace

import pytest

from dae_models import Model


@pytest.fixture
def cart():
    """Builds a unit mass on a spring, pushed by `u`."""

    def build(start=1.0, speed=0.0, stiffness=0.0, size=1.0):
        m = Model("cart")
        x, u = m.variable("x", unit="m"), m.input("u", unit="N")
        m.equation(m.der(x, 2), u - m.parameter("k", stiffness) * x)
        m.initial(x, start * size)
        m.initial(m.der(x), speed * size)
        return SimpleNamespace(model=m, x=x, v=m.der(x), u=u)

    return build


@pytest.fixture
def crane():
    """A pendulum of index 3 that hangs from a trolley, whose position is the input."""
    m = Model("crane")
    x, y, pull = m.variable("x"), m.variable("y", guess=-1.0), m.variable("pull")
    trolley, length = m.input("trolley", unit="m"), m.parameter("length", 1.0, "m")
    m.equation(m.der(x, 2), -pull * (x - trolley))
    m.equation(m.der(y, 2), -pull * y - 9.81)
    m.equation((x - trolley) ** 2 + y**2, length**2)
    m.initial(x, trolley)
    m.initial(m.der(x), 0.0)
    return SimpleNamespace(model=m, x=x, y=y, pull=pull, trolley=trolley, length=length, sway=x - trolley)
