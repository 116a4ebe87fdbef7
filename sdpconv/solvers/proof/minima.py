"""Lower bounds on a quadratic over a box, which hold in spite of rounding and of errors in its coefficients.

For any matrix W, [1; z]' M [1; z] is a sum of squares plus [1; z]' (M - WW') [1; z]. So W may come from any heuristic:
only `_remainder_minimum`, which charges M - WW' at its worst, has to be right.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.linalg import LinAlgError, cholesky, solve_triangular

from sdpconv.numerics.arrays import Floats, Mask
from sdpconv.numerics.intervals import EPSILON, separable_minima

_PINNED = 1e-8
"""A variable with a narrower range is a constant but for rounding, and is no part of the squares."""

_SHIFTS = np.geomspace(1e-17, 10, 73)
_FINER_SHIFTS = np.geomspace(0.56, 1.78, 41)


def quadratic_minimum(M: Floats, error: Floats, lower: Floats, upper: Floats, far: Mask | None = None) -> float:
    """At most [1; z]' M [1; z] for all z in the box, and all M within `error`. Minus infinity if nothing is proven.

    The bounds of the `far` variables say little about their size, so curvature is tried for them as well.
    """
    if not (np.isfinite(M).all() and np.isfinite(error).all()):
        return -math.inf
    is_pinned = upper - lower <= _PINNED * np.maximum(np.abs(np.clip(0, lower, upper)), 1)
    if is_pinned.any():
        M, error, lower, upper = _shifted(M, error, lower, upper, np.where(is_pinned, lower, 0.0))
    curved = (M[1:, 1:] != 0).any(axis=0) | (error[1:, 1:] != 0).any(axis=0)
    unbounded = curved & ~(np.isfinite(lower) & np.isfinite(upper))
    choices = [unbounded] if far is None or not (far & curved & ~unbounded).any() else [unbounded, far & curved]
    with np.errstate(all="ignore"):
        minima = [
            _remainder_minimum(M, error, W, lower, upper, loose)
            for loose in (choice | unbounded for choice in choices)
            for W in _squares(M, error, lower, upper, loose, curved & ~loose & ~is_pinned)
        ]
    return max((minimum for minimum in minima if not math.isnan(minimum)), default=-math.inf)


def sum_below(terms: Floats) -> float:
    """At most the exact sum."""
    total = math.fsum(terms) if np.isfinite(terms).all() else -math.inf
    return total - EPSILON * abs(total)


def _shifted(
    M: Floats, error: Floats, lower: Floats, upper: Floats, origin: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """The same in z - origin."""
    M, error, one = M.copy(), error + 2 * (len(M) + 1) * EPSILON * np.abs(M), np.r_[1.0, origin]
    for matrix, weights in ((M, one), (error, np.abs(one))):
        matrix[0] = matrix[:, 0] = first = matrix @ weights
        matrix[0, 0] = first @ weights
    return M, error, lower - origin, np.where(origin != 0, np.nextafter(upper - origin, np.inf), upper)


def _remainder_minimum(M: Floats, error: Floats, W: Floats, lower: Floats, upper: Floats, loose: Mask) -> float:
    lengths = np.linalg.norm(W, axis=1)
    N = M - W @ W.T
    error = error + EPSILON * (np.abs(N) + (W.shape[1] + 2) * np.outer(lengths, lengths))
    square, slope_error = (N - error).diagonal()[1:].copy(), 2 * error[0, 1:]
    products, product_error = N[1:, 1:].copy(), error[1:, 1:].copy()
    np.fill_diagonal(products, 0)
    np.fill_diagonal(product_error, 0)
    # Variables that are unbounded and not loose are in no product, so these stand-ins are multiplied by zeros only.
    boxed = ~loose & np.isfinite(lower) & np.isfinite(upper)
    low, high = np.where(boxed, lower, 0.0), np.where(boxed, upper, 0.0)
    reach, rounding = np.maximum(np.abs(low), np.abs(high)), 2 * (len(M) + 4) * EPSILON
    sizes = np.abs(products) + product_error

    # A product with a loose variable is charged to its slope, or by 2|ab| <= a^2 + b^2 to both squares.
    if loose.any():
        weights = np.sqrt(M.diagonal()[1:][loose])
        slope_error[loose] += 2 * (1 + rounding) * (sizes[loose] @ reach)
        square[loose] -= (1 + rounding) * weights * (sizes[np.ix_(loose, loose)] @ (1 / weights))

    # Any other product is worst at a corner of the box.
    worst = np.minimum(products * np.outer(low, low), products * np.outer(high, high))
    mixed = products * np.outer(low, high)
    np.minimum(worst, np.minimum(mixed, mixed.T), out=worst)
    doubt = reach @ (product_error + rounding * sizes) @ reach
    singles = separable_minima(square, 2 * N[0, 1:], slope_error, lower, upper)
    return sum_below(np.concatenate([[N[0, 0], -error[0, 0], -doubt], worst.sum(axis=1), singles]))


def _squares(M: Floats, error: Floats, lower: Floats, upper: Floats, loose: Mask, boxed: Mask) -> Iterator[Floats]:
    """Candidates for W. The loose variables are minimised over first, which needs M to be definite on them."""
    first = np.zeros((len(M), 0))
    if loose.any():
        rows = np.flatnonzero(loose) + 1
        H, weights = M[np.ix_(rows, rows)], np.sqrt(M.diagonal()[rows])
        # This much curvature is left in the remainder, to outweigh its errors however large z is.
        margin = 4 * weights * (error[np.ix_(rows, rows)] @ (1 / weights) + len(M) * len(rows) * 2 * EPSILON * weights)
        try:
            root = cholesky(H - np.diag(margin), lower=True)
        except (LinAlgError, ValueError):
            return
        first = solve_triangular(root, M[rows], lower=True, check_finite=False).T
        first[rows] = root
        M = M - first @ first.T
    if not boxed.any():
        yield first
        return
    rows = np.flatnonzero(np.r_[True, boxed])
    for part in _squares_in_box(M[np.ix_(rows, rows)], lower[boxed], upper[boxed]):
        second = np.zeros((len(M), part.shape[1]))
        second[rows] = part
        yield np.hstack([first, second])


def _squares_in_box(M: Floats, lower: Floats, upper: Floats) -> Iterator[Floats]:
    """In t = (z - middle) / radius the quadratic is t'Ht + 2g't and a constant, and the box lies in |t|^2 <= n."""
    middle, radius = (lower + upper) / 2, (upper - lower) / 2
    H, g = M[1:, 1:] * np.outer(radius, radius), (M[0, 1:] + M[1:, 1:] @ middle) * radius
    if not np.isfinite(H).all():
        return
    values, vectors = np.linalg.eigh(H)
    g = g @ vectors

    def best_of(shifts: Floats) -> float:
        """The shift of the eigenvalues that gives the best bound over that ball."""
        return float(shifts[np.argmin((g * g) @ (1 / (convex[:, None] + shifts)) + len(g) * shifts)])

    convex, size = values - min(values[0], 0.0), max(np.abs(values).max(), np.abs(g).max(), 1e-150)
    shifted = convex + best_of(best_of(size * _SHIFTS) * _FINER_SHIFTS)
    centre = middle - radius * (vectors @ (g / shifted))
    # The shift is charged as a trace, and the negative part of H entry by entry. Either can be far better.
    for kept in (shifted, np.maximum(values, 0)):
        W = vectors * np.sqrt(kept) / radius[:, None]
        yield np.vstack([-centre @ W, W])
