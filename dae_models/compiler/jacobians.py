"""Sparse Jacobians whose cost stays linear when a hub couples to every node."""

import casadi as ca
import numpy as np

_CROWDED = 40  # entries in a column from which it is differentiated on its own


def sparse_jacobian(expr: ca.SX, by: ca.SX) -> ca.SX:
    """Like `casadi.jacobian`, which needs one sweep per column if both a row and a column are full."""
    if expr.is_empty() or by.is_empty():
        return ca.SX(expr.numel(), by.numel())
    if by.numel() > _CROWDED:
        heights = np.diff(ca.jacobian_sparsity(expr, by).colind())
        crowded = heights > max(_CROWDED, 4 * np.median(heights))
        if crowded.any():
            groups = np.flatnonzero(crowded).tolist(), np.flatnonzero(~crowded).tolist()
            joined = ca.horzcat(*(ca.jacobian(expr, by[group]) for group in groups))
            return joined[:, np.argsort(np.concatenate(groups)).tolist()]
    return ca.jacobian(expr, by)
