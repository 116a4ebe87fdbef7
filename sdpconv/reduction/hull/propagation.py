"""Bounds that single rows force on all of P. Nothing here rounds to integers."""

from dataclasses import replace

import numpy as np

from sdpconv.errors import InfeasibleError
from sdpconv.numerics.affine import unit_scales, without_cancellation
from sdpconv.numerics.arrays import (
    Floats,
    Indices,
    Sparse,
    chunks,
    distinct,
    pointers,
    reduce_rows,
    row_entries,
    row_lengths,
    row_maxima,
    scale_rows,
    with_values,
)
from sdpconv.numerics.polyhedron import Polyhedron
from sdpconv.numerics.tolerances import CANCELLATION, FIXING, INFEASIBILITY, NEARLY_TIGHT, ROUNDING
from sdpconv.runtime.deadline import Deadline

_CHUNK = 100_000


def propagate(polyhedron: Polyhedron, deadline: Deadline) -> Polyhedron:
    """The same set, with the variables of forcing rows fixed, and singleton rows turned into bounds."""
    G, h = polyhedron.one_sided()
    lower, upper = polyhedron.lower.copy(), polyhedron.upper.copy()
    lengths = row_lengths(G)
    if (h[lengths == 0] > 0).any():
        raise InfeasibleError("a row with no variables cannot hold")
    _uncross(np.arange(len(lower)), lower, upper)
    rows, by_column = np.flatnonzero(lengths), None
    while len(rows) and not deadline.passed:
        changed = distinct(
            np.concatenate([_tighten(G, h, rows[part], lower, upper) for part in chunks(lengths[rows], _CHUNK)])
        )
        if not len(changed):
            break
        by_column = G.tocsc() if by_column is None else by_column
        rows = distinct(by_column.indices[row_entries(by_column, changed)[0]])
    return replace(polyhedron, lower=lower, upper=upper)


def without_settled(polyhedron: Polyhedron) -> Polyhedron:
    """P in its unfixed variables, without the row sides that the bounds already imply."""
    free = ~polyhedron.is_fixed
    A, row_lower, row_upper = polyhedron.A, polyhedron.row_lower, polyhedron.row_upper
    if not free.all():
        values = np.where(free, 0.0, polyhedron.lower)
        shift, terms = A @ values, with_values(A, np.abs(A.data)) @ np.abs(values)
        A = A[:, free]
        scales = unit_scales(row_maxima(A))  # a big-M row is tiny once its switch is fixed
        A, terms = scale_rows(A, scales), terms * scales
        # An amount that would move the row's faintest variable is neither rounded to 0 nor left to rounding error.
        visible = NEARLY_TIGHT * reduce_rows(np.minimum, np.abs(A.data), A.indptr, np.inf)
        blur = np.where((ROUNDING * terms > visible) & ~polyhedron.is_equality, ROUNDING * terms, 0.0)
        terms = np.minimum(terms, np.minimum(FIXING, visible) / CANCELLATION)
        row_lower = without_cancellation((row_lower - shift) * scales, terms) - blur
        row_upper = without_cancellation((row_upper - shift) * scales, terms) + blur
    lower, upper = polyhedron.lower[free], polyhedron.upper[free]
    rising = A.data > 0
    ends = np.where(rising, lower[A.indices], upper[A.indices]), np.where(rising, upper[A.indices], lower[A.indices])
    least, most = (with_values(A, A.data * end) @ np.ones(A.shape[1]) for end in ends)
    inequality = row_lower != row_upper
    row_lower = np.where(inequality & (least >= row_lower), -np.inf, row_lower)
    row_upper = np.where(inequality & (most <= row_upper), np.inf, row_upper)
    needed = (np.isfinite(row_lower) | np.isfinite(row_upper)) & (row_lengths(A) > 0)
    return Polyhedron(A if needed.all() else A[needed], row_lower[needed], row_upper[needed], lower, upper)


def _tighten(G: Sparse, h: Floats, rows: Indices, lower: Floats, upper: Floats) -> Indices:
    """Tighten the bounds in place from these rows of Gx >= h; returns the variables that changed."""
    entries, lengths = row_entries(G, rows)
    starts = pointers(lengths)[:-1]
    columns, a = G.indices[entries], G.data[entries]
    low, high = lower[columns], upper[columns]
    free, best = low < high, np.where(a > 0, high, low)
    terms = a * best
    slack = np.add.reduceat(terms, starts) - h[rows]
    size = np.add.reduceat(np.abs(terms), starts) + np.abs(h[rows])
    if (slack < -INFEASIBILITY * np.maximum(size, 1.0)).any():
        raise InfeasibleError("a row cannot hold within the bounds that the other rows force")

    forcing = (slack <= CANCELLATION * size) & np.isfinite(slack)
    singleton = (np.add.reduceat(free, starts, dtype=np.int32) == 1) & ~forcing
    moved = np.flatnonzero(free & np.repeat(forcing | singleton, lengths))
    if not len(moved):
        return moved
    row = np.searchsorted(starts, moved, side="right") - 1
    terms[free] = 0
    fixed_size = (np.add.reduceat(np.abs(terms), starts) + np.abs(h[rows]))[row]
    remainder = (h[rows] - np.add.reduceat(terms, starts))[row]
    remainder = without_cancellation(remainder, np.minimum(fixed_size, np.abs(a[moved]) * FIXING / CANCELLATION))
    bound = np.where(forcing[row], best[moved], remainder / a[moved])
    error = np.where(forcing[row], np.abs(slack[row]) + ROUNDING * size[row], ROUNDING * fixed_size)
    # A coefficient that is lost in its row's rounding error forces nothing.
    trusted = error <= FIXING * np.abs(a[moved]) * np.maximum(np.abs(bound), np.minimum((high - low)[moved], 1.0))
    gain = np.where(a[moved] > 0, bound - low[moved], high[moved] - bound)
    useful = trusted & (gain > np.where(forcing[row], 0.0, CANCELLATION * np.abs(bound)))
    columns, rising, bound = columns[moved[useful]], a[moved[useful]] > 0, bound[useful]
    np.maximum.at(lower, columns[rising], bound[rising])
    np.minimum.at(upper, columns[~rising], bound[~rising])
    _uncross(columns, lower, upper)
    return distinct(columns)


def _uncross(columns: Indices, lower: Floats, upper: Floats) -> None:
    crossed = columns[lower[columns] > upper[columns]]
    if (lower[crossed] - upper[crossed] > INFEASIBILITY * np.maximum(np.abs(upper[crossed]), 1.0)).any():
        raise InfeasibleError("the rows and bounds leave some variable no value")
    lower[crossed] = upper[crossed]
