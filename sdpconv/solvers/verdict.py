"""From the points that a solver finds to a Solution."""

from collections.abc import Callable
from dataclasses import dataclass

from sdpconv.conic import ConicProgram
from sdpconv.solvers.judgement import Measures, measure
from sdpconv.solvers.map_file import Map
from sdpconv.solvers.pair import Point, problem_sense
from sdpconv.solvers.scaling import Scaled, scalings
from sdpconv.solvers.solution import Solution
from sdpconv.tolerances import QUIET_GAP

REASONS = {
    "infeasible": "the relaxation has no feasible point, so neither has the problem",
    "unbounded": "the relaxation gives no finite bound",
}


@dataclass(frozen=True, eq=False)
class Verdict:
    scaled: Scaled
    point: Point
    measures: Measures


def judge(program: ConicProgram, find_point: Callable[[Scaled], Point]) -> Verdict:
    """The verdict in the first scaling, unless it is 'failed' and the second gives a bound.

    A ray counts only in the first: with the variables as they are, large ones can pass for infeasibility.
    """
    verdicts: list[Verdict] = []
    for scaled in scalings(program):
        point = find_point(scaled)
        verdicts.append(Verdict(scaled, point, measure(scaled.pair, point)))
        if verdicts[0].measures.status != "failed":
            break
    return verdicts[-1] if verdicts[-1].measures.status == "ok" else verdicts[0]


def solution_of(verdict: Verdict, program: ConicProgram, solver: str, mapping: Map | None) -> Solution:
    measures, sense = verdict.measures, problem_sense(program)
    if measures.status != "ok":
        reason = REASONS.get(measures.status) or _stall(verdict, solver)
        return Solution(status=measures.status, reason=reason, solver=solver, sense=sense, residuals=measures.residuals)
    R = verdict.scaled.R(verdict.point)
    return Solution(
        status="ok",
        solver=solver,
        sense=sense,
        bound=measures.bound,
        x=mapping.x(R) if mapping else None,
        R=R,
        residuals=measures.residuals,
        warnings=_accuracy_warning(verdict, solver),
    )


def _accuracy_warning(verdict: Verdict, solver: str) -> tuple[str, ...]:
    bound, uncertainty = verdict.measures.bound, verdict.measures.uncertainty
    if uncertainty <= QUIET_GAP * (abs(bound) + min(1.0, abs(verdict.scaled.pair.unit))):
        return ()
    return (f"{solver} reached reduced accuracy: the relaxation's optimum may be {uncertainty:.2g} from this bound",)


def _stall(verdict: Verdict, solver: str) -> str:
    said = f" (its own status: {verdict.point.message})" if verdict.point.message else ""
    return f"{solver} stopped short of an accurate solution{said}"
