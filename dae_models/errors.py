"""The errors and warnings that a user can meet. Each message names the cause and the cure."""

import inspect
import warnings


class UnreelError(Exception):
    """Base of every error raised on purpose."""


class InputError(UnreelError, ValueError):
    """A file, flag or argument cannot be used. Commands exit with status 2."""


class ModelError(InputError):
    """A model is unbalanced or singular, or its start contradicts itself."""


class RunError(UnreelError, RuntimeError):
    """A simulation or optimisation did not reach a valid end. Commands exit with status 1."""


class UnreelWarning(UserWarning):
    """Something is legal but probably not what was meant."""


def warn(message: str) -> None:
    """Issue an `UnreelWarning` that points at the user's own line, however deep the cause was found."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in ("dae_models", "optim"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, UnreelWarning, stacklevel=level)
