"""Single shooting on fixed Radau steps, with exact sensitivities and Gauss-Newton steps."""

from optim.shooting.method import Shooting

__all__ = ["Shooting"]
