"""Running a solver on a conic program, and saying what that shows."""

import os
import time
from dataclasses import replace

from sdpconv.errors import check_limit, check_type
from sdpconv.model.conic import ConicProgram
from sdpconv.model.readback import binaries, in_units, lifted_of
from sdpconv.model.sdp import Lifted, Sdp
from sdpconv.model.solution import Solution
from sdpconv.numerics.tolerances import RESIDUAL, UNBOUNDED_RAY
from sdpconv.relaxation.standard_form import standard_form
from sdpconv.runtime import progress
from sdpconv.runtime.deadline import OUT_OF_TIME, Deadline
from sdpconv.runtime.processes import NoPointError
from sdpconv.solvers.adapters import adapter
from sdpconv.solvers.capacity import MINUTES_IN_ALL, check_memory, is_within
from sdpconv.solvers.measures import measure
from sdpconv.solvers.pair import Pair, Point
from sdpconv.solvers.recession import escape_residual
from sdpconv.solvers.scaling import Scaled, scale
from sdpconv.solvers.verdict import MAYBE_INFEASIBLE, REASONS, solution_of
from sdpconv.writers.loading import load
from sdpconv.writers.map_file import Map, find_map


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
            return _reconsidered(solution, scaled, lifted_of(program), deadline)
    except NoPointError as error:
        return Solution(status="failed", reason=str(error), solver=solver, sense=scaled.sense)
    return solution


def _point(pair: Pair, solver: str, deadline: Deadline) -> Point:
    if deadline.passed:
        raise NoPointError(OUT_OF_TIME)
    progress.report("solving")
    return adapter(solver).solve(pair, deadline)


def _reconsidered(solution: Solution, scaled: Scaled, forms: Lifted, deadline: Deadline) -> Solution:
    """Look for a feasible point. A ray means unboundedness only if there is one, and then so may a stall."""
    if binaries(forms)[1:].all() and solution.status == "failed":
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
        residual = escape_residual(in_units(forms, scaled.sizes), scaled.sense, r, deadline)
        if residual <= UNBOUNDED_RAY:
            return replace(solution, status="unbounded", reason=REASONS["unbounded"], residuals={"ray": residual})
    return solution


def solve_if_quick(program: ConicProgram) -> Solution | None:
    return solve_program(program) if is_within(program, MINUTES_IN_ALL) else None
