"""From a problem to a face. An equation enters a face only when it is proven."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from sdpconv.deadline import NEVER, Deadline
from sdpconv.errors import InfeasibleError, InputError, check_choice
from sdpconv.face import Face
from sdpconv.problem import MatrixLike, Problem
from sdpconv.reduction import exact, linear, probe, sieve
from sdpconv.reduction.method import Finding, Task
from sdpconv.reduction.polyhedron import Polyhedron

METHODS: dict[str, Callable[[Task], Finding]] = {
    "none": linear.none,
    "sieve": sieve.sieve,
    "partial-d": linear.partial_d,
    "partial-dd": linear.partial_dd,
    "equalities": linear.equalities,
    "affine": linear.affine,
    "probe": probe.probe,
    "exact": exact.exact,
}


def find_face(
    problem: Problem, method: str = "affine", *, time_limit: float | None = None, max_fill: int | None = None
) -> Face:
    """A face that holds every feasible point. Raises InfeasibleError if the method proves that there is none.

    After `time_limit` seconds, or if an LP fails, the face has what was proven so far and `complete` is False.
    A variable whose expression in V would have more than `max_fill` terms is kept.
    """
    check_choice("method", method, METHODS)
    if time_limit is not None and not time_limit >= 0:
        raise InputError(f"the time limit must be 0 or more seconds, not {time_limit}")
    _check_max_fill(max_fill)
    finding = METHODS[method](Task(problem, Deadline.after(time_limit), max_fill))
    return _face(finding, method, max_fill, time_limit)


def face_from_equations(problem: Problem, A: MatrixLike, b: ArrayLike, *, max_fill: int | None = None) -> Face:
    """The face of Ax = b, which you know to hold at every feasible point.

    That is taken on trust: with a false equation the relaxation's value is not a bound.
    """
    _check_max_fill(max_fill)
    equations = Polyhedron.of(Problem(np.zeros(problem.variables), A, row_lower=b, row_upper=b)).equations()
    try:
        solved = Task(problem, NEVER, max_fill).solve(equations)
    except InfeasibleError:
        raise InputError("the equations given for the face contradict each other") from None
    return _face(Finding(solved), "given", max_fill, None)


def _check_max_fill(max_fill: int | None) -> None:
    if max_fill is not None and max_fill < 0:
        raise InputError(f"max_fill must be 0 or more, not {max_fill}")


def _face(finding: Finding, method: str, max_fill: int | None, time_limit: float | None) -> Face:
    doubt = finding.doubt or finding.solved.doubt
    warning = f"the {method} reduction is incomplete, because {doubt}; the face is valid, but a smaller one may exist"
    return Face(
        V=finding.solved.basis,
        kept=finding.solved.kept[1:] - 1,
        method=method,
        complete=doubt is None,
        warnings=(warning,) if doubt else (),
        points=finding.points,
        max_fill=max_fill,
        time_limit=time_limit,
    )
