"""Ready-made components: physics, and no solver."""

from dae_models.library.actuators import Actuator, Drive, Load, Motor
from dae_models.library.appendages import ModalAppendage, RootHinge
from dae_models.library.attitude_control import ExactLaw, TrackingLaw
from dae_models.library.bodies import Ground, PointMass, RigidBody
from dae_models.library.cables import Cable
from dae_models.library.circular_orbit import CircularOrbit
from dae_models.library.environment.atmosphere import ExponentialAtmosphere, GostAtmosphere
from dae_models.library.environment.gravity import HarmonicGravity, OblateGravity, PointGravity
from dae_models.library.environment.msis import MsisAtmosphere
from dae_models.library.environment.planet import Planet
from dae_models.library.fields import Field, UniformGravity
from dae_models.library.hinges import Hinge, Latch
from dae_models.library.joints import Ball, Fixed, Floating, FreePoint, Prismatic, Revolute
from dae_models.library.modal_tables import ModalTable, uniform_strip
from dae_models.library.orbiting_world import OrbitingWorld
from dae_models.library.pulleys import CableLoop
from dae_models.library.reels import Reel, TorqueReel
from dae_models.library.rods import ElasticRod
from dae_models.library.springs import Damper, JointSpring, Spring, Strut
from dae_models.library.sunlight import SolarPressure
from dae_models.library.threads import Thread
from dae_models.library.wheels import ReactionWheels

__all__ = [
    "Actuator",
    "Ball",
    "Cable",
    "CableLoop",
    "CircularOrbit",
    "Damper",
    "Drive",
    "ElasticRod",
    "ExactLaw",
    "ExponentialAtmosphere",
    "Field",
    "Fixed",
    "Floating",
    "FreePoint",
    "GostAtmosphere",
    "Ground",
    "HarmonicGravity",
    "Hinge",
    "JointSpring",
    "Latch",
    "Load",
    "ModalAppendage",
    "ModalTable",
    "Motor",
    "MsisAtmosphere",
    "OblateGravity",
    "OrbitingWorld",
    "Planet",
    "PointGravity",
    "PointMass",
    "Prismatic",
    "ReactionWheels",
    "Reel",
    "Revolute",
    "RigidBody",
    "RootHinge",
    "SolarPressure",
    "Spring",
    "Strut",
    "Thread",
    "TorqueReel",
    "TrackingLaw",
    "UniformGravity",
    "uniform_strip",
]
