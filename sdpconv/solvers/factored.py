"""--solver admm, from its progress to a Solution."""

import math
from dataclasses import replace

from sdpconv.errors import InputError, LimitError
from sdpconv.model.face import Face
from sdpconv.model.problem import Problem, direction
from sdpconv.model.solution import Interrupted, Solution
from sdpconv.model.steps import steps_of_problem
from sdpconv.numerics.tolerances import GAP, QUIET_GAP, RESIDUAL
from sdpconv.runtime.deadline import OUT_OF_TIME
from sdpconv.runtime.memory import available_bytes
from sdpconv.solvers import admm
from sdpconv.solvers.attempt import show_progress
from sdpconv.solvers.findings import REASONS, accuracy_warning
from sdpconv.solvers.search import Settings
from sdpconv.writers.map_file import Map

_TOLERANCE, _CONFLICTS_SHARE = 1e-6, 0.7
_STRONGER = "safe_bound also uses the binaries that cannot both be 1, so it may pass the relaxation's own value"


def is_chosen(problem: Problem, face: Face, relaxation: str, solver: str) -> bool:
    """Raises if admm is asked for by name and cannot take the relaxation."""
    if solver == "admm" and (refusal := _refusal(problem, face, relaxation)):
        raise refusal
    return solver == "admm" or (
        solver == "auto" and admm.wins(problem, face, relaxation) and can_take(problem, face, relaxation)
    )


def can_take(problem: Problem, face: Face, relaxation: str) -> bool:
    return _refusal(problem, face, relaxation) is None


def _refusal(problem: Problem, face: Face, relaxation: str) -> InputError | LimitError | None:
    if refusal := admm.refusal(problem, face, relaxation):
        return InputError(refusal)
    needed, available = admm.bytes_needed(problem, face, relaxation), available_bytes()
    if needed <= available:
        return None
    return LimitError(
        f"admm needs about {needed / 1e9:,.1f} GB at order {face.order:,}, and {available / 1e9:,.1f} GB are "
        "available.\n  Use --relax shor with --solver auto, or a larger machine."
    )


def solve_by_factors(problem: Problem, face: Face, relaxation: str, settings: Settings) -> Solution:
    """A first run with the conflicts between binaries, if there are any, may prove more than the relaxation's value."""
    steps, tolerance, sign = steps_of_problem(problem), settings.tolerance or _TOLERANCE, direction(problem.sense)
    # Someone who names a tolerance wants the relaxation's value, and not only its rounding.
    step = steps.step if steps and settings.tolerance is None else None
    last: dict[bool, admm.Progress] = {}

    def best_bound() -> float | None:
        bounds = [sign * seen.safe_bound for seen in last.values() if seen.safe_bound is not None]
        return sign * max(bounds) if bounds else None

    def solution(reason: str) -> Solution:
        found, safe = _solution(last.get(False), problem, face, tolerance, reason), best_bound()
        if any(seen.ending == "infeasible" for seen in last.values()):
            reason = (
                REASONS["infeasible"] if False in last else "no point keeps apart the binaries that cannot both be 1"
            )
            return Solution(status="infeasible", reason=reason, solver="admm", sense=problem.sense)
        is_stronger = safe is not None and True in last and safe == last[True].safe_bound
        return replace(
            found,
            safe_bound=safe,
            rounded_bound=steps.rounded(safe, sign) if steps and safe is not None else None,
            warnings=found.warnings + (_STRONGER,) * is_stronger,
        )

    try:
        for with_conflicts in (True, False):
            deadline = settings.deadline.share(_CONFLICTS_SHARE) if with_conflicts else settings.deadline
            if deadline.passed or (last and last[True].ending == "infeasible"):
                continue
            for seen in admm.iterates(problem, face, relaxation, tolerance, step, with_conflicts=with_conflicts):
                last[with_conflicts], safe = seen, best_bound()
                show_progress("admm", seen.iteration, _gap(seen), math.nan if safe is None else safe)
                if deadline.passed:
                    break
    except KeyboardInterrupt:
        raise Interrupted(solution("it was interrupted")) from None
    return solution(
        "admm stopped short of an accurate solution" if False in last and last[False].ending else OUT_OF_TIME
    )


def _gap(seen: admm.Progress) -> float:
    return math.inf if seen.safe_bound is None else abs(seen.value - seen.safe_bound) / (1 + abs(seen.safe_bound))


def _solution(last: admm.Progress | None, problem: Problem, face: Face, tolerance: float, reason: str) -> Solution:
    failed = Solution(status="failed", reason=reason, solver="admm", sense=problem.sense)
    if last is None or last.safe_bound is None:
        return failed
    bound, gap = last.safe_bound, _gap(last)
    failed = replace(failed, residuals={"primal": last.residual, "dual": 0.0, "gap": gap})
    is_close = abs(last.value - bound) <= max(GAP, tolerance) * abs(bound) and last.residual <= RESIDUAL
    if not (is_close or last.ending in ("converged", "rounded")):
        return failed
    R, warnings = last.R(), accuracy_warning(abs(last.value - bound)) if gap > QUIET_GAP else ()
    return replace(
        failed, status="ok", reason=None, bound=bound, x=Map(problem.names, face.V).x(R[:, 0]), R=R, warnings=warnings
    )
