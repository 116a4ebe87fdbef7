"""The paper's split LP, which finds the implicit equalities among some inequalities, and the check of its proof."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from sdpconv.arrays import Floats, Mask, Sparse, row_lengths, stack
from sdpconv.deadline import Deadline
from sdpconv.reduction.highs import minimise
from sdpconv.reduction.polyhedron import Polyhedron
from sdpconv.tolerances import CERTIFICATE, ROUNDING


@dataclass(frozen=True)
class Implicit:
    proven: Mask
    doubt: str | None
    """Why more of the inequalities might be equalities."""


def implicit_equalities(inequalities: Sparse, equations: Sparse, deadline: Deadline) -> Implicit:
    """Which inequalities are 0 wherever all are >= 0 and the equations hold.

    If multipliers y >= 0, with free ones for the equations, add the forms up to nothing, then each inequality with
    y > 0 is an equality. The LP writes y = u + v with u <= 1, and maximises the sum of u to get the largest support.
    """
    count = inequalities.shape[0]
    outcome = minimise(*_split_lp(inequalities, equations), deadline)
    if outcome.x is None:
        return Implicit(np.zeros(count, dtype=bool), outcome.reason)
    y = np.maximum(outcome.x[:count] + outcome.x[count : 2 * count], 0.0)
    proven = _proven(stack([inequalities, equations]), np.concatenate([y, outcome.x[2 * count :]]))[:count]
    if outcome.status != "optimal":
        return Implicit(proven, outcome.reason)
    unproven = np.count_nonzero((y > 0.5) & ~proven)
    return Implicit(
        proven, f"the multipliers of {unproven} likely equalities did not pass the check" if unproven else None
    )


def _split_lp(inequalities: Sparse, equations: Sparse) -> tuple[Polyhedron, Floats]:
    count, free = inequalities.shape[0], equations.shape[0]
    matrix = sp.csr_array(stack([inequalities, inequalities, equations]).T)
    matrix = matrix[row_lengths(matrix) > 0]
    zeros = np.zeros(matrix.shape[0])
    lower = np.concatenate([np.zeros(2 * count), np.full(free, -np.inf)])
    upper = np.concatenate([np.ones(count), np.full(count + free, np.inf)])
    return Polyhedron(matrix, zeros, zeros, lower, upper), np.concatenate([-np.ones(count), np.zeros(count + free)])


def _proven(forms: Sparse, multipliers: Floats) -> Mask:
    residual = np.abs(multipliers @ forms)
    terms = np.abs(multipliers) @ abs(forms)
    error = (residual + ROUNDING * terms).max(initial=0.0)
    import os

    if os.environ.get("DBG"):
        print(
            "   cert",
            forms.shape,
            "err",
            error,
            "res",
            residual.max(),
            "ymax",
            np.abs(multipliers).max(),
            "rel",
            (residual / np.maximum(terms, 1e-300)).max(),
            "n",
            (multipliers > 0.5).sum(),
        )
    proven: Mask = (multipliers > 0.5) & (error <= CERTIFICATE * multipliers)
    return proven
