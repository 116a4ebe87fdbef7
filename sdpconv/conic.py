"""The conic program in standard form that every file holds."""

import re
from dataclasses import dataclass
from typing import Literal, TypeAlias

from sdpconv.arrays import Floats, Sparse
from sdpconv.problem import Sense

Form: TypeAlias = Literal["primal", "dual"]


@dataclass(frozen=True, eq=False, kw_only=True)
class ConicProgram:
    """Optimise <C, X> + c's subject to <F_k, X> + a_k's = b_k for each row k, X PSD and s >= 0. Its value is the bound.

    `C` (one row) and `F` hold lower triangles, entry (i, j) in column i(i + 1)/2 + j. As in the files, one off-diagonal
    value stands for both positions. `c` (one row) and `a` have a column for each scalar. No row is empty.
    """

    sense: Sense
    form: Form
    """In the primal form R is X. In the dual form R is the dual slack of X, and `sense` is not the problem's."""
    order: int
    C: Sparse
    c: Sparse
    F: Sparse
    a: Sparse
    b: Floats
    warnings: tuple[str, ...] = ()

    @property
    def rows(self) -> int:
        return len(self.b)

    @property
    def scalars(self) -> int:
        return int(self.a.shape[1])

    @property
    def nonzeros(self) -> int:
        return int(self.C.nnz + self.c.nnz + self.F.nnz + self.a.nnz)


@dataclass(frozen=True)
class Stamp:
    """The line by which a file says how its value and solution relate to the relaxation."""

    form: Form
    sign: int
    entries: int | None = None
    """In the formats that have no end marker, so that a truncated file can be told."""

    @classmethod
    def counting(cls, program: ConicProgram, sign: int) -> "Stamp":
        return cls(program.form, sign, program.nonzeros + int((program.b != 0).sum()))

    @classmethod
    def find(cls, text: str) -> "Stamp | None":
        found = re.search(r"sdpconv sign=([+-]1) form=(primal|dual)\b(?: entries=(\d+))?", text)
        if found is None:
            return None
        return cls("primal" if found[2] == "primal" else "dual", int(found[1]), int(found[3]) if found[3] else None)

    def __str__(self) -> str:
        return f"sdpconv sign={self.sign:+d} form={self.form}" + (
            "" if self.entries is None else f" entries={self.entries}"
        )
