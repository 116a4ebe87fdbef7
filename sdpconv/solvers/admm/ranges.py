"""The range of each variable, from its bounds and from single rows."""

import numpy as np

from sdpconv.numerics.arrays import Floats, entry_rows
from sdpconv.numerics.polyhedron import Polyhedron
from sdpconv.numerics.tolerances import CANCELLATION

EPSILON, DATA_ERROR = 2.0**-52, 2.0**-44
_ROUNDS = 50


def implied_ranges(P: Polyhedron) -> tuple[Floats, Floats]:
    G, h = P.one_sided()
    rows, columns, a = entry_rows(G), G.indices, G.data
    lower, upper = P.lower.copy(), P.upper.copy()
    for _ in range(_ROUNDS):
        terms = a * np.where(a > 0, upper[columns], lower[columns])
        endless = np.isinf(terms)
        terms[endless] = 0
        total, size, open_ends = (np.bincount(rows, part, len(h))[rows] for part in (terms, np.abs(terms), endless))
        bound = (h[rows] - (total - terms) - CANCELLATION * (size + np.abs(h[rows]))) / a
        usable = open_ends == endless
        before = upper - lower
        np.maximum.at(lower, columns[usable & (a > 0)], bound[usable & (a > 0)])
        np.minimum.at(upper, columns[usable & (a < 0)], bound[usable & (a < 0)])
        if (lower > upper).any():
            lower, upper = np.minimum(lower, upper), np.maximum(lower, upper)
            break
        if np.isfinite(before).all() and not (upper - lower < 0.99 * before).any():
            break
    loose = P.upper - P.lower > 30 * np.maximum(upper - lower, 1)
    return np.where(loose, lower, P.lower), np.where(loose, upper, P.upper)
