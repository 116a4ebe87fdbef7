"""Unboundedness that has no ray.

When x runs off along d, R follows the parabola R + t (dr' + rd') + t^2 dd', where r is its first column. No straight
line does the same, so a solver has no certificate to find, and stalls. An LP finds d.
"""

import numpy as np
import scipy.sparse as sp

from sdpconv.model.problem import Sense, direction
from sdpconv.model.readback import at_square, binaries, violation, violation_at_square
from sdpconv.model.sdp import Lifted
from sdpconv.numerics.arrays import Floats, Sparse, row_maxima, scale_rows, stack
from sdpconv.numerics.highs import minimise
from sdpconv.numerics.polyhedron import Polyhedron
from sdpconv.numerics.tolerances import CANCELLATION, UNBOUNDED_RAY
from sdpconv.runtime.deadline import Deadline


def escape_residual(forms: Lifted, sense: Sense, r: Floats, deadline: Deadline) -> float:
    """How far the best parabola from a feasible R misses the constraints. Infinite if none improves the objective."""
    objective, tangent = forms.objective * direction(sense), _tangent(r)
    d = _direction(forms, objective, tangent, deadline)

    def slopes(rows: Sparse) -> tuple[Floats, Floats]:
        return rows @ (tangent @ d), abs(rows) @ (_tangent(np.maximum(np.abs(r), 1)) @ np.abs(d))

    (slope, terms), (curvature, square_terms) = slopes(objective), at_square(objective, d, 0)
    if slope[0] >= -UNBOUNDED_RAY * terms[0] or curvature[0] > CANCELLATION * square_terms[0]:
        return np.inf
    return max(violation(slopes(forms.equalities), slopes(forms.inequalities)), violation_at_square(forms, d, 0))


def _tangent(r: Floats) -> Sparse:
    """The matrix that takes d to the lower triangle of dr' + rd'."""
    i, j = np.tril_indices(len(r))
    places = (np.tile(np.arange(len(i)), 2), np.r_[i, j])
    return sp.csr_array((np.r_[r[j], r[i]], places), shape=(len(i), len(r)))


def _direction(forms: Lifted, objective: Sparse, tangent: Sparse, deadline: Deadline) -> Floats:
    constraints = stack([forms.equalities, forms.inequalities])
    terms = row_maxima(abs(constraints) @ abs(tangent))
    rows = scale_rows(constraints @ tangent, 1 / np.where(terms > 0, terms, 1.0))
    upper = np.where(np.arange(len(terms)) < forms.equalities.shape[0], 0.0, np.inf)
    reach = np.where(binaries(forms) | (np.arange(forms.order) == 0), 0.0, 1.0)
    costs = (objective @ tangent).toarray()[0] * reach
    cone = Polyhedron(rows, np.zeros(len(terms)), upper, -reach, reach)
    d = minimise(cone, costs / (np.abs(costs).max() or 1.0), deadline).x
    return np.zeros(forms.order) if d is None else np.where(np.abs(d) > UNBOUNDED_RAY, d, 0.0)
