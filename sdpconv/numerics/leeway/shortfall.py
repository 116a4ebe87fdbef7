"""A P that is empty by less than a solver's tolerance, with its rows moved just enough to meet."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from sdpconv.numerics.affine import unit_rows
from sdpconv.numerics.arrays import Mask, reduce_rows, row_maxima
from sdpconv.numerics.highs import minimise
from sdpconv.numerics.leeway.decimals import last_places
from sdpconv.numerics.polyhedron import Polyhedron
from sdpconv.numerics.tolerances import LEEWAY, ROUNDING, STRICT_FEASIBILITY
from sdpconv.runtime.deadline import NEVER

_MOST_ENTRIES, _MOST_ITERATIONS = 20_000, 2000
"""Limits in work, not in time, as the face and the relaxation must each get the same P."""

_EXACT_ROW_COST = 100.0


def with_shortfall_made_up(P: Polyhedron, binary: Mask) -> Polyhedron:
    """P itself unless it is empty, so that no feasible point is lost when an equation moves."""
    if P.A.nnz > _MOST_ENTRIES:
        return P
    rounded = reduce_rows(np.maximum, last_places(P.A.data), P.A.indptr) > 0
    rounded |= (last_places(P.row_lower) > 0) | (last_places(P.row_upper) > 0)
    # An exact row of binaries would be left with no solution.
    rows = np.flatnonzero(rounded | reduce_rows(np.logical_or, ~binary[P.A.indices], P.A.indptr))
    moves = unit_rows(rows, len(rounded)).T
    room = np.tile(LEEWAY * np.minimum(100 * row_maxima(P.A)[rows], 1.0), 2)
    elastic = replace(
        P,
        A=sp.hstack([P.A, moves, -moves], format="csr"),
        lower=np.append(P.lower, np.zeros(len(room))),
        upper=np.append(P.upper, room),
    )
    costs = np.append(np.zeros(P.size), np.tile(np.where(rounded[rows], 1.0, _EXACT_ROW_COST), 2))
    outcome = minimise(
        elastic,
        costs,
        NEVER,
        presolve="off",
        simplex_iteration_limit=_MOST_ITERATIONS,
        primal_feasibility_tolerance=STRICT_FEASIBILITY,
    )
    if outcome.status != "optimal" or outcome.x is None:
        return P
    x, up, down = np.split(outcome.x, [P.size, P.size + len(rows)])
    shift = moves @ (down - up)
    shift[np.abs(shift) <= np.maximum(STRICT_FEASIBILITY, ROUNDING * (abs(P.A) @ np.abs(x)))] = 0
    if not shift.any():
        return P
    row_lower = P.row_lower + np.where(P.is_equality, shift, np.minimum(shift, 0))
    return replace(P, row_lower=row_lower, row_upper=P.row_upper + np.where(P.is_equality, shift, np.maximum(shift, 0)))
