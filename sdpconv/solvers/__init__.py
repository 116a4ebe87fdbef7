"""From a written file or an Sdp to a bound. The work is imported on first use, to keep `import sdpconv` quick."""

import os

from sdpconv.model.sdp import Sdp
from sdpconv.model.solution import Solution

__all__ = ["Solution", "recover", "solve"]


def solve(
    source: str | os.PathLike[str] | Sdp,
    solver: str = "cvxopt",
    *,
    time_limit: float | None = None,
    format: str | None = None,
) -> Solution:
    """Solve a relaxation, or a file that sdpconv wrote, with cvxopt, scs, clarabel, mosek, csdp, sdpa or dsdp.

    An infeasible or unbounded relaxation, a stall and a time-out are statuses of the Solution. A bad file and a
    missing solver are raised.
    """
    from sdpconv.solvers.solving import solve_source

    return solve_source(source, solver, time_limit, format)


def recover(path: str | os.PathLike[str], solution: str | os.PathLike[str], *, format: str | None = None) -> Solution:
    """Judge the solution file that CSDP, SDPA or DSDP wrote for the file at `path`, and turn it into a bound and x."""
    from sdpconv.solvers.recovery import recover_file

    return recover_file(os.fspath(path), os.fspath(solution), format)
