"""A conic program and its dual as vectors, which is how solvers take them and how solutions are judged."""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from sdpconv.arrays import Floats, Indices, Sparse, row_lengths, triangle_position, triangle_size, with_values
from sdpconv.conic import ConicProgram, Form
from sdpconv.problem import Sense


@dataclass(frozen=True, eq=False)
class Point:
    """What a solver returned: a solution, a ray, or its last attempt at either."""

    x: Floats
    y: Floats
    message: str = ""
    """The solver's own word on it. It is quoted, and never believed."""


class NoPointError(Exception):
    """The solver ended with nothing to judge. The text is the reason."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Pair:
    """min c'x over Ax = b with x in K, and max b'y over z = c - A'y in K.

    A vector in K is the nonnegative scalars, then the lower triangle of a PSD matrix by rows, with the off-diagonals
    times sqrt 2. The relaxation is the first program in the primal form, and the second in the dual form.
    """

    A: Sparse
    b: Floats
    c: Floats
    order: int
    form: Form
    unit: float
    offset: float = 0.0
    """The bound is `unit` times the optimal value, plus this."""

    @classmethod
    def of(cls, program: ConicProgram) -> "Pair":
        sign = 1.0 if program.sense == "min" else -1.0
        A = sp.hstack([program.a, weighted(program.F, math.sqrt(2))], format="csr")
        c = np.concatenate([program.c.toarray()[0], weighted(program.C, math.sqrt(2)).toarray()[0]])
        return cls(A=A, b=program.b, c=sign * c, order=program.order, form=program.form, unit=sign)

    @property
    def scalars(self) -> int:
        return len(self.c) - triangle_size(self.order)

    def program(self) -> ConicProgram:
        """The first program of the pair, for the writers."""
        c, split = sp.csr_array(self.c[None, :]), self.scalars
        C, F = (weighted(part[:, split:], math.sqrt(0.5)) for part in (c, self.A))
        return ConicProgram(
            sense="min", form=self.form, order=self.order, C=C, c=c[:, :split], F=F, a=self.A[:, :split], b=self.b
        )

    def without_objective(self) -> "Pair":
        """The relaxation as a question of feasibility."""
        if self.form == "primal":
            return replace(self, c=np.zeros_like(self.c))
        return replace(self, b=np.zeros_like(self.b))

    def slack(self, y: Floats) -> Floats:
        z: Floats = self.c - self.A.T @ y
        return z

    def matrix(self, vector: Floats) -> Floats:
        """The symmetric matrix in a vector of K's space."""
        i, j = np.tril_indices(self.order)
        matrix = np.empty((self.order, self.order))
        matrix[i, j] = matrix[j, i] = vector[self.scalars :] * np.where(i == j, 1.0, math.sqrt(0.5))
        return matrix

    def vector(self, scalars: Floats, matrix: Floats) -> Floats:
        """The inverse of `matrix`. It reads the lower triangle only."""
        i, j = np.tril_indices(self.order)
        return np.concatenate([scalars, matrix[i, j] * np.where(i == j, 1.0, math.sqrt(2))])

    def by_columns(self) -> Indices:
        """The permutation of a vector that lists the lower triangle by columns."""
        i, j = np.tril_indices(self.order)
        return np.concatenate([np.arange(self.scalars), self.scalars + np.lexsort((i, j))])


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
