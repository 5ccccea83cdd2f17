"""The Earth's constants and figure, and where the Sun stands over it."""

import math
from datetime import UTC, datetime

import casadi as ca

GRAVITY_CONSTANT = 3.986004415e14  # m^3/s^2, of EGM2008
RADIUS = 6378136.3  # m, equatorial, of EGM2008
J2 = 1.0826262e-3
FLATTENING = 1 / 298.257223563
ROTATION_RATE = 7.292115e-5  # rad/s

_J2000 = datetime(2000, 1, 1, 12, tzinfo=UTC)


def height_above_ellipsoid(position: ca.SX) -> ca.SX:
    """To first order in the flattening, which is within 40 m."""
    squared = ca.sumsqr(position)
    return ca.sqrt(squared) - RADIUS * (1 - FLATTENING * position[2] ** 2 / squared)


def subsolar_point(epoch: datetime) -> tuple[float, float]:
    """The east longitude and the latitude at which the Sun is overhead, in radians.

    These are the low-precision formulas of the Astronomical Almanac: 0.01 deg from 1950 to 2050.
    """
    days = (epoch - _J2000).total_seconds() / 86400
    anomaly = math.radians(357.528 + 0.9856003 * days)
    centre = 1.915 * math.sin(anomaly) + 0.020 * math.sin(2 * anomaly)
    longitude = math.radians(280.460 + 0.9856474 * days + centre)
    obliquity = math.radians(23.439 - 4e-7 * days)
    right_ascension = math.atan2(math.cos(obliquity) * math.sin(longitude), math.cos(longitude))
    sidereal_time = math.radians(280.46061837 + 360.98564736629 * days)
    declination = math.asin(math.sin(obliquity) * math.sin(longitude))
    return (right_ascension - sidereal_time) % math.tau, declination
