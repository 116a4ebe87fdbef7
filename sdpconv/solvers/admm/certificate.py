"""From multipliers to a proven bound.

At a feasible z the objective is at least the Lagrangian [1; z]' M [1; z]. The iteration leaves M short of convex, and
adding multiples of (x - lower)(x - upper) mends that. The best common multiple solves a trust-region problem. It costs
about the lowest eigenvalue times the trace that the rows allow: n on an assignment problem, where the box allows n^2.
"""

import numpy as np
from scipy.linalg import LinAlgError, eigh

from sdpconv.numerics.arrays import Floats, Mask, Sparse, scale_rows
from sdpconv.solvers.admm.formulation import Conditions, Formulation
from sdpconv.solvers.proof import quadratic_minimum

_SHIFTS = np.geomspace(1e-15, 10, 400)
_LEANING = 0.4
"""How far the variables' shares of the shift follow the iteration's weights, from 0 to 1."""


def proven_bound(form: Formulation, multipliers: Conditions, T: Floats, far: Mask, to_beat: float) -> float:
    """The better of `to_beat` and what the multipliers prove. T is the iteration's basis, and only guides the shift."""
    k, tied = form.leading, form.tied
    Z = multipliers.products.copy()
    Z[tied, tied], Z[tied, 0] = -multipliers.ties, multipliers.ties * form.ties.widths
    M = form.objective - _pulled_back(form.H, Z, k) - (multipliers.rows @ form.rows).reshape(T.shape)
    M = (M + M.T) / 2

    forms, widths = form.ranges
    lengths = np.linalg.norm(forms @ T, axis=1)
    spans = np.maximum(widths, 1e-3 * lengths)
    above, below = scale_rows(forms, ((spans / lengths) ** _LEANING / spans) ** 2), form.ranges.complements()
    B = -(above.T @ below).toarray()
    B = (B + B.T) / 2
    shift, estimate = _best_shift(M, B)
    if not estimate > to_beat:
        return to_beat

    terms = form.objective_terms + _pulled_back(abs(form.H), np.abs(Z), k)
    terms += (np.abs(multipliers.rows) @ abs(form.rows)).reshape(T.shape)
    terms += shift * (abs(above).T @ abs(below)).toarray()
    error = form.doubt * (terms + terms.T) / 2
    return max(to_beat, quadratic_minimum(M + shift * B, error, form.lower, form.upper, far))


def _pulled_back(H: Sparse, Z: Floats, k: int) -> Floats:
    product: Floats = H[:k].T @ (H.T @ Z).T
    return product


def _best_shift(M: Floats, B: Floats) -> tuple[float, float]:
    """The s >= 0 for which [1; z]' (M + s B) [1; z] has the highest minimum over all z, and that minimum."""
    if len(M) == 1:
        return 0.0, float(M[0, 0])
    try:
        values, vectors = eigh(M[1:, 1:], B[1:, 1:], check_finite=False)
    except LinAlgError:
        return 0.0, np.inf
    slope, drift = M[0, 1:] @ vectors, B[0, 1:] @ vectors
    shifts = max(-values[0], 0.0) + (max(np.abs(values).max(), np.abs(slope).max()) or 1.0) * _SHIFTS[:, None]
    minima = M[0, 0] + shifts[:, 0] * B[0, 0] - ((slope + shifts * drift) ** 2 / (values + shifts)).sum(axis=1)
    return float(shifts[minima.argmax(), 0]), float(minima.max())
