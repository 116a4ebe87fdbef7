"""aff P: all explicit and implicit equalities, found by the cheapest argument that applies."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from sdpconv.errors import InfeasibleError
from sdpconv.numerics.arrays import Indices, Mask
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
        hull = Hull(rest.only_rows(~rest.is_equality).with_rows(equations, equal=True))
    else:
        hull = hull_by_lp(rest, deadline)
    return Hull(_embedded(hull.polyhedron, whole), hull.doubt)


def hull_by_lp(polyhedron: Polyhedron, deadline: Deadline) -> Hull:
    """The split LP, on only those inequalities that are nearly tight at an interior point."""
    # 1. List the inequalities, in the order of Polyhedron.slacks.
    equality = polyhedron.is_equality
    sides = np.isfinite(polyhedron.slacks(np.zeros(polyhedron.size)))
    sides[: 2 * len(equality)] &= np.tile(~equality, 2)

    # 2. Clear those with more slack at an interior point than the point's own violation of P could explain.
    progress.report("finding an interior point")
    slacks = interior_slacks(polyhedron, deadline)
    tested = sides if slacks is None else sides & (slacks <= doubtful_slack(polyhedron, -slacks.min()))
    if slacks is not None and not tested.any():
        return Hull(polyhedron)

    # 3. Test the rest. HiGHS has called feasible problems infeasible, so only checked multipliers decide that.
    progress.report("proving implicit equalities")
    inequalities, equations = polyhedron.side_forms(*_by_kind(tested, polyhedron)), polyhedron.row_forms(equality)
    if slacks is None and is_proven_empty(inequalities, equations, deadline):
        raise InfeasibleError("its LP relaxation has no feasible point")
    proven = tested.copy()
    proven[tested], doubt = implicit_equalities(inequalities, equations, deadline)
    tightened = _tightened(polyhedron, *_by_kind(proven, polyhedron))

    # 4. Repeat if big-M rows may hide more: a proven equality's slack is the point's error, which they magnify.
    if proven.any() and not deadline.passed:
        cleared = sides & ~tested
        hidden = slacks is not None and (slacks[cleared] <= doubtful_slack(polyhedron, slacks[proven].max())).any()
        if doubt or hidden:
            return affine_hull(tightened, deadline)
    return Hull(tightened, doubt)


def _by_kind(sides: Mask, polyhedron: Polyhedron) -> list[Mask]:
    rows = len(polyhedron.row_lower)
    return np.split(sides, [rows, 2 * rows, 2 * rows + polyhedron.size])


def _tightened(polyhedron: Polyhedron, row_below: Mask, row_above: Mask, below: Mask, above: Mask) -> Polyhedron:
    """With each proven side made an explicit equality."""
    row_lower = np.where(row_above, polyhedron.row_upper, polyhedron.row_lower)
    # Bounds can both be proven and still differ by a hair. The whole number is then the one that a binary can take.
    above = above & ~(below & (polyhedron.lower == np.rint(polyhedron.lower)))
    lower = np.where(above, polyhedron.upper, polyhedron.lower)
    row_upper, upper = np.where(row_below, row_lower, polyhedron.row_upper), np.where(below, lower, polyhedron.upper)
    return Polyhedron(polyhedron.A, row_lower, row_upper, lower, upper)


def _embedded(rest: Polyhedron, whole: Polyhedron) -> Polyhedron:
    """`rest`, which is in the unfixed variables of `whole`, back in all variables."""
    free: Indices = np.flatnonzero(~whole.is_fixed).astype(rest.A.indices.dtype)
    lower, upper = whole.lower.copy(), whole.upper.copy()
    lower[free], upper[free] = rest.lower, rest.upper
    A = sp.csr_array((rest.A.data, free[rest.A.indices], rest.A.indptr), shape=(rest.A.shape[0], whole.size))
    return Polyhedron(A, rest.row_lower, rest.row_upper, lower, upper)
