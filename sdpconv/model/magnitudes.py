"""How large the kept variables are likely to be, told from the coefficients of a file.

R holds their squares, so a variable near 1e5 makes a feasible program look infeasible to a solver.
"""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, lsqr

from sdpconv.model.readback import binaries
from sdpconv.model.sdp import Lifted
from sdpconv.numerics.arrays import (
    Floats,
    Mask,
    Sparse,
    entry_rows,
    keep_entries,
    row_lengths,
    stack,
    triangle_position,
)

_DAMPING, _ITERATIONS, _LARGEST_POWER = 0.01, 100, 60


def magnitudes(forms: Lifted) -> Floats:
    """For each row of R a power of two, at least 1, chosen so that the terms of each form are of like size."""
    rows = stack([keep_entries(forms.objective, forms.objective.indices > 0), forms.equalities, forms.inequalities])
    unknown, sizes = ~binaries(forms), np.ones(forms.order)
    unknown[0] = False
    if unknown.any() and rows.nnz:
        sizes[unknown] = np.exp2(np.clip(np.round(_fitted_logarithms(rows, unknown)), 0, _LARGEST_POWER))
    return sizes


def _fitted_logarithms(rows: Sparse, unknown: Mask) -> Floats:
    """The d that brings log2 |coefficient| + d[i] + d[j] closest, in least squares, to its mean in each row."""
    terms, row, lengths = rows.nnz, entry_rows(rows), row_lengths(rows)

    def centred(logarithms: Floats) -> Floats:
        return logarithms - np.bincount(row, logarithms)[row] / lengths[row]

    places = (np.tile(np.arange(terms), 2), np.concatenate(triangle_position(rows.indices)))
    factors = sp.csr_array((np.ones(2 * terms), places), shape=(terms, len(unknown)))[:, unknown]
    operator = LinearOperator(
        factors.shape, lambda d: centred(factors @ d), lambda r: factors.T @ centred(r), dtype=np.float64
    )
    fitted: Floats = lsqr(operator, -centred(np.log2(np.abs(rows.data))), _DAMPING, iter_lim=_ITERATIONS)[0]
    return fitted
