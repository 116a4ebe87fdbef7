"""A box for the feasible z that matter.

To prove a bound b, only the points with an objective of b or less need be looked at. That one more row often bounds
variables that the problem leaves free, or gives a bound of 1e9.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from sdpconv.numerics.affine import unit_rows, unit_scales
from sdpconv.numerics.arrays import Floats, Mask, Sparse, keep_entries, row_lengths, stack
from sdpconv.numerics.highs import minimise_lp
from sdpconv.numerics.intervals import DATA_ERROR, EPSILON, Box, propagated, separable_minima
from sdpconv.numerics.polyhedron import Polyhedron
from sdpconv.relaxation.separable import Separable
from sdpconv.runtime.deadline import Deadline
from sdpconv.solvers.proof.minima import sum_below

_LP_WORK = 3_000_000
"""The LPs for one box have about this many entries in all, where a small one counts as 10,000."""


def cutoff_rows(separable: Separable, cutoff: float, linear: Mask, rest: float) -> Sparse:
    """What an objective of `cutoff` or less implies. Without its `linear` variables it is `rest` or more."""
    objective = separable.objective

    def below(terms: Sparse, limit: float) -> Sparse:
        limit += 2 * DATA_ERROR * (abs(cutoff) + abs(limit) + abs(objective[0, 0]))
        row = unit_rows(np.zeros(1, dtype=np.int64), objective.shape[1], np.array([limit])) - terms
        return row * unit_scales(np.abs(terms.data).max(initial=0.0, keepdims=True))[0]

    rows = [objective[:0]]
    if np.isfinite(cutoff) and not separable.objective_has_products:
        rows.append(below(objective, cutoff))
    if np.isfinite(cutoff - rest) and linear[objective.indices].any():
        rows.append(below(keep_entries(objective, linear[objective.indices]), cutoff - rest))
    return stack(rows)


def tightened(separable: Separable, cutoffs: Sparse, box: Box, far: Mask, in_blocks: Mask, deadline: Deadline) -> Box:
    """By LPs, for the `far` variables. Those with one near bound share an LP, unless they are squared."""
    P, rows = separable.polyhedron(box), cutoffs[abs(cutoffs.imag).sum(axis=1) == 0].real
    zeros = np.zeros(rows.shape[0])
    P = replace(
        P, A=stack([P.A, rows]), row_lower=np.r_[P.row_lower, zeros], row_upper=np.r_[P.row_upper, zeros + np.inf]
    )
    rising = np.abs(box.lower) < np.abs(box.upper)
    nearest = np.minimum(np.abs(box.lower), np.abs(box.upper))
    one_sided, budget = far & np.isfinite(nearest) & (nearest < 0.01 * box.reach), _LP_WORK // max(P.A.nnz, 10_000)
    shared = one_sided & ~in_blocks if np.count_nonzero(far & in_blocks) < budget / 2 else one_sided
    ups, downs = (np.flatnonzero(far & ~shared & (~one_sided | side)) for side in (rising, ~rising))
    if len(ups) + len(downs) > budget:
        return box
    together = sp.csr_array(np.where(shared, np.where(rising, -1.0, 1.0), 0.0)[None, :])
    costs = stack([-unit_rows(ups, P.size), unit_rows(downs, P.size), together])
    # Each LP gives one more row, costs @ z >= least, if it has multipliers.
    outcomes = [minimise_lp(P, row.toarray().ravel(), deadline) for row in costs]
    solved = [k for k, outcome in enumerate(outcomes) if outcome.y is not None and outcome.status != "unbounded"]
    costs, multipliers = costs[solved], [np.asarray(outcomes[k].y) for k in solved]

    def box_given(radius: float) -> Box:
        """What follows for points whose unbounded variables are within `radius`."""
        assumed = box.within(np.where(endless, -radius, -np.inf), np.where(endless, radius, np.inf))
        least = [_lp_bound(P, row.toarray().ravel(), y, assumed) for row, y in zip(costs, multipliers, strict=True)]
        known = np.flatnonzero(np.isfinite(least))
        constants = unit_rows(np.zeros(len(known), dtype=np.int64), P.size, -np.array(least)[known])
        return propagated(box, (costs[known] + constants).astype(complex))

    # The multipliers miss by a little, so they prove t <= B + e t for the size t of the unbounded variables. That
    # holds t down if e < 1, which shows in how the box grows with the radius.
    endless = np.isinf(box.reach)
    if not endless.any():
        return box_given(np.inf)
    points = [np.abs(outcome.x).sum() for outcome in outcomes if outcome.x is not None]
    radius = 4 * max([*points, nearest[endless & np.isfinite(nearest)].sum(), 1.0])
    found, wider = box_given(radius), box_given(2 * radius)
    if found.reach[endless].max() <= radius and (wider.reach - found.reach)[endless].max() <= radius / 2:
        return found
    return box_given(np.inf)


def _lp_bound(P: Polyhedron, costs: Floats, y: Floats, box: Box) -> float:
    """On costs @ z over P's rows and the box, from any multipliers y. The rows have no upper side of their own."""
    y = np.where(P.is_equality, y, np.maximum(y, 0))
    doubt = DATA_ERROR + EPSILON * (row_lengths(sp.csr_array(P.A.T)) + 2)
    slopes, errors = costs - P.A.T @ y, doubt * (np.abs(costs) + abs(P.A).T @ np.abs(y))
    sides = y * P.row_lower
    minima = separable_minima(0 * slopes, slopes, errors, box.lower, box.upper)
    return sum_below(np.r_[sides - DATA_ERROR * np.abs(sides), minima])
