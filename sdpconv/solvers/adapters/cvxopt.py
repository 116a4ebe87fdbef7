"""CVXOPT's cone solver, with linear algebra that uses the sparsity of the rows, stopped by our own measures."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import cvxopt
import cvxopt.misc
import cvxopt.solvers
import numpy as np

from sdpconv.numerics.arrays import Floats
from sdpconv.numerics.tolerances import GAP, ROUNDING, SOLVER_TARGET
from sdpconv.runtime import progress
from sdpconv.runtime.deadline import NEVER, OUT_OF_TIME, Deadline
from sdpconv.runtime.processes import NoPointError, in_child
from sdpconv.solvers import capacity
from sdpconv.solvers.measures import measure
from sdpconv.solvers.pair import Pair, Point
from sdpconv.solvers.schur import Schur

_NEVER_MET = dict.fromkeys(("abstol", "reltol", "feastol"), ROUNDING)
_OPTIONS = {"show_progress": False, "maxiters": 150, "refinement": 2, **_NEVER_MET}
_PATIENCE = {True: 3, False: 15}
"""Iterations without progress before stopping, with and without an answer in hand."""


def require() -> None:
    """It is a dependency."""


def solve(pair: Pair, deadline: Deadline) -> Point:
    if capacity.is_within(pair.program(), capacity.SECONDS_A_STEP):  # then it can be stopped between steps
        return _solve(pair, deadline)
    return in_child(_solve, pair, deadline)


def _solve(pair: Pair, deadline: Deadline = NEVER) -> Point:
    run = _Run(pair, deadline)
    h = np.concatenate([pair.c[: pair.scalars], pair.matrix(pair.c).ravel()])
    with _ending_at_the_boundary(), np.errstate(all="ignore"):
        last = cvxopt.solvers.conelp(
            cvxopt.matrix(-pair.b),
            run.multiply,
            cvxopt.matrix(h),
            run.cones,
            kktsolver=run.factor,
            xaxpy=run.add,
            options=_OPTIONS,
        )
        run.consider(run.point_of(last))
    return run.best


@contextmanager
def _ending_at_the_boundary() -> Iterator[None]:
    """When the iterates reach the boundary, CVXOPT divides by zero, finds no factor, or takes a negative root."""
    try:
        yield
    except (_Finished, ArithmeticError):
        pass
    except ValueError as error:
        if not any(words in str(error) for words in ("domain error", "nonnegative input", "Rank(A) < p")):
            raise


class _Finished(Exception):
    pass


class _Run:
    """The operators that `conelp` calls. Through them we watch its iterates, and keep the best.

    CVXOPT returns only its last iterate, which without Slater's condition is often far worse than an earlier one.
    It computes the iterate's residuals just before each factorisation, so the last arguments seen are the iterate.
    """

    def __init__(self, pair: Pair, deadline: Deadline) -> None:
        self.pair, self.deadline, self.schur = pair, deadline, Schur(pair)
        self.cones = {"l": pair.scalars, "q": [], "s": [pair.order]}
        self.x, self.y, self.tau = np.zeros_like(pair.c), np.zeros_like(pair.b), 0.0
        self.best, self.distance = Point(self.x, self.y), math.inf
        self.records, self.idle, self.iteration = np.full(3, np.inf), 0, 0

    def multiply(self, u: Any, v: Any, trans: str = "N", alpha: float = 1.0, beta: float = 0.0) -> None:
        """v = alpha G u + beta v, where G is A'."""
        if trans == "N":
            self.y = _view(u).copy()
            product = self._spread(self.y)
        else:
            self.x = self._packed(u)
            product = self.pair.A @ self.x
        _view(v)[:] = alpha * product + beta * _view(v)

    def add(self, u: Any, v: Any, alpha: float = 1.0) -> None:
        """v += alpha u. In the residual, alpha is minus the homogenising variable."""
        self.tau = -alpha
        _view(v)[:] += alpha * _view(u)

    def factor(self, W: dict[str, Any]) -> Callable[[Any, Any, Any], None]:
        if self.deadline.passed:
            raise NoPointError(OUT_OF_TIME)
        if self.tau > 0 and self.consider(Point(self.x / self.tau, self.y / self.tau)):
            raise _Finished
        root = np.array(W["rti"][0])
        solve_schur = self.schur.factor(_view(W["di"]) ** 2, root @ root.T)

        def solve_kkt(x: Any, _: Any, z: Any) -> None:
            cvxopt.misc.scale(z, W, trans="T", inverse="I")
            twice = cvxopt.matrix(z)
            cvxopt.misc.scale(twice, W, inverse="I")
            _view(x)[:] = solve_schur(_view(x) + self.pair.A @ self._packed(twice))
            moved = cvxopt.matrix(self._spread(_view(x)))
            cvxopt.misc.scale(moved, W, trans="T", inverse="I")
            _view(z)[:] = _view(moved) - _view(z)

        return solve_kkt

    def point_of(self, result: dict[str, Any]) -> Point:
        """Our x and y are CVXOPT's z and x. A ray comes without the other one."""
        x = np.zeros_like(self.x) if result["z"] is None else self._packed(result["z"])
        return Point(x, np.zeros_like(self.y) if result["x"] is None else _view(result["x"]))

    def consider(self, point: Point) -> bool:
        """Keep it if it is the best so far. True if it is time to stop."""
        progress.report(f"solving, iteration {self.iteration}")
        self.iteration += 1
        distances = np.array(list(measure(self.pair, point).distances.values()))
        distance = distances.min() if distances.min() <= 1 else distances[0]
        if distance < self.distance:
            self.best, self.distance = point, distance
        self.idle = 0 if (distances < 0.9 * self.records).any() else self.idle + 1
        self.records = np.minimum(self.records, distances)
        finished = distances[0] <= SOLVER_TARGET / GAP or distances[1:].min() <= 1 < distances[0]
        return bool(finished or self.idle >= _PATIENCE[bool(self.distance <= 1)])

    def _packed(self, full: Any) -> Floats:
        """CVXOPT stores the whole matrix by columns, and keeps only its lower triangle up to date."""
        pair, values = self.pair, _view(full)
        return pair.vector(values[: pair.scalars], values[pair.scalars :].reshape(pair.order, pair.order).T)

    def _spread(self, y: Floats) -> Floats:
        vector = self.pair.A.T @ y
        return np.concatenate([vector[: self.pair.scalars], self.pair.matrix(vector).ravel()])


def _view(column: Any) -> Floats:
    return np.asarray(column).reshape(-1)
