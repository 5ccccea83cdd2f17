"""Radau collocation: the states and the laws are found together, by IPOPT."""

from optim.collocation.method import Collocation

__all__ = ["Collocation"]
