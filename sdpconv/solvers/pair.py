"""A conic program and its dual as vectors, which is how solvers take them and how solutions are judged."""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from sdpconv.model.conic import ConicProgram, Form, weighted
from sdpconv.model.problem import direction
from sdpconv.numerics.arrays import Floats, Indices, Sparse, triangle_size


@dataclass(frozen=True, eq=False)
class Point:
    """What a solver returned: a solution, a ray, or its last attempt at either."""

    x: Floats
    y: Floats
    message: str = ""
    """The solver's own word on it. It is quoted, and never believed."""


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
        sign = direction(program.sense)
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
            sense="min", form=self.form, blocks=(self.order,), C=C, c=c[:, :split], F=F, a=self.A[:, :split], b=self.b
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
