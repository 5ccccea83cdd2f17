"""Orbital elements, and the axes that turn with an orbit."""

import casadi as ca

from dae_models.language import rotations
from dae_models.language.symbols import Value


def state_from_elements(
    gravity_constant: Value,
    *,
    perigee_radius: Value,
    apogee_radius: Value,
    inclination: Value = 0.0,
    node_longitude: Value = 0.0,
    perigee_argument: Value = 0.0,
    latitude_argument: Value = 0.0,
) -> tuple[ca.SX, ca.SX]:
    """The inertial position and velocity on a Kepler orbit, `latitude_argument` past its ascending node."""
    eccentricity = (apogee_radius - perigee_radius) / (apogee_radius + perigee_radius)
    semi_latus = perigee_radius * (1 + eccentricity)
    anomaly = latitude_argument - perigee_argument
    pole, node = (0, 0, 1), (1, 0, 0)
    plane = rotations.about(pole, node_longitude) @ rotations.about(node, inclination)
    axes = plane @ rotations.about(pole, latitude_argument)
    nearness = 1 + eccentricity * ca.cos(anomaly)
    velocity = eccentricity * ca.sin(anomaly) * axes[:, 0] + nearness * axes[:, 1]
    return semi_latus / nearness * axes[:, 0], ca.sqrt(gravity_constant / semi_latus) * velocity


def orbital_axes(position: ca.SX, velocity: ca.SX) -> ca.SX:
    """The matrix whose columns point forward, along the orbit's normal and up."""
    up = position / ca.norm_2(position)
    momentum = ca.cross(position, velocity)
    normal = momentum / ca.norm_2(momentum)
    return ca.horzcat(ca.cross(normal, up), normal, up)
