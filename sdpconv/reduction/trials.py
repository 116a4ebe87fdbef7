"""Equations of F from trying each binary at 0 and at 1."""

import numpy as np

from sdpconv import progress
from sdpconv.affine import affine_forms, bound_forms, unit_rows, without_cancellation
from sdpconv.arrays import Floats, Indices, Mask, Sparse, distinct, stack, with_values
from sdpconv.reduction.implications import Budget, Implications
from sdpconv.reduction.polyhedron import Polyhedron
from sdpconv.tolerances import CANCELLATION, INFEASIBILITY


def probed_equations(P: Polyhedron, binary: Mask, budget: Budget) -> Sparse:
    """Fixings, relations between two variables, and rows that are always tight. Some may be known already."""
    implications = Implications(P, binary, budget)
    found: list[Sparse] = []
    unfixed = None
    while unfixed != (unfixed := np.count_nonzero(implications.widths()[implications.binary])) and not budget.spent:
        found += _sweep(implications, P)
    values, fixed = _fixed_values(-implications.root[1::2], implications.root[0::2], P, np.arange(P.size))
    return stack([bound_forms(np.flatnonzero(fixed & ~P.is_fixed), values, P.size), *found])


def _sweep(implications: Implications, P: Polyhedron) -> list[Sparse]:
    """Try every unfixed binary once, as many at a time as the table holds."""
    tight = np.zeros(implications.by_side.nnz, dtype=bool)
    waiting = np.flatnonzero((implications.binary & (implications.widths() > 0))[0::2])
    found, total = [], len(waiting)
    while len(waiting) and not implications.budget.spent:
        progress.report("probing", total - len(waiting), total)
        variables, waiting = np.split(waiting, [implications.capacity // 2])
        assumed = np.column_stack([2 * variables, 2 * variables + 1]).ravel()
        failed = implications.assume(assumed)
        _mark_tight(implications, assumed, tight)
        pairs, sides = _capped_in_both(implications, failed)
        found.append(_relations(implications, P, variables, pairs, sides // 2))

        common = np.maximum(implications.caps(2 * pairs, sides), implications.caps(2 * pairs + 1, sides))
        refuted = assumed[failed] ^ 1
        sides, caps = np.concatenate([sides, refuted]), np.concatenate([common, implications.root[refuted] - 1])
        if (tighter := caps < implications.root[sides]).any():
            implications.tighten_root(sides[tighter], caps[tighter])
            waiting = waiting[implications.widths()[2 * waiting] > 0]
    return [*found, _always_tight(implications, tight)]


def _capped_in_both(implications: Implications, failed: Mask) -> tuple[Indices, Indices]:
    """The pairs of trials that both hold, each with the sides of the variables that moved in both."""
    trials, sides = implications.capped()
    chosen = (trials % 2 == 0) & ~(failed[trials] | failed[trials ^ 1])
    trials, sides = trials[chosen], sides[chosen]
    moved = [implications.caps(trials + 1, side) < implications.root[side] for side in (sides, sides ^ 1)]
    return trials[moved[0] | moved[1]] // 2, sides[moved[0] | moved[1]]


def _relations(implications: Implications, P: Polyhedron, tried: Indices, pairs: Indices, others: Indices) -> Sparse:
    """A variable that is v0 when x is 0, and v1 when x is 1, equals v0 + (v1 - v0) x."""
    pairs, others = np.divmod(distinct(pairs * P.size + others), P.size)
    (v0, fixed0), (v1, fixed1) = (
        _fixed_values(-implications.caps(trials, 2 * others + 1), implications.caps(trials, 2 * others), P, others)
        for trials in (2 * pairs, 2 * pairs + 1)
    )
    related = fixed0 & fixed1 & (others != tried[pairs])
    v0, v1 = v0[related], v1[related]
    slope = without_cancellation(v1 - v0, np.abs(v0) + np.abs(v1))
    return affine_forms(unit_rows(others[related], P.size) - unit_rows(tried[pairs[related]], P.size, slope), -v0)


def _fixed_values(low: Floats, high: Floats, P: Polyhedron, variables: Indices) -> tuple[Floats, Mask]:
    """Where two bounds meet up to rounding, and at what: an original bound or an integer, if one is that close."""
    finite = np.isfinite(low) & np.isfinite(high)
    low, high = np.where(finite, low, 0.0), np.where(finite, high, 1.0)
    lower, upper = P.lower[variables], P.upper[variables]
    values = (low + high) / 2
    error = CANCELLATION * np.maximum(np.abs(values), np.minimum(upper - lower, 1.0)) / 10
    for exact in (np.round(values), lower, upper):
        values = np.where(np.abs(values - exact) <= error, exact, values)
    return values, finite & (np.abs(high - low) <= error)


def _mark_tight(implications: Implications, assumed: Indices, tight: Mask) -> None:
    """Lowering a side's cap puts the opposite side at its best. Note the rows of that side which this makes tight."""
    entries, lengths = implications.entries_of(assumed ^ 1)
    trials = np.repeat(np.arange(len(assumed)), lengths)
    tight[entries] = implications.is_tight(trials, implications.by_side.indices[entries])


def _always_tight(implications: Implications, tight: Mask) -> Sparse:
    """The rows that need one of their binaries at its best, and are tight whichever it is.

    So a clause whose literals exclude each other says that exactly one of them is true.
    """
    W, root, thresholds = implications.W, implications.root, implications.thresholds
    unfixed = implications.binary & (implications.widths() > 0)
    worst = root - unfixed
    needs_one = W @ worst - thresholds < -INFEASIBILITY * np.maximum(W @ np.abs(worst) + np.abs(thresholds), 1.0)
    loose = unfixed @ with_values(implications.by_side, (~tight).astype(np.float64))
    rows = np.flatnonzero(needs_one & (loose == 0))
    sides = np.arange(implications.sides)
    return affine_forms(W[rows] @ unit_rows(sides // 2, len(sides) // 2, 1.0 - 2 * (sides % 2)), -thresholds[rows])
