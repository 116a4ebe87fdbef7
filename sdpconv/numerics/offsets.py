"""Variables that move in a narrow range far from 0, as timestamps and map coordinates do.

Tolerances are relative to the terms of a sum. With such a variable, all that a row says can pass for rounding error.
"""

from typing import NamedTuple

import numpy as np

from sdpconv.numerics.affine import affine_forms
from sdpconv.numerics.arrays import Floats, Mask, Sparse, entry_rows, reduce_rows, row_lengths
from sdpconv.numerics.intervals import Box, propagated
from sdpconv.numerics.polyhedron import Polyhedron
from sdpconv.numerics.tolerances import FAR_FOR_PRODUCTS, LOST_DIGITS


class Offsets(NamedTuple):
    """Distances from 0, which are 0 for the variables that are not meant."""

    narrow: Floats
    """Of those whose range is narrow, but not one stated value."""
    delicate: Floats
    """Also of the fixed ones, and of those that a binary moves by little. Only their products are in doubt."""


def offsets(P: Polyhedron, binary: Mask) -> Offsets:
    chosen = _of_choices(P.A, binary)
    return Offsets(*(np.maximum(distances, chosen) for distances in _of_ranges(P, binary)))


def _of_choices(A: Sparse, binary: Mask) -> Floats:
    """Binaries with huge and nearly equal coefficients choose among far values: t >= 1700000000 a + 1700000007 b."""
    sizes, is_choice, distances = np.abs(A.data), binary[A.indices], np.zeros(len(binary))
    faintest = reduce_rows(np.minimum, np.where(is_choice, np.inf, sizes), A.indptr, np.inf)
    largest = reduce_rows(np.maximum, sizes * is_choice, A.indptr)
    if (largest > FAR_FOR_PRODUCTS * faintest).any():
        rows = entry_rows(A)
        is_close = is_choice & (sizes < largest[rows]) & (sizes > (1 - LOST_DIGITS) * largest[rows])
        meant = ~is_choice & np.isin(rows, rows[is_close]) & (largest[rows] > FAR_FOR_PRODUCTS * sizes)
        np.maximum.at(distances, A.indices[meant], largest[rows[meant]] / sizes[meant])
    return distances


def _of_ranges(P: Polyhedron, binary: Mask) -> Offsets:
    A, sizes = P.A, np.abs(P.A.data)
    # Most problems have no row and no bound that keeps a variable so far away.
    by_row = np.abs(np.clip(0.0, P.row_lower, P.row_upper)) / reduce_rows(np.minimum, sizes, A.indptr, np.inf)
    if max(by_row.max(initial=0.0), P.lower.max(initial=0.0), -P.upper.min(initial=0.0)) <= FAR_FOR_PRODUCTS:
        return Offsets(*np.zeros((2, P.size)))
    (G, h), stated = P.one_sided(), Box(np.r_[1.0, P.lower], np.r_[1.0, P.upper])
    box = propagated(stated, affine_forms(G, -h).astype(complex))
    box = stated if box.is_empty else box
    distances, widths = box.distance[1:], (box.upper - box.lower)[1:]
    distances[distances <= FAR_FOR_PRODUCTS] = 0
    is_narrow, is_fixed = widths < LOST_DIGITS * distances, P.is_fixed
    is_fixed[A[P.is_equality & (row_lengths(A) == 1)].indices] = True
    steps = reduce_rows(np.minimum, np.where(binary[A.indices], sizes, np.inf), A.indptr, np.inf)
    np.minimum.at(widths, A.indices, steps[entry_rows(A)] / sizes)
    return Offsets(distances * (is_narrow & ~is_fixed), distances * (widths < LOST_DIGITS * distances))
