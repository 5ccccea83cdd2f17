"""Absolute values in a cost, whose corner at zero would stall IPOPT just where a least-fuel law lies."""

from __future__ import annotations

import casadi as ca


def split_magnitudes(cost: ca.SX) -> tuple[ca.SX, list[ca.SX]]:
    """`rest` and `values` such that the cost is `rest + sum(|value|)`, as far as its outer sums show."""
    rest, values, pending = ca.SX(0), [], [(1.0, cost)]
    while pending:
        factor, part = pending.pop()
        operands = [part.dep(index) for index in range(part.n_dep() if not part.is_leaf() else 0)]
        if part.is_op(ca.OP_FABS) and factor > 0:
            values.append(factor * operands[0])
        elif part.is_op(ca.OP_ADD) or part.is_op(ca.OP_SUB):
            pending += [(factor, operands[0]), (factor if part.is_op(ca.OP_ADD) else -factor, operands[1])]
        elif part.is_op(ca.OP_TWICE) or part.is_op(ca.OP_NEG):
            pending.append((2 * factor if part.is_op(ca.OP_TWICE) else -factor, operands[0]))
        elif part.is_op(ca.OP_DIV) and operands[1].is_constant() and not operands[1].is_zero():
            pending.append((factor / float(operands[1]), operands[0]))
        elif part.is_op(ca.OP_MUL) and any(each.is_constant() for each in operands):
            other, constant = sorted(operands, key=lambda each: each.is_constant())
            pending.append((factor * float(constant), other))
        else:
            rest += factor * part
    return (rest if values else cost), values
