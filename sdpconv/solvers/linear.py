"""--solver highs: a relaxation with no PSD block is an LP, and needs no conic form."""

import numpy as np
import scipy.sparse as sp

from sdpconv.model.sdp import Split
from sdpconv.numerics.arrays import Floats, triangle_position
from sdpconv.numerics.highs import Outcome, minimise, minimise_lp
from sdpconv.numerics.intervals import Box
from sdpconv.numerics.polyhedron import Polyhedron
from sdpconv.relaxation.separable import Separable
from sdpconv.runtime.deadline import Deadline
from sdpconv.solvers.proof import Multipliers

_TOLERANCES = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}


def solve_lp(relaxation: Split, separable: Separable, unit: float, deadline: Deadline) -> tuple[Outcome, Multipliers]:
    costs = (
        np.bincount(triangle_position(relaxation.objective.indices)[0], relaxation.objective.data, relaxation.order)
        / unit
    )
    costs[0] = 0
    outcome = minimise_lp(_rows_alone(separable), costs, deadline, **_TOLERANCES)
    return outcome, _multipliers(relaxation, None if outcome.y is None else unit * outcome.y, 1.0)


def infeasibility_ray(relaxation: Split, separable: Separable, deadline: Deadline) -> Multipliers:
    """The multipliers of the LP that makes the worst violation least."""
    P = _rows_alone(separable)
    A, sides = P.one_sided()
    A = sp.hstack([A, sp.csr_array(np.ones((len(sides), 1)))], format="csr")
    elastic = Polyhedron(A, sides, np.full(len(sides), np.inf), np.r_[P.lower, 0], np.r_[P.upper, np.inf])
    y = minimise(elastic, np.r_[np.zeros(P.size), 1.0], deadline, None, **_TOLERANCES).y
    if y is not None:
        y, from_above = np.split(y, [P.A.shape[0]])
        y[: len(from_above)] -= from_above
    return _multipliers(relaxation, y, 0.0)


def _rows_alone(separable: Separable) -> Polyhedron:
    """Bounds are rows too, so that each has a multiplier."""
    endless = np.r_[0, np.full(separable.rows.shape[1] - 1, np.inf)]
    return separable.polyhedron(Box((endless == 0) - endless, (endless == 0) + endless))


def _multipliers(relaxation: Split, y: Floats | None, objective: float) -> Multipliers:
    equalities = relaxation.equalities.shape[0]
    y = np.zeros(equalities + relaxation.inequalities.shape[0]) if y is None else y
    return Multipliers(y[:equalities], np.maximum(y[equalities:], 0), np.zeros(0), objective)
