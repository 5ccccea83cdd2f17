"""Tells whether two systems differ in the values of their parameters alone, without compiling either."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import casadi as ca
import numpy as np

from dae_models.language.component import Component, Model
from dae_models.language.symbols import Kind, Quantity, Term, column, term_of
from dae_models.systems.base import System

_NO_PHYSICS = ("sides", "scale")  # how an equation is shown, and what its violation is measured against


def fingerprint(model: Model) -> str:
    """A digest of all that the model declares, but for the values of parameters and the typical sizes."""
    parts = [part for component in model.walk() for part in _parts([component, component.declared])]
    stated = column(part for part in parts if isinstance(part, ca.SX))
    symbols = ca.symvar(stated)
    words = [str(part.shape) if isinstance(part, ca.SX) else part for part in parts]
    words += [term.name if (term := term_of(symbol)) else str(symbol) for symbol in symbols]
    words.append(ca.Function("stated", [column(symbols)], [stated]).serialize())
    return hashlib.sha256("\0".join(words).encode()).hexdigest()


def same_inputs(first: System[Any], second: System[Any]) -> bool:
    """Whether their own laws drive both in the same way."""
    ours, theirs = (each.inputs(each.laws(), first.scenario.simulate.duration) for each in (first, second))
    return ours.keys() == theirs.keys() and all(
        np.array_equal(law.breaks, theirs[name].breaks)
        and np.array_equal(law.coefficients, theirs[name].coefficients)
        for name, law in ours.items()
    )


def _parts(value: object) -> Iterator[str | ca.SX]:
    if isinstance(value, ca.SX):
        yield value
    elif isinstance(value, Component):
        yield value.path
        yield from _parts(value.copies)
    elif isinstance(value, Term):
        yield value.name
    elif isinstance(value, Quantity):
        guesses = [(term.order, term.guess) for term in value.terms if term.guess is not None]
        default = None if value.kind is Kind.PARAMETER else value.value
        yield from _parts([value.name, value.kind, default, value.rate, guesses])
    elif is_dataclass(value):
        yield from _parts(
            [getattr(value, each.name) for each in fields(value) if each.name not in _NO_PHYSICS]
        )
    elif isinstance(value, Mapping):
        yield from _parts(list(value.items()))
    elif isinstance(value, list | tuple):
        yield f"{len(value)} items"
        for item in value:
            yield from _parts(item)
    else:
        yield repr(value)
