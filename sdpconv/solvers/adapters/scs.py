"""SCS, a first-order solver. It factors no dense matrix, so it takes files with many rows."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from sdpconv.numerics.tolerances import SOLVER_TARGET
from sdpconv.runtime.deadline import Deadline
from sdpconv.runtime.extras import import_extra
from sdpconv.runtime.processes import in_child
from sdpconv.solvers.measures import measure
from sdpconv.solvers.pair import Pair, Point

_ROUND, _ROUNDS = 1000, 200
"""SCS's own test can stop it too early or far too late, so ours is applied after each round of iterations."""


def require() -> Any:
    return import_extra("scs", "scs", "--solver scs")


def solve(pair: Pair, deadline: Deadline) -> Point:
    return in_child(_solve, pair, deadline)


def _solve(pair: Pair) -> Point:
    order = pair.by_columns()
    solver = require().SCS(
        {"A": sp.csc_matrix(pair.A[:, order].T), "b": pair.c[order], "c": -pair.b},
        {"l": pair.scalars, "s": [pair.order]},
        verbose=False,
        max_iters=_ROUND,
        eps_abs=SOLVER_TARGET,
        eps_rel=SOLVER_TARGET,
        eps_infeas=SOLVER_TARGET / 100,
    )
    for _ in range(_ROUNDS):
        found = solver.solve()  # each call starts from where the last one ended
        point = Point(found["y"][np.argsort(order)], found["x"], found["info"]["status"])
        if found["info"]["iter"] < _ROUND or measure(pair, point).status != "failed":
            break
    return point
