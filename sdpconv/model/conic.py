"""The conic program in standard form that every file holds."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from sdpconv.model.problem import Sense
from sdpconv.numerics.arrays import Floats, Sparse, row_lengths, triangle_position, with_values

Form: TypeAlias = Literal["primal", "dual"]


@dataclass(frozen=True, eq=False, kw_only=True)
class ConicProgram:
    """Optimise <C, X> + c's subject to <F_k, X> + a_k's = b_k for each row k, X PSD and s >= 0. Its value is the bound.

    `C` (one row) and `F` hold the blocks' lower triangles in turn, each by rows. As in the files, one off-diagonal
    value stands for both positions. `c` (one row) and `a` have a column for each scalar. No row is empty.
    """

    sense: Sense
    form: Form
    """In the primal form R is X. In the dual form R is the dual slack of X, and `sense` is not the problem's."""
    blocks: tuple[int, ...]
    """The orders of the PSD blocks of X."""
    C: Sparse
    c: Sparse
    F: Sparse
    a: Sparse
    b: Floats
    warnings: tuple[str, ...] = ()

    @property
    def order(self) -> int:
        return max(self.blocks, default=0)

    @property
    def rows(self) -> int:
        return len(self.b)

    @property
    def scalars(self) -> int:
        return int(self.a.shape[1])

    @property
    def nonzeros(self) -> int:
        return int(self.C.nnz + self.c.nnz + self.F.nnz + self.a.nnz)


def weighted(triangles: Sparse, factor: float) -> Sparse:
    """With the off-diagonal entries times `factor`."""
    i, j = triangle_position(triangles.indices)
    return with_values(triangles, triangles.data * np.where(i == j, 1.0, factor))


def constant_multipliers(program: ConicProgram) -> Floats:
    """The y for which C - F'y and c - a'y are the objective without its constant, and b'y is that constant.

    The constant rides on the row R00 = 1 in the primal form, and on the one row with no matrix in the dual form.
    """
    y = np.zeros(program.rows)
    if program.form == "primal":
        y[0] = program.C[0, 0]
    else:
        rows = np.flatnonzero(row_lengths(program.F) == 0)
        scalars = program.a[rows].tocoo()
        y[rows[scalars.row]] = program.c.toarray()[0, scalars.col] / scalars.data
    return y


def problem_sense(program: ConicProgram) -> Sense:
    return "min" if (program.sense == "min") == (program.form == "primal") else "max"
