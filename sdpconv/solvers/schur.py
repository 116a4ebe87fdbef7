"""The linear system of an interior-point step, built from sparse rows. CVXOPT's own solvers make the rows dense."""

from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.sparse as sp
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from sdpconv.numerics.arrays import Floats, entry_rows, triangle_position, with_values
from sdpconv.numerics.tolerances import REGULARISATION
from sdpconv.solvers.pair import Pair

_BATCH_ENTRIES = 1 << 18


class Schur:
    """H[k, l] = <F_k, W F_l W> + a_k' diag(d) a_l.

    With F_l = L + L' for a lower triangle L, the product W L W costs n^2 for each column of L that has entries. Most
    rows have one or two such columns, however long they are.
    """

    def __init__(self, pair: Pair) -> None:
        program, order = pair.program(), pair.order
        F, self.a = program.F, program.a
        rows, (i, j) = entry_rows(F), triangle_position(F.indices)
        halves = np.where(i == j, 0.5, 1.0) * F.data
        keys, column = np.unique(rows * order + j, return_inverse=True)
        self.columns = sp.csr_array((halves, (column, i)), shape=(len(keys), order))
        """The columns with entries of each L in turn, one a row."""
        self.column_numbers = keys % order
        self.starts = np.searchsorted(keys, np.arange(program.rows + 1) * order)
        both = (np.tile(rows, 2), np.concatenate([i * order + j, j * order + i]))
        self.full = sp.csr_array((np.tile(2 * halves, 2), both), shape=(program.rows, order * order))
        """Each F_k twice, flattened."""

    def factor(self, d: Floats, W: Floats) -> Callable[[Floats], Floats]:
        """A function that solves with H."""
        H = self._matrix(d, W)
        diagonal = H.diagonal().copy()
        for share in REGULARISATION:
            np.fill_diagonal(H, diagonal * (1 + share))
            try:
                return partial(cho_solve, cho_factor(H.T, lower=True, check_finite=False), check_finite=False)
            except LinAlgError:
                continue
        raise ArithmeticError("the Schur complement is singular")

    def _matrix(self, d: Floats, W: Floats) -> Floats:
        H: Floats = (with_values(self.a, self.a.data * d[self.a.indices]) @ self.a.T).toarray()
        step = max(1, _BATCH_ENTRIES // W.size)
        for first in range(0, len(H), step):
            starts = self.starts[first : first + step + 1]
            batch, starts = slice(starts[0], starts[-1]), starts - starts[0]
            left, right = self.columns[batch] @ W, W[self.column_numbers[batch]]
            for row, (start, stop) in enumerate(zip(starts[:-1].tolist(), starts[1:].tolist(), strict=True), first):
                H[row] += self.full @ np.dot(left[start:stop].T, right[start:stop]).ravel()
        return H
