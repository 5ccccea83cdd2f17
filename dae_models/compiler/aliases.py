"""Removal of equations that only rename: `a = b`, `a = -b`, `v = der(x)`."""

from collections.abc import Collection, Sequence

import casadi as ca

from dae_models.compiler.replacements import Replacements
from dae_models.language.declarations import Equation
from dae_models.language.symbols import Kind, Quantity, Term, term_of

Signed = tuple[int, Term]


def remove_aliases(
    equations: Sequence[Equation], replacements: Replacements, kept: Collection[Quantity]
) -> list[Equation]:
    """Turn renaming equations into replacements, and return the others. Quantities in `kept` stay."""
    found: dict[Quantity, Signed] = {}
    remaining = []
    for equation in equations:
        pair = None if equation.unknown else _as_sum(equation.residual)
        if pair is None or not _eliminate(_followed(pair[0], found), _followed(pair[1], found), found, kept):
            remaining.append(equation)
    for quantity, signed in found.items():
        sign, term = _followed(signed, found)
        replacements.add(quantity, sign * term.symbol)
        _hand_over(quantity, sign, term)
    return remaining


def _as_sum(residual: ca.SX) -> tuple[Signed, Signed] | None:
    """The two signed symbols that add up to `residual`, if it is that simple."""
    if residual.is_op(ca.OP_NEG):
        residual = residual.dep(0)
    if not (residual.is_op(ca.OP_ADD) or residual.is_op(ca.OP_SUB)):
        return None
    first = signed_symbol(residual.dep(0))
    second = signed_symbol(residual.dep(1), 1 if residual.is_op(ca.OP_ADD) else -1)
    return (first, second) if first and second else None


def signed_symbol(expr: ca.SX, sign: int = 1) -> Signed | None:
    """The sign and term of a declared symbol or its negative; None for any other expression."""
    if expr.is_op(ca.OP_NEG):
        return signed_symbol(expr.dep(0), -sign)
    term = term_of(expr)
    return (sign, term) if term and term.quantity.kind is not Kind.TIME else None


def _followed(signed: Signed, found: dict[Quantity, Signed]) -> Signed:
    sign, term = signed
    while term.quantity in found:
        factor, target = found[term.quantity]
        sign, term = sign * factor, target.quantity.term(target.order + term.order)
    return sign, term


def _eliminate(
    first: Signed, second: Signed, found: dict[Quantity, Signed], kept: Collection[Quantity]
) -> bool:
    for (sign, term), (other_sign, other) in ((first, second), (second, first)):
        quantity = term.quantity
        removable = term.order == 0 and quantity.kind is Kind.VARIABLE and quantity not in kept
        # Derivatives of these are not symbols, so nothing may be renamed to them.
        unfit = other.quantity.kind is Kind.PARAMETER or other.quantity.rate is not None
        if removable and not unfit and quantity.rate is None and quantity is not other.quantity:
            found[quantity] = (-sign * other_sign, other)
            return True
    return False


def _hand_over(quantity: Quantity, sign: int, target: Term) -> None:
    """Keep the guesses and nominal values that were declared on the name that goes."""
    for term in list(quantity.terms):
        heir = target.quantity.term(target.order + term.order)
        if heir.guess is None and term.guess is not None:
            heir.guess = sign * term.guess
        if heir.nominal is None:
            heir.nominal = term.nominal
