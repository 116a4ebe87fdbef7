"""Pairs of binaries that cannot both be 1. Their products are 0 at every feasible point, though not in a relaxation."""

import numpy as np

from sdpconv.numerics.arrays import Indices, Mask, entry_rows, reduce_rows
from sdpconv.numerics.polyhedron import Polyhedron
from sdpconv.numerics.tolerances import INFEASIBILITY


def conflicts(P: Polyhedron, among: Indices, relaxation: str) -> Mask:
    """`among` some binaries, by single rows, but for those that the relaxation knows of."""
    G, h = P.one_sided()
    best, row = G.data * np.where(G.data > 0, P.upper[G.indices], P.lower[G.indices]), entry_rows(G)
    slack = reduce_rows(np.add, best, G.indptr) - h
    room = slack + INFEASIBILITY * (1 + reduce_rows(np.add, np.abs(best), G.indptr) + np.abs(h))
    uses = np.where(np.isin(G.indices, among[P.lower[among] == 0]), np.maximum(-G.data, 0), 0.0)
    # If each binary fills the row by itself, the row times that binary says the same; so does an equation on its face.
    is_packing = reduce_rows(np.logical_and, (uses == 0) | (uses >= slack[row]), G.indptr)
    is_equality = np.r_[P.is_equality[np.isfinite(P.row_lower)], P.is_equality[np.isfinite(P.row_upper)]]
    is_known = is_packing & (is_equality | (relaxation != "dnn"))
    pairs = np.zeros((len(among), len(among)), dtype=bool)
    for k in np.flatnonzero(~is_known & (2 * reduce_rows(np.maximum, uses, G.indptr) > room)):
        entries = G.indptr[k] + np.flatnonzero(uses[G.indptr[k] : G.indptr[k + 1]])
        members = np.searchsorted(among, G.indices[entries])
        pairs[np.ix_(members, members)] |= uses[entries, None] + uses[entries] > room[k]
    np.fill_diagonal(pairs, False)
    return pairs
