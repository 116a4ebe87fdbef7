"""Clarabel. Its upper triangle by columns is our lower triangle by rows."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from sdpconv.numerics.tolerances import SOLVER_TARGET
from sdpconv.runtime.deadline import Deadline
from sdpconv.runtime.extras import import_extra
from sdpconv.runtime.processes import in_child
from sdpconv.solvers.pair import Pair, Point


def require() -> Any:
    return import_extra("clarabel", "clarabel", "--solver clarabel")


def solve(pair: Pair, deadline: Deadline) -> Point:
    return in_child(_solve, pair, deadline)


def _solve(pair: Pair) -> Point:
    clarabel, rows = require(), len(pair.b)
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = SOLVER_TARGET
    settings.tol_infeas_rel = SOLVER_TARGET / 100
    cones = [clarabel.NonnegativeConeT(pair.scalars)] * bool(pair.scalars) + [clarabel.PSDTriangleConeT(pair.order)]
    no_quadratic = sp.csc_matrix((rows, rows))
    found = clarabel.DefaultSolver(no_quadratic, -pair.b, sp.csc_matrix(pair.A.T), pair.c, cones, settings).solve()
    return Point(np.array(found.z), np.array(found.x), str(found.status))
