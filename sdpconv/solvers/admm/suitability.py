"""What the solver takes, what it needs, and where it is the best choice. Nothing here multiplies anything out."""

import numpy as np

from sdpconv.errors import InfeasibleError
from sdpconv.model.face import Face
from sdpconv.model.problem import Problem
from sdpconv.numerics.polyhedron import Polyhedron
from sdpconv.numerics.rounding import Tracked
from sdpconv.relaxation.constraints import Factors
from sdpconv.solvers.admm.anderson import MEMORY
from sdpconv.solvers.admm.ranges import implied_ranges


def refusal(problem: Problem, face: Face, relaxation: str) -> str | None:
    """Why the solver cannot take this relaxation, and what to run instead."""
    if relaxation not in ("dnn", "rlt-dnn", "rlt"):
        return f"admm solves dnn, rlt-dnn and rlt, not {relaxation}. Add --relax dnn, or use --solver auto."
    lower, upper = implied_ranges(Polyhedron.of(problem))
    for variable in face.kept[~np.isfinite(upper - lower)[face.kept]]:
        name, side = problem.names[variable], "upper" if np.isfinite(lower[variable]) else "lower"
        return (
            f"admm needs bounded variables, and neither a bound nor a single row gives {name!r} a finite {side} limit. "
            "State one in the model, or use --solver auto."
        )
    return None


def wins(problem: Problem, face: Face, relaxation: str) -> bool:
    """Whether it is likely to reach six digits before an interior-point solver does."""
    if face.order < 40 or refusal(problem, face, relaxation):
        return False
    factors, _ = _factor_counts(problem, face, relaxation)
    return face.order >= 90 or factors <= 2 * face.order


def bytes_needed(problem: Problem, face: Face, relaxation: str) -> int:
    factors, leading = _factor_counts(problem, face, relaxation)
    point = factors * leading + face.order**2 * (factors > leading or bool(problem.quadratic_rows))
    return 8 * ((2 * MEMORY + 16) * point + 6 * factors * face.order + 20 * face.order**2)


def _factor_counts(problem: Problem, face: Face, relaxation: str) -> tuple[int, int]:
    """About how many factors there are, and how many of them lead."""
    factors = Factors(problem, Tracked(face.V, face.terms))
    try:
        if relaxation == "rlt":
            return (1 + factors.inequalities.shape[0],) * 2
        leading = 1 + factors.bounds.shape[0]
        return leading + factors.inequality_rows.shape[0] + factors.equality_rows.shape[0], leading
    except InfeasibleError:  # the solver will say so at once
        return 1, 1
