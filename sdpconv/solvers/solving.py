"""Running a solver on a conic program, and saying what that shows."""

import os
import time
from dataclasses import replace

from sdpconv import progress
from sdpconv.conic import ConicProgram
from sdpconv.deadline import OUT_OF_TIME, Deadline
from sdpconv.errors import LimitError, check_limit, check_type
from sdpconv.relaxation.standard_form import standard_form
from sdpconv.sdp import Sdp
from sdpconv.solvers.adapters import adapter
from sdpconv.solvers.forms import Forms
from sdpconv.solvers.judgement import measure
from sdpconv.solvers.loaders import load
from sdpconv.solvers.map_file import Map, find_map
from sdpconv.solvers.pair import NoPointError, Pair, Point
from sdpconv.solvers.recession import escape_residual
from sdpconv.solvers.scaling import Scaled, scale
from sdpconv.solvers.solution import Solution
from sdpconv.solvers.verdict import MAYBE_INFEASIBLE, REASONS, solution_of
from sdpconv.tolerances import RESIDUAL, UNBOUNDED_RAY

_MATRIX_COPIES = 10
"""No solver, with our judging of its answer, holds fewer dense matrices of R's order."""


def solve_source(
    source: str | os.PathLike[str] | Sdp, solver: str, time_limit: float | None, format_name: str | None = None
) -> Solution:
    check_limit("the time limit", time_limit)
    if not isinstance(source, str | os.PathLike):
        check_type("a source that is no path", source, Sdp, "relax")
    adapter(solver)  # a missing solver is reported before a long read
    start = time.perf_counter()
    progress.report("reading")
    mapping: Map | None
    if isinstance(source, Sdp):
        program, mapping = standard_form(source), Map(source.problem.names, source.face.V)
    else:
        loaded = load(os.fspath(source), format_name)
        program, mapping = loaded.program, find_map(os.fspath(source), loaded)
    read = time.perf_counter()
    solution = solve_program(program, solver, time_limit, mapping)
    return replace(solution, seconds={"read": round(read - start, 6), "solve": round(time.perf_counter() - read, 6)})


def solve_program(
    program: ConicProgram, solver: str = "cvxopt", time_limit: float | None = None, mapping: Map | None = None
) -> Solution:
    check_memory(program, interior_point=solver != "scs")
    deadline, scaled = Deadline.after(time_limit), scale(program)
    try:
        solution = solution_of(scaled, _point(scaled.pair, solver, deadline), solver, mapping)
        if solution.status in ("unbounded", "failed"):
            return _reconsidered(solution, scaled, Forms.of(program), deadline)
    except NoPointError as error:
        return Solution(status="failed", reason=str(error), solver=solver, sense=scaled.sense)
    return solution


def _point(pair: Pair, solver: str, deadline: Deadline) -> Point:
    if deadline.passed:
        raise NoPointError(OUT_OF_TIME)
    progress.report("solving")
    return adapter(solver).solve(pair, deadline)


def _reconsidered(solution: Solution, scaled: Scaled, forms: Forms, deadline: Deadline) -> Solution:
    """Look for a feasible point. A ray means unboundedness only if there is one, and then so may a stall."""
    if forms.binaries()[1:].all() and solution.status == "failed":
        return solution  # R is bounded
    feasibility = replace(scaled, pair=scaled.pair.without_objective())
    point = _point(feasibility.pair, solution.solver, deadline)
    measures = measure(feasibility.pair, point)
    if measures.status == "infeasible":
        return solution_of(feasibility, point, solution.solver, None)
    if solution.status == "unbounded":
        return solution if measures.primal <= RESIDUAL else replace(solution, warnings=(MAYBE_INFEASIBLE,))
    if measures.primal <= RESIDUAL:
        r = scaled.R(point)[:, 0] / scaled.sizes
        residual = escape_residual(forms.in_units(scaled.sizes), scaled.sense, r, deadline)
        if residual <= UNBOUNDED_RAY:
            return replace(solution, status="unbounded", reason=REASONS["unbounded"], residuals={"ray": residual})
    return solution


def check_memory(program: ConicProgram, *, interior_point: bool) -> None:
    """Refuse what cannot fit, before the system starts to swap or to end processes."""
    if not hasattr(os, "sysconf"):
        return
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    for size, needed, remedy in (
        (f"order {program.order:,}", 8 * _MATRIX_COPIES * program.order**2, "Try a stronger --fr"),
        (f"{program.rows:,} rows", 8 * program.rows**2 * interior_point, "Try --solver scs, or the other --form"),
    ):
        if needed > memory:
            raise LimitError(
                f"a program with {size} needs {needed / 1e9:,.0f} GB or more, and this machine has {memory / 1e9:,.0f}."
                f"\n  {remedy}."
            )
