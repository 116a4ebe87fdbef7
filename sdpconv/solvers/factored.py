"""--solver admm, from its progress to a Solution."""

import math
from dataclasses import replace

from sdpconv.errors import InputError, LimitError
from sdpconv.model.face import Face
from sdpconv.model.problem import Problem, direction
from sdpconv.model.solution import Interrupted, Solution
from sdpconv.model.steps import Steps, steps_of_problem
from sdpconv.numerics.tolerances import GAP, QUIET_GAP, RESIDUAL
from sdpconv.runtime.deadline import OUT_OF_TIME
from sdpconv.runtime.memory import available_bytes
from sdpconv.solvers import admm
from sdpconv.solvers.findings import REASONS, accuracy_warning
from sdpconv.solvers.search import Settings, show_progress
from sdpconv.writers.map_file import Map

_TOLERANCE = 1e-6


def is_chosen(problem: Problem, face: Face, relaxation: str, solver: str) -> bool:
    """Raises if admm is asked for by name and cannot take the relaxation."""
    if solver not in ("admm", "auto"):
        return False
    if refusal := admm.refusal(problem, face, relaxation):
        if solver == "admm":
            raise InputError(refusal)
        return False
    needed, available = admm.bytes_needed(problem, face, relaxation), available_bytes()
    if solver == "admm" and needed > available:
        raise LimitError(
            f"admm needs about {needed / 1e9:,.1f} GB at order {face.order:,}, and {available / 1e9:,.1f} GB are "
            "available.\n  Use --relax shor with --solver auto, or a larger machine."
        )
    return solver == "admm" or (needed <= available and admm.wins(problem, face, relaxation))


def solve_by_factors(problem: Problem, face: Face, relaxation: str, settings: Settings) -> Solution:
    steps, tolerance, last = steps_of_problem(problem), settings.tolerance or _TOLERANCE, None
    # Someone who names a tolerance wants the relaxation's value, and not only its rounding.
    step = steps.step if steps and settings.tolerance is None else None
    try:
        if not settings.deadline.passed:
            for last in admm.iterates(problem, face, relaxation, tolerance, step):
                show_progress(
                    "admm", last.iteration, _gap(last), math.nan if last.safe_bound is None else last.safe_bound
                )
                if settings.deadline.passed:
                    break
    except KeyboardInterrupt:
        raise Interrupted(_solution(last, problem, face, steps, tolerance, "it was interrupted")) from None
    reason = "admm stopped short of an accurate solution" if last and last.ending else OUT_OF_TIME
    return _solution(last, problem, face, steps, tolerance, reason)


def _gap(seen: admm.Progress) -> float:
    return math.inf if seen.safe_bound is None else abs(seen.value - seen.safe_bound) / (1 + abs(seen.safe_bound))


def _solution(
    last: admm.Progress | None, problem: Problem, face: Face, steps: Steps | None, tolerance: float, reason: str
) -> Solution:
    failed = Solution(status="failed", reason=reason, solver="admm", sense=problem.sense)
    if last and last.ending == "infeasible":
        return replace(failed, status="infeasible", reason=REASONS["infeasible"])
    if last is None or last.safe_bound is None:
        return failed
    bound, gap = last.safe_bound, _gap(last)
    rounded = steps.rounded(bound, direction(problem.sense)) if steps else None
    failed = replace(
        failed, safe_bound=bound, rounded_bound=rounded, residuals={"primal": last.residual, "dual": 0.0, "gap": gap}
    )
    is_close = abs(last.value - bound) <= max(GAP, tolerance) * abs(bound) and last.residual <= RESIDUAL
    if not (is_close or last.ending in ("converged", "rounded")):
        return failed
    R, warnings = last.R(), accuracy_warning(abs(last.value - bound)) if gap > QUIET_GAP else ()
    return replace(
        failed, status="ok", reason=None, bound=bound, x=Map(problem.names, face.V).x(R[:, 0]), R=R, warnings=warnings
    )
