"""aff P: all explicit and implicit equalities, found by the cheapest argument that applies."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from sdpconv.errors import InfeasibleError
from sdpconv.numerics.arrays import Indices, Mask, stack
from sdpconv.numerics.polyhedron import Polyhedron
from sdpconv.reduction.hull.clauses import clause_equations
from sdpconv.reduction.hull.interior import doubtful_slack, interior_slacks, is_plainly_full
from sdpconv.reduction.hull.propagation import propagate, without_settled
from sdpconv.reduction.hull.split_lp import implicit_equalities, is_proven_empty
from sdpconv.runtime import progress
from sdpconv.runtime.deadline import OUT_OF_TIME, Deadline


@dataclass(frozen=True)
class Hull:
    """A polyhedron whose explicit equalities are all that is known of its affine hull."""

    polyhedron: Polyhedron
    doubt: str | None = None
    """Why the true hull might be smaller."""


def affine_hull(polyhedron: Polyhedron, deadline: Deadline) -> Hull:
    """Raises InfeasibleError if P is proven empty."""
    progress.report("propagating")
    whole = propagate(polyhedron, deadline)
    rest = without_settled(whole)
    if deadline.passed:
        return Hull(whole, OUT_OF_TIME)
    if is_plainly_full(rest):
        hull = Hull(rest)
    elif (equations := clause_equations(rest)) is not None:
        hull = Hull(_inequalities_of(rest).with_rows(equations, equal=True))
    else:
        hull = hull_by_lp(rest, deadline)
    return Hull(_embedded(hull.polyhedron, whole), hull.doubt)


def hull_by_lp(polyhedron: Polyhedron, deadline: Deadline) -> Hull:
    """The split LP, on only those inequalities that are nearly tight at an interior point."""
    progress.report("finding an interior point")
    slacks = interior_slacks(polyhedron, deadline)
    equality = polyhedron.is_equality
    candidates = np.isfinite(polyhedron.slacks(np.zeros(polyhedron.size)))
    candidates[: 2 * len(equality)] &= np.tile(~equality, 2)
    untested = candidates.copy()
    if slacks is not None:
        candidates &= slacks <= doubtful_slack(polyhedron, -slacks.min())
        if not candidates.any():
            return Hull(polyhedron)

    progress.report("proving implicit equalities")
    sides = _by_kind(candidates, polyhedron)
    inequalities = stack([polyhedron.row_forms(*sides[:2]), polyhedron.bound_forms(*sides[2:])])
    equations = polyhedron.row_forms(equality)
    # The interior-point method has called feasible problems infeasible, so only checked multipliers decide that.
    if slacks is None and is_proven_empty(inequalities, equations, deadline):
        raise InfeasibleError("its LP relaxation has no feasible point")
    implicit = implicit_equalities(inequalities, equations, deadline)
    untested &= ~candidates
    candidates[candidates] = implicit.proven
    tightened = _tightened(polyhedron, *_by_kind(candidates, polyhedron))
    if implicit.proven.any():
        # Big-M rows need multipliers too far apart to check at once, and can hide an equality from the interior point.
        hidden = slacks is not None and (slacks[untested] <= doubtful_slack(polyhedron, slacks[candidates].max())).any()
        if (implicit.doubt or hidden) and not deadline.passed:
            return affine_hull(tightened, deadline)
    return Hull(tightened, implicit.doubt)


def _by_kind(sides: Mask, polyhedron: Polyhedron) -> list[Mask]:
    rows = len(polyhedron.row_lower)
    return np.split(sides, [rows, 2 * rows, 2 * rows + polyhedron.size])


def _tightened(polyhedron: Polyhedron, row_below: Mask, row_above: Mask, below: Mask, above: Mask) -> Polyhedron:
    """With each proven side made an explicit equality."""
    row_lower = np.where(row_above, polyhedron.row_upper, polyhedron.row_lower)
    lower = np.where(above, polyhedron.upper, polyhedron.lower)
    row_upper, upper = np.where(row_below, row_lower, polyhedron.row_upper), np.where(below, lower, polyhedron.upper)
    return Polyhedron(polyhedron.A, row_lower, row_upper, lower, upper)


def _inequalities_of(polyhedron: Polyhedron) -> Polyhedron:
    keep = ~polyhedron.is_equality
    return replace(
        polyhedron, A=polyhedron.A[keep], row_lower=polyhedron.row_lower[keep], row_upper=polyhedron.row_upper[keep]
    )


def _embedded(rest: Polyhedron, whole: Polyhedron) -> Polyhedron:
    """`rest`, which is in the unfixed variables of `whole`, back in all variables."""
    free: Indices = np.flatnonzero(~whole.is_fixed).astype(rest.A.indices.dtype)
    lower, upper = whole.lower.copy(), whole.upper.copy()
    lower[free], upper[free] = rest.lower, rest.upper
    A = sp.csr_array((rest.A.data, free[rest.A.indices], rest.A.indptr), shape=(rest.A.shape[0], whole.size))
    return Polyhedron(A, rest.row_lower, rest.row_upper, lower, upper)
