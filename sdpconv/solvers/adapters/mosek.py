"""MOSEK, which needs a licence to solve."""

from dataclasses import replace
from typing import Any

import numpy as np

from sdpconv.errors import MissingDependencyError
from sdpconv.runtime.deadline import Deadline
from sdpconv.runtime.processes import NoPointError, in_child
from sdpconv.solvers.pair import Pair, Point
from sdpconv.writers.mosek_api import fill_task, import_mosek

require = import_mosek


def solve(pair: Pair, deadline: Deadline) -> Point:
    return in_child(_solve, pair, deadline)


def _solve(pair: Pair) -> Point:
    mosek = import_mosek()
    try:
        with mosek.Task() as task:
            fill_task(task, pair.program())
            ending = task.optimize()
            point = point_of(task, pair)
            return replace(point, message=f"{point.message}, {ending}")
    except mosek.Error as error:
        if "licens" not in str(error).lower():
            raise NoPointError(f"MOSEK stopped: {error}") from None
        raise MissingDependencyError(
            f"MOSEK needs a licence to solve: {error.msg.strip()}\n"
            "  Get one from mosek.com (free for academic use) and save it as ~/mosek/mosek.lic, or use --solver cvxopt."
        ) from None


def point_of(task: Any, pair: Pair) -> Point:
    """The task's interior-point solution. MOSEK lists a lower triangle by columns, unscaled."""
    interior = import_mosek().soltype.itr
    matrix = np.zeros((pair.order, pair.order))
    matrix.T[np.triu_indices(pair.order)] = task.getbarxj(interior, 0)
    x = pair.vector(np.array(task.getxx(interior)), matrix)
    return Point(x, np.array(task.gety(interior)), str(task.getsolsta(interior)))
