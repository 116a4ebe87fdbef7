"""The conic program in standard form that every file holds."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from sdpconv.model.cliques import Cliques
from sdpconv.model.problem import Sense
from sdpconv.model.sdp import Split
from sdpconv.numerics.arrays import Floats, Indices, Mask, Sparse, with_values
from sdpconv.numerics.blocks import block_positions

Form: TypeAlias = Literal["primal", "dual"]
FORMS = ("auto", "primal", "dual")


@dataclass(frozen=True, eq=False, kw_only=True)
class Layout:
    """Where R is in a program that is split or scaled. The program holds an S for which R = basis S basis'."""

    cliques: Cliques
    basis: Sparse
    binary: Mask
    """The scalars with R_jj = R_j0. The others have R_jj = R_j0^2."""
    first_column: Sparse
    """Times [1; w], this is S's first column. In the primal form w is the blocks' lower triangles and then
    the scalars. In the dual form it is the y of the SDPA format."""
    is_split: bool
    is_scaled: bool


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
    layout: Layout | None = None
    """None if R is the one block, in the user's units, and for a program read from a file: its map has the layout."""

    @property
    def rows(self) -> int:
        return len(self.b)

    @property
    def scalars(self) -> int:
        return int(self.a.shape[1])

    @property
    def nonzeros(self) -> int:
        return int(self.C.nnz + self.c.nnz + self.F.nnz + self.a.nnz)


@dataclass(frozen=True, eq=False, kw_only=True)
class Embedding:
    """A relaxation as a conic program, with all that it takes to read a solution of one as a solution of the other."""

    relaxation: Split
    program: ConicProgram
    first_column: Sparse
    """As in a Layout."""
    inequality_weights: Sparse
    """Times the dual side's scalars, these are the inequalities' multipliers."""
    equality_weights: Sparse
    """Times y, these are the multipliers of the equalities that are rows of the program."""
    eliminated: tuple[Indices, Indices]
    """The other equalities, and the entries of R that they were solved for."""


def weighted(triangles: Sparse, blocks: tuple[int, ...], factor: float) -> Sparse:
    """With the off-diagonal entries times `factor`."""
    _, i, j = block_positions(blocks, triangles.indices)
    return with_values(triangles, triangles.data * np.where(i == j, 1.0, factor))


def problem_sense(program: ConicProgram) -> Sense:
    return "min" if (program.sense == "min") == (program.form == "primal") else "max"
