"""A local minimum over the continuous variables of a small problem, by SciPy's SLSQP."""

import warnings
from typing import Any

import numpy as np

from sdpconv.model.problem import Problem, direction
from sdpconv.numerics.arrays import Floats

LARGEST = 200
"""The method is dense, so a problem with more variables, or ten times as many rows, is left as it is."""


def descended(problem: Problem, start: Floats, *, relaxed: bool = False) -> Floats:
    """The binaries stay as they are; if `relaxed`, they move too and the quadratic rows are left out.

    The result need not be feasible.
    """
    moving = (problem.lower < problem.upper) & (relaxed | ~problem.binary)
    if not moving.any() or problem.variables > LARGEST or problem.rows > 10 * LARGEST:
        return start
    from scipy.linalg import qr
    from scipy.optimize import Bounds, minimize

    x, rows = np.where(moving, 0.0, start), () if relaxed else problem.quadratic_rows
    Q = direction(problem.sense) * problem.Q.toarray()
    c = (direction(problem.sense) * problem.c + 2 * Q @ x)[moving]
    Q = Q[np.ix_(moving, moving)]
    # Each variable is measured in the distance to its own minimum, if it has one, and else in its size at the start.
    with np.errstate(all="ignore"):
        units = np.where((Q.diagonal() > 0) & (c != 0), np.abs(c) / (2 * Q.diagonal()), np.abs(start[moving]))
    units = np.minimum(np.where(units > 0, units, 1.0), (problem.upper - problem.lower)[moving])
    c, Q = c * units, Q * np.outer(units, units)
    size = max(np.abs(c).max(), np.abs(Q).max(), 1e-300)

    # Each row as constant + slope't + t' square t, in the moving variables t.
    squares = np.array([row.Q.toarray() for row in rows]).reshape(len(rows), len(x), len(x))
    linear = np.vstack([problem.A.toarray(), *(row.a.toarray() for row in rows)])
    halves = np.vstack([np.zeros(problem.A.shape), squares @ x])
    constants, slopes = (linear + halves) @ x, (linear + 2 * halves)[:, moving] * units
    squares = squares[:, moving][:, :, moving] * np.outer(units, units)
    curved = np.r_[np.zeros(problem.A.shape[0]), np.abs(squares).max(axis=(1, 2), initial=0.0)]
    scales = np.maximum(np.abs(slopes).max(axis=1, initial=0.0), curved)
    lower = np.r_[problem.row_lower, [row.lower for row in rows]] - constants
    upper = np.r_[problem.row_upper, [row.upper for row in rows]] - constants

    def side(kind: str, chosen: Any, limits: Floats, sign: float) -> dict[str, Any]:
        def bent(t: Floats) -> Floats:
            return np.vstack([np.zeros((problem.A.shape[0], len(t))), squares @ t])

        return {
            "type": kind,
            "fun": lambda t: sign * ((slopes + bent(t)) @ t - limits)[chosen] / scales[chosen],
            "jac": lambda t: sign * (slopes + 2 * bent(t))[chosen] / scales[chosen, None],
        }

    # SLSQP gives up on equalities that are dependent.
    equal, unequal = np.flatnonzero((lower == upper) & (scales > 0) & (curved == 0)), (lower < upper) & (scales > 0)
    if len(equal):
        triangle, pivots = qr((slopes[equal] / scales[equal, None]).T, mode="r", pivoting=True)
        equal = equal[pivots[: np.count_nonzero(np.abs(triangle.diagonal()) > 1e-9)]]
    equal = np.r_[equal, np.flatnonzero((lower == upper) & (curved > 0))]
    sides = [
        ("eq", equal, lower, 1.0),
        *(
            ("ineq", np.flatnonzero(unequal & np.isfinite(limits)), limits, sign)
            for limits, sign in ((lower, 1.0), (upper, -1.0))
        ),
    ]
    bounds = Bounds(problem.lower[moving] / units, problem.upper[moving] / units)
    with warnings.catch_warnings(action="ignore"):
        t = minimize(
            lambda t: ((c + Q @ t) @ t / size, (c + 2 * Q @ t) / size),
            np.clip(np.clip(start[moving] / units, -1, 1), bounds.lb, bounds.ub),
            jac=True,
            method="SLSQP",
            bounds=bounds,
            constraints=[side(*parts) for parts in sides if len(parts[1])],
            options={"ftol": 1e-15, "maxiter": 200},
        ).x
    x[moving] = np.where(np.abs(t) > 1e-12, t, 0.0) * units
    return np.clip(x, problem.lower, problem.upper) if (np.abs(x) < 1e15).all() else start
