"""From a measured point to a Solution."""

from sdpconv.model.solution import Solution
from sdpconv.numerics.tolerances import QUIET_GAP
from sdpconv.solvers.measures import Measures, measure
from sdpconv.solvers.pair import Point
from sdpconv.solvers.scaling import Scaled
from sdpconv.writers.map_file import Map

REASONS = {
    "infeasible": "the relaxation has no feasible point, so neither has the problem",
    "unbounded": "the relaxation gives no finite bound",
}
MAYBE_INFEASIBLE = "no feasible point is known, so the relaxation may be infeasible rather than unbounded"


def solution_of(scaled: Scaled, point: Point, solver: str, mapping: Map | None) -> Solution:
    measures, sense = measure(scaled.pair, point), scaled.sense
    if measures.status != "ok":
        said = f" (its own status: {point.message})" if point.message else ""
        reason = REASONS.get(measures.status, f"{solver} stopped short of an accurate solution{said}")
        return Solution(status=measures.status, reason=reason, solver=solver, sense=sense, residuals=measures.residuals)
    R = scaled.R(point)
    return Solution(
        status="ok",
        solver=solver,
        sense=sense,
        bound=measures.bound,
        x=mapping.x(R) if mapping else None,
        R=R,
        residuals=measures.residuals,
        warnings=_accuracy_warning(measures, abs(scaled.pair.unit)),
    )


def _accuracy_warning(measures: Measures, unit: float) -> tuple[str, ...]:
    if measures.uncertainty <= QUIET_GAP * (abs(measures.bound) + min(1.0, unit)):
        return ()
    return (f"the accuracy is reduced: the relaxation's optimum may be {measures.uncertainty:.2g} from this bound",)
