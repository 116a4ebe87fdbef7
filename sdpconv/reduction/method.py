"""What a reduction method is given, and what it returns."""

from dataclasses import dataclass

import numpy as np

from sdpconv.model.problem import Problem
from sdpconv.numerics.arrays import Floats, Sparse
from sdpconv.numerics.elimination import Solved, solve_equations
from sdpconv.runtime.deadline import Deadline


@dataclass(frozen=True)
class Finding:
    solved: Solved
    doubt: str | None = None
    """Why the method may have missed equations."""
    points: Floats | None = None


@dataclass(frozen=True)
class Task:
    problem: Problem
    deadline: Deadline
    max_fill: int | None

    def search_deadline(self) -> Deadline:
        """When the search for equations must end, if there is to be time to eliminate them."""
        return self.deadline.share(0.7)

    def solve(self, equations: Sparse) -> Solved:
        problem = self.problem
        inequalities = problem.A[problem.row_lower != problem.row_upper]
        uses = np.bincount(np.concatenate([inequalities.indices, problem.Q.row]) + 1, minlength=problem.variables + 1)
        return solve_equations(
            equations,
            continuous=np.concatenate([[False], ~problem.binary]),
            uses=uses.astype(np.float64),
            max_fill=self.max_fill,
            deadline=self.deadline,
        )
