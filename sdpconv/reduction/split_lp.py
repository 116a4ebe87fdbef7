"""The paper's split LP, which finds the implicit equalities among some inequalities, and the check of its proof.

If multipliers y >= 0, with free ones for the equations, add the forms up to nothing, then each inequality with y > 0 is
an equality. The LP writes y = u + v with u <= 1, and maximises the sum of u to get the largest support.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from sdpconv.affine import unit_rows
from sdpconv.arrays import Floats, Mask, Sparse, row_lengths, stack
from sdpconv.deadline import Deadline
from sdpconv.reduction.highs import minimise
from sdpconv.reduction.polyhedron import Polyhedron
from sdpconv.tolerances import CANCELLATION, CERTIFICATE, NOISE, ROUNDING, UNBALANCED_REACH

_ATTEMPTS: list[dict[str, str | float]] = [{}, {"presolve": "off", "primal_feasibility_tolerance": 1e-10}]


@dataclass(frozen=True)
class Implicit:
    proven: Mask
    doubt: str | None
    """Why more of the inequalities might be equalities."""


def implicit_equalities(inequalities: Sparse, equations: Sparse, deadline: Deadline) -> Implicit:
    """Which inequalities are 0 wherever all are >= 0 and the equations hold."""
    return _solve(inequalities, inequalities.shape[0], equations, deadline)


def is_proven_empty(inequalities: Sparse, equations: Sparse, deadline: Deadline) -> bool:
    """Farkas' lemma: there is no point exactly when the inequality 1 >= 0 is an implicit equality."""
    one = unit_rows(np.zeros(1, dtype=np.int64), inequalities.shape[1])
    return bool(_solve(stack([one, inequalities]), 1, equations, deadline).proven[0])


def proven_by(multipliers: Floats, forms: Sparse) -> Mask:
    """Which of the forms these multipliers hold at zero, whatever the solver said of them."""
    size = np.abs(multipliers)
    multipliers = np.where(size > CANCELLATION * size.max(initial=0.0), multipliers, 0.0)
    residual, terms = np.abs(multipliers @ forms), np.abs(multipliers) @ abs(forms)
    residual[residual > NOISE * terms] *= UNBALANCED_REACH
    proven: Mask = (multipliers > 0) & ((residual + ROUNDING * terms).max() <= CERTIFICATE * multipliers)
    return proven


def _solve(inequalities: Sparse, tested: int, equations: Sparse, deadline: Deadline) -> Implicit:
    """Tests the first `tested` inequalities; the others may only help."""
    forms, count = stack([inequalities, equations]), inequalities.shape[0]
    lp, costs = _split_lp(forms, count, tested)
    proven, doubt = np.zeros(tested, dtype=bool), None
    for options in _ATTEMPTS:
        outcome = minimise(lp, costs, deadline, None, **options)
        doubt = None if outcome.status == "optimal" else outcome.reason
        if outcome.x is not None:
            u, multipliers = np.split(outcome.x, [tested])
            multipliers[:tested] += u
            multipliers[:count] = np.maximum(multipliers[:count], 0.0)
            proven |= proven_by(multipliers, forms)[:tested]
            if unproven := np.count_nonzero((u > 0.5) & ~proven):
                doubt = doubt or f"the multipliers of {unproven} likely equalities did not pass the check"
        if doubt is None:
            break
    return Implicit(proven, doubt)


def _split_lp(forms: Sparse, inequalities: int, tested: int) -> tuple[Polyhedron, Floats]:
    """Its variables are u, then v, then the equations' multipliers."""
    matrix = sp.csr_array(stack([forms[:tested], forms]).T)
    matrix = matrix[row_lengths(matrix) > 0]
    zeros, position = np.zeros(matrix.shape[0]), np.arange(matrix.shape[1])
    lower, upper = np.where(position < tested + inequalities, 0.0, -np.inf), np.where(position < tested, 1.0, np.inf)
    return Polyhedron(matrix, zeros, zeros, lower, upper), np.where(position < tested, -1.0, 0.0)
