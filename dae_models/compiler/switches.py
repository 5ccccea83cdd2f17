"""Comparisons of time that are written into the equations, as in `if_else(t < 5, force, 0)`."""

import casadi as ca

from dae_models.language.component import Model
from dae_models.language.declarations import Event
from dae_models.language.symbols import TIME, Kind, column, terms_in


def time_switches(model: Model, residuals: ca.SX) -> list[Event]:
    """An event without action for each, so that no step can pass over a short pulse."""
    if not ca.depends_on(residuals, TIME):
        return []
    graph = ca.Function("graph", ca.symvar(residuals), [residuals])
    events: list[Event] = []
    none = column([])
    for node in graph.instructions_sx().elements():
        if node.op() not in (ca.OP_LT, ca.OP_LE, ca.OP_SIGN):
            continue
        trigger = node.dep(0) if node.is_op(ca.OP_SIGN) else node.dep(1) - node.dep(0)
        if {term.quantity.kind for term in terms_in(trigger)} - {Kind.PARAMETER} == {Kind.TIME}:
            name = f"switch{len(events) + 1}"
            events.append(Event(model, name, trigger, False, 0, ca.SX(1), none, none, none, none, log=False))
    return events
