"""From a model to its DAE."""

from dae_models.compiler.dae import Dae
from dae_models.compiler.explicit import solve_explicitly
from dae_models.compiler.flatten import flatten
from dae_models.compiler.reduction import reduce_index
from dae_models.errors import InputError
from dae_models.language.component import Model


def compile_model(model: Model) -> Dae:
    """Flatten, remove aliases, reduce the index and solve what can be solved. Done once per revision."""
    if not isinstance(model, Model):
        raise InputError(f"{model!r} is no Model: add components to a Model, and pass that")
    if model.compiled is None or model.compiled[0] != model.revision:
        flat = flatten(model)
        reduced = reduce_index(flat)
        model.compiled = (model.revision, Dae(flat, reduced, *solve_explicitly(flat, reduced)))
    return model.compiled[1]
