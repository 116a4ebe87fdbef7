"""Objectives whose values are whole steps apart, so that a bound may be rounded."""

import math
from dataclasses import dataclass

import numpy as np

from sdpconv.model.problem import Problem
from sdpconv.model.sdp import Split
from sdpconv.numerics.arrays import Floats, Indices, Mask, triangle_position

_FINEST = 2.0**-10


@dataclass(frozen=True)
class Steps:
    """At each feasible point the objective is `offset` plus a whole multiple of `step`."""

    step: float
    offset: float

    def rounded(self, bound: float, direction: float) -> float:
        """The first such value at or beyond a bound. `direction` times the objective is minimised."""
        steps = direction * (bound - self.offset) / self.step
        doubt = 1e-12 * (abs(bound) + abs(self.offset)) / self.step
        value = self.offset + direction * self.step * math.ceil(steps - doubt)
        return direction * max(direction * value, direction * bound) + 0.0


def steps_of_problem(problem: Problem) -> Steps | None:
    Q, above = problem.Q, problem.Q.row < problem.Q.col
    linear = problem.c + np.bincount(Q.row, Q.data * (Q.row == Q.col), problem.variables)
    used = np.r_[np.flatnonzero(problem.c), Q.row]
    return _steps(np.r_[linear, 2 * Q.data[above]], problem.constant, used, problem.binary)


def steps_of_relaxation(relaxation: Split) -> Steps | None:
    objective = relaxation.objective
    (i, j), varying = triangle_position(objective.indices), objective.indices > 0
    used = np.r_[i[i > 0], j[j > 0]]
    return _steps(objective.data[varying], float(objective.data[~varying].sum()), used, relaxation.binary)


def _steps(coefficients: Floats, constant: float, used: Indices, binary: Mask) -> Steps | None:
    multiples = coefficients / _FINEST
    is_whole = (multiples == np.round(multiples)).all() and np.abs(multiples).max(initial=0.0) < 2.0**50
    if not (is_whole and binary[used].all() and multiples.any()):
        return None
    return Steps(_FINEST * float(np.gcd.reduce(multiples.astype(np.int64))), constant)
