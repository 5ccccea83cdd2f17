"""The keys of a sail scenario."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from dae_models.files.fields import AngularRate, BadKey, Length, NodeCount, Section, Unit
from dae_models.systems.payout import Payout
from dae_models.systems.scenario import Scenario


class Hub(Section):
    inertia: Annotated[float, Unit("kg*m^2")] = Field(
        gt=0, description="About the spin axis, without the blades."
    )
    spin_rate: AngularRate = Field(description="At the start; right-handed about z.")

    @model_validator(mode="after")
    def _spins(self) -> Self:
        if self.spin_rate == 0:
            raise BadKey("spin_rate", "0 leaves nothing to hold the blades out. Give the hub a spin.")
        return self


class Blades(Section):
    count: int = Field(ge=1, le=1000, description="Equal blades, evenly spaced.")
    length: Length = Field(description="Of one blade, fully deployed.")
    initial_length: Length = Field(
        0.01, description="Out at the start: straight, radial, turning with the hub."
    )
    exit_radius: Length = Field(description="From the spin axis to where a blade leaves its reel.")
    linear_density: Annotated[float, Unit("kg/m")] = Field(gt=0, description="Mass of a blade per length.")
    tip_mass: Annotated[float, Unit("kg")] = Field(ge=0, description="At the end of each blade.")
    segments: NodeCount = Field(20, description="Straight pieces into which a blade is cut.")

    @model_validator(mode="after")
    def _has_length_to_pay_out(self) -> Self:
        if self.initial_length >= self.length:
            raise BadKey(
                "initial_length",
                f"{self.initial_length:g} m leaves nothing of {self.length:g} m to pay out. Shorten it.",
            )
        return self


class SailScenario(Scenario):
    """A hub that spins freely, with blades held out by centrifugal force."""

    system: Literal["sail"]
    hub: Hub
    blades: Blades
    payout: Payout = Field(description="What `simulate` runs, and what an optimum is compared with.")
