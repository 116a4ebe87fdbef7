"""The one place that calls HiGHS."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import highspy
import numpy as np

from sdpconv.numerics.arrays import Floats, Mask
from sdpconv.numerics.polyhedron import Polyhedron
from sdpconv.numerics.tolerances import HIGHS_DROPS
from sdpconv.runtime.background import run_patiently
from sdpconv.runtime.deadline import OUT_OF_TIME, Deadline

Status: TypeAlias = Literal["optimal", "infeasible", "unbounded", "stopped"]

_STATUSES: dict[highspy.HighsModelStatus, Status] = {
    highspy.HighsModelStatus.kOptimal: "optimal",
    highspy.HighsModelStatus.kInfeasible: "infeasible",
    highspy.HighsModelStatus.kUnbounded: "unbounded",
}
_GRACE_SECONDS = 0.5


@dataclass(frozen=True)
class Outcome:
    status: Status
    x: Floats | None
    """The last point, whatever the status. Callers check it themselves."""
    dual_bound: float
    reason: str


_OUT_OF_TIME = Outcome("stopped", None, -np.inf, OUT_OF_TIME)


def minimise(
    polyhedron: Polyhedron,
    costs: Floats,
    deadline: Deadline,
    integer: Mask | None = None,
    **options: bool | int | float | str,
) -> Outcome:
    if deadline.passed:
        return _OUT_OF_TIME
    highs = highspy.Highs()
    settings = {"output_flag": False, "threads": 1, "small_matrix_value": HIGHS_DROPS, "time_limit": deadline.remaining}
    for name, value in (settings | options).items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise ValueError(f"HiGHS does not accept {name} = {value!r}")
    if _load(highs, polyhedron, costs, integer) == highspy.HighsStatus.kError:
        return Outcome("stopped", None, -np.inf, "HiGHS refused its numbers")
    if not run_patiently(highs.run, deadline.remaining + _GRACE_SECONDS, lambda: _cancel(highs)):
        return _OUT_OF_TIME
    status, solution = highs.getModelStatus(), highs.getSolution()
    x = np.array(solution.col_value) if solution.value_valid else None
    return Outcome(
        _STATUSES.get(status, "stopped"),
        x if x is not None and np.isfinite(x).all() else None,
        highs.getInfo().mip_dual_bound,
        f"HiGHS ended with '{highs.modelStatusToString(status)}'",
    )


def _load(highs: highspy.Highs, polyhedron: Polyhedron, costs: Floats, integer: Mask | None) -> highspy.HighsStatus:
    A = polyhedron.A
    return highs.passModel(
        A.shape[1],
        A.shape[0],
        A.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        0.0,
        costs,
        polyhedron.lower,
        polyhedron.upper,
        polyhedron.row_lower,
        polyhedron.row_upper,
        A.indptr.astype(np.int32),
        A.indices.astype(np.int32),
        A.data,
        np.zeros(A.shape[1], dtype=np.int32) if integer is None else integer.astype(np.int32),
    )


def _cancel(highs: highspy.Highs) -> None:
    highs.HandleUserInterrupt = True  # only now, as the callback would slow every simplex iteration
    highs.cancelSolve()
