"""Variables that move in a narrow range far from 0, as timestamps and map coordinates do.

Tolerances are relative to the terms of a sum. With such a variable, all that a row says can pass for rounding error.
"""

import numpy as np

from sdpconv.numerics.affine import affine_forms
from sdpconv.numerics.arrays import Floats, Mask, entry_rows, reduce_rows
from sdpconv.numerics.intervals import Box, propagated
from sdpconv.numerics.polyhedron import Polyhedron
from sdpconv.numerics.tolerances import FAR_FOR_PRODUCTS, LOST_DIGITS


def offsets(P: Polyhedron, binary: Mask) -> Floats:
    """Each such variable's distance from 0; and 0 for the others."""
    A, sizes = P.A, np.abs(P.A.data)
    # Most problems have no row and no bound that keeps a variable so far away.
    by_row = np.abs(np.clip(0.0, P.row_lower, P.row_upper)) / reduce_rows(np.minimum, sizes, A.indptr, np.inf)
    if max(by_row.max(initial=0.0), P.lower.max(initial=0.0), -P.upper.min(initial=0.0)) <= FAR_FOR_PRODUCTS:
        return np.zeros(P.size)
    (G, h), stated = P.one_sided(), Box(np.r_[1.0, P.lower], np.r_[1.0, P.upper])
    box = propagated(stated, affine_forms(G, -h).astype(complex))
    box = stated if box.is_empty else box
    distances, widths = np.abs(np.clip(0.0, box.lower, box.upper))[1:], (box.upper - box.lower)[1:]
    # A range is narrow if the bounds say so, or if a binary in one of its rows moves it by little.
    steps = reduce_rows(np.minimum, np.where(binary[A.indices], sizes, np.inf), A.indptr, np.inf)
    np.minimum.at(widths, A.indices, steps[entry_rows(A)] / sizes)
    return np.where((distances > FAR_FOR_PRODUCTS) & (widths < LOST_DIGITS * distances), distances, 0.0)
