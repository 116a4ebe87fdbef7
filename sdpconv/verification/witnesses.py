"""What HiGHS finds out about the original problem, for --verify to hold a file against."""

import math

import numpy as np

from sdpconv.model.problem import Problem, direction
from sdpconv.numerics.arrays import Floats
from sdpconv.numerics.highs import minimise
from sdpconv.numerics.polyhedron import Polyhedron
from sdpconv.numerics.tolerances import FEASIBLE_POINT
from sdpconv.runtime.deadline import Deadline

_SECONDS, _NODES, _RANDOM_OBJECTIVES = 5.0, 50, 2


def lp_bound(problem: Problem) -> float | None:
    """For a linear objective. Infinite if the LP is infeasible or unbounded, and None if HiGHS is not quick."""
    outcome = minimise(
        Polyhedron.of(problem), direction(problem.sense) * problem.c, Deadline.after(_SECONDS), presolve="off"
    )
    if outcome.status == "optimal" and outcome.x is not None:
        return problem.objective(outcome.x)
    side = {"infeasible": math.inf, "unbounded": -math.inf}.get(outcome.status)
    return side and direction(problem.sense) * side


def feasible_points(problem: Problem) -> list[Floats]:
    """Those that come quickly: one for the objective's linear part, and others in random directions."""
    polyhedron, deadline = Polyhedron.of(problem), Deadline.after(_SECONDS)
    points: list[Floats] = []
    boxed = np.isfinite(problem.lower) & np.isfinite(problem.upper)
    random = np.random.default_rng(0).normal(size=(_RANDOM_OBJECTIVES, problem.variables)) * boxed
    for costs in (direction(problem.sense) * problem.c, *random, *-random):
        outcome = minimise(
            polyhedron,
            costs,
            deadline.share(0.5) if points else deadline,
            problem.binary,
            mip_max_nodes=_NODES,
            mip_feasibility_tolerance=FEASIBLE_POINT,
        )
        if outcome.x is not None:
            x = np.where(problem.binary, np.round(outcome.x), outcome.x)
            if max(problem.violation(x), polyhedron.violation(x)) <= FEASIBLE_POINT:
                points.append(x)
    return points
