"""One point near the relative interior of P. Inequalities with clear slack there are not implicit equalities."""

import numpy as np

from sdpconv.numerics.arrays import Floats
from sdpconv.numerics.highs import minimise
from sdpconv.numerics.polyhedron import Polyhedron
from sdpconv.numerics.tolerances import CERTIFICATE, NEARLY_TIGHT
from sdpconv.runtime.deadline import Deadline


def is_plainly_full(polyhedron: Polyhedron) -> bool:
    """Whether the diagonal of the box passes through the interior, as it does for packing and covering rows."""
    if polyhedron.is_equality.any():
        return False
    lower, upper = polyhedron.lower, polyhedron.upper
    start = np.where(np.isfinite(lower), lower, np.minimum(upper - 1, 0.0))
    end = np.where(np.isfinite(upper), upper, start + 1)
    first, last = polyhedron.slacks(start), polyhedron.slacks(end)
    finite = np.isfinite(first)
    first, slope = first[finite], last[finite] - first[finite]
    earliest = (-first[slope > 0] / slope[slope > 0]).max(initial=0.0)
    latest = (-first[slope < 0] / slope[slope < 0]).min(initial=earliest + 2)
    x = start + (earliest + latest) / 2 * (end - start)
    return bool(polyhedron.slacks(x).min(initial=np.inf) > CERTIFICATE * max(1.0, np.abs(x).max(initial=0.0)))


def interior_slacks(polyhedron: Polyhedron, deadline: Deadline) -> Floats | None:
    """P's slacks at an interior-point iterate; None if HiGHS gave no feasible point."""
    # Presolve and crossover would both move the point to the boundary.
    outcome = minimise(
        polyhedron, np.zeros(polyhedron.size), deadline, solver="ipx", presolve="off", run_crossover="off"
    )
    if outcome.x is None or outcome.status == "infeasible":
        return None
    slack = polyhedron.slacks(outcome.x)
    return slack if slack.min() >= -NEARLY_TIGHT else None


def doubtful_slack(polyhedron: Polyhedron, error: float) -> float:
    """How much slack an implicit equality may show at a point that is `error` away from P's affine hull.

    A big-M row magnifies that error by the ratio of its coefficients.
    """
    magnification = max(1e4, 10 / np.abs(polyhedron.A.data).min(initial=1.0))
    return NEARLY_TIGHT + min(float(magnification * max(error, 0.0)), 0.1)
