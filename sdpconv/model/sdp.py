"""A semidefinite relaxation, before it is put into a standard form."""

import math
from dataclasses import dataclass

from sdpconv.model.face import Face
from sdpconv.model.problem import Problem
from sdpconv.numerics.arrays import Sparse


@dataclass(frozen=True, eq=False, repr=False)
class Lifted:
    """Optimise `objective` over PSD matrices R with R00 = 1, equalities = 0 and inequalities >= 0.

    Each row is an affine form in R's lower triangle: column i(i + 1)/2 + j multiplies R[i, j] once, so column 0 is the
    constant. The equalities are independent.
    """

    objective: Sparse
    equalities: Sparse
    inequalities: Sparse

    @property
    def order(self) -> int:
        return math.isqrt(2 * self.objective.shape[1])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sdp(Lifted):
    """The relaxation of `problem` on `face`, in the problem's sense."""

    problem: Problem
    face: Face
    relaxation: str
    presolved: bool

    @property
    def order(self) -> int:
        return self.face.order

    def __repr__(self) -> str:
        sizes = f"{self.equalities.shape[0]} equalities, {self.inequalities.shape[0]} inequalities"
        return f"<Sdp: {self.relaxation}, order {self.order}, {sizes}>"
