"""Pryce's structural analysis: which equation settles which variable, and how often to differentiate it.

J. D. Pryce, "A simple structural analysis method for DAEs", BIT 41 (2001).
"""

from collections.abc import Sequence

import casadi as ca
import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching, min_weight_full_bipartite_matching

from dae_models.errors import ModelError
from dae_models.language.declarations import Equation
from dae_models.language.symbols import Quantity, Term, column, listed, symbols, terms_in

Integers = NDArray[np.int64]
Signature = dict[tuple[int, int], int]  # the highest derivative of a variable in an equation


def offsets(equations: Sequence[Equation], variables: Sequence[Quantity]) -> tuple[Integers, Integers]:
    """How often each equation is differentiated, and the highest derivative of each variable after that."""
    signature = _signature(equations, variables)
    rows, columns = np.array(list(signature), dtype=np.int32).reshape(-1, 2).T
    orders = np.array(list(signature.values()), dtype=np.int64)
    # Weights must be positive, and the heaviest matching is the lightest after this turn.
    weights = csr_array(
        (orders.max(initial=0) + 1.0 - orders, (rows, columns)), (len(equations), len(variables))
    )
    _require_balance(weights, equations, variables)
    differentiations = np.array([each.least_differentiations for each in equations], dtype=np.int64)
    if not equations:
        return differentiations, differentiations
    _, partner = min_weight_full_bipartite_matching(weights)
    matched_order = np.array([signature[row, partner[row]] for row in range(len(equations))])
    while True:
        highest = np.zeros(len(variables), dtype=np.int64)
        np.maximum.at(highest, columns, orders + differentiations[rows])
        needed = highest[partner] - matched_order
        if np.array_equal(needed, differentiations):
            return differentiations, highest
        differentiations = needed


def _signature(equations: Sequence[Equation], variables: Sequence[Quantity]) -> Signature:
    place = {variable: index for index, variable in enumerate(variables)}
    residuals = column(equation.residual for equation in equations)
    terms = terms_in(residuals)
    reach = {term: _reach(term, place) for term in terms}
    terms = [term for term in terms if reach[term]]
    signature: Signature = {}
    if terms:
        for row, index in zip(*ca.jacobian_sparsity(residuals, symbols(terms)).get_triplet(), strict=True):
            for variable, order in reach[terms[index]].items():
                signature[row, variable] = max(order, signature.get((row, variable), order))
    return signature


def _reach(term: Term, place: dict[Quantity, int]) -> dict[int, int]:
    """The order of each variable that a term amounts to. A quaternion is its rate, once integrated."""
    if term.quantity.rate is None:
        return {place[term.quantity]: term.order} if term.quantity in place else {}
    reach: dict[int, int] = {}
    for each in terms_in(term.quantity.rate):
        if each.quantity in place:
            reach[place[each.quantity]] = max(each.order - 1, reach.get(place[each.quantity], -1))
    return reach


def _require_balance(
    incidence: csr_array, equations: Sequence[Equation], variables: Sequence[Quantity]
) -> None:
    """Name the over- and under-determined parts of the Dulmage-Mendelsohn decomposition."""
    row_of = maximum_bipartite_matching(incidence, perm_type="row")
    column_of = np.full(len(equations), -1)
    column_of[row_of[row_of >= 0]] = np.flatnonzero(row_of >= 0)
    crowded, contested = _alternating_reach(incidence, column_of, row_of)
    loose, shared = _alternating_reach(incidence.T.tocsr(), row_of, column_of)
    if not crowded and not loose:
        return
    lines = [
        f"the model has {len(equations)} equation(s) for {len(variables)} variable(s), and cannot be solved."
    ]
    if crowded:
        names = listed([variables[index].name for index in contested]) or "no variable at all"
        lines.append(
            f"Too many equations: remove {len(crowded) - len(contested)} of these, which settle {names}:"
        )
        lines += [f"  {equations[row].label}" for row in crowded[:12]]
        lines += [f"  and {len(crowded) - 12} more"] * (len(crowded) > 12)
    if loose:
        names = listed([variables[index].name for index in loose], 12)
        lines.append(
            f"Too few equations: add {len(loose) - len(shared)} for {names}"
            + (f", which share only {listed([equations[row].label for row in shared], 4)}" if shared else "")
            + ". Declare what is given from outside as a parameter or an input."
        )
    raise ModelError("\n".join(lines))


def _alternating_reach(
    incidence: csr_array, partner: Integers, back: Integers
) -> tuple[list[int], list[int]]:
    """The unmatched rows and all that could take their place, with the columns that they touch."""
    rows = [int(row) for row in np.flatnonzero(partner < 0)]
    columns: dict[int, None] = {}
    for row in rows:  # grows as it is read
        for index in incidence.indices[incidence.indptr[row] : incidence.indptr[row + 1]]:
            if index not in columns:
                columns[int(index)] = None
                rows.append(int(back[index]))
    return sorted(rows), sorted(columns)
