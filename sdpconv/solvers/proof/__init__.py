"""Bounds that hold whatever multipliers they come from."""

from sdpconv.solvers.proof.minima import quadratic_minimum

__all__ = ["quadratic_minimum"]
