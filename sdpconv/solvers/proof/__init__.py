"""Bounds that hold whatever multipliers they come from (Jansson, Chaykin and Keil, 2007).

At a feasible z, R = [1; z][1; z]' meets the relaxation. So the objective is at least the Lagrangian: the objective less
any multiples of the equalities and nonnegative ones of the inequalities. That is a quadratic in z, and its minimum over
a box that holds z is a bound. Good multipliers make it convex, and then the box hardly matters.
"""

from dataclasses import dataclass, replace

import numpy as np

from sdpconv.model.sdp import Split, forms_of
from sdpconv.numerics.affine import on_columns, used_columns, variable_counts
from sdpconv.numerics.arrays import Floats, Mask, triangle_position, with_values
from sdpconv.numerics.intervals import DATA_ERROR, EPSILON, Box, separable_minima
from sdpconv.numerics.tolerances import RAY_LEEWAY
from sdpconv.solvers.proof.minima import quadratic_minimum, sum_below

__all__ = ["Multipliers", "Prover", "quadratic_minimum"]


@dataclass(frozen=True, eq=False)
class Multipliers:
    equalities: Floats
    inequalities: Floats
    blocks: Floats
    """The dual's matrices, at the cliques' positions. A proof takes from them only how overlaps share an entry."""
    objective: float = 1.0
    """0 for a ray: then a bound above 0 proves that there is no feasible point."""


class Prover:
    """For a relaxation that is minimised."""

    def __init__(self, relaxation: Split) -> None:
        self.cliques, self.entries = relaxation.cliques, used_columns(forms_of(relaxation))
        self.forms = [on_columns(part, self.entries) for part in forms_of(relaxation)]
        self.sizes = [with_values(part, np.abs(part.data)) for part in self.forms]
        self.positions, (self.i, self.j) = self.cliques.positions(self.entries), triangle_position(self.entries)
        uses = sum(np.bincount(part.indices, minlength=len(self.entries)) for part in self.forms)
        self.doubt = DATA_ERROR + EPSILON * (uses + 2)
        in_blocks = self.sizes[2] @ ((self.positions >= 0) & (self.entries > 0))
        self.scalar_bounds = (variable_counts(self.forms[2]) == 1) & (in_blocks == 0)
        """The box has these inequalities, and makes better use of them than a multiplier can."""

    def lagrangian(self, multipliers: Multipliers) -> tuple[Floats, Floats]:
        """Its coefficients in `entries`, and how far off each may be."""
        weights = [np.array([multipliers.objective]), -multipliers.equalities, -np.maximum(multipliers.inequalities, 0)]
        coefficients = sum(part.T @ weight for part, weight in zip(self.forms, weights, strict=True))
        terms = sum(part.T @ np.abs(weight) for part, weight in zip(self.sizes, weights, strict=True))
        return np.asarray(coefficients), np.asarray(self.doubt * terms)

    def bound(self, multipliers: Multipliers, box: Box, far: Mask | None = None, forgiven: Mask | None = None) -> float:
        """On the objective at the feasible z in the box, whose first entry is 1. See `quadratic_minimum` for `far`.

        With `forgiven` it is no proof: those variables' coefficients may move by RAY_LEEWAY of their terms.
        """
        if box.is_empty:
            return np.inf
        inequalities = np.where(self.scalar_bounds, 0.0, multipliers.inequalities)
        coefficients, errors = self.lagrangian(replace(multipliers, inequalities=inequalities))
        if forgiven is not None:
            leeway = RAY_LEEWAY * errors / self.doubt * (forgiven[self.i] | forgiven[self.j])
            vanishes = np.abs(coefficients) < leeway
            coefficients = np.where(vanishes, 0.0, coefficients) + leeway * (self.i == self.j)
            errors = np.where(vanishes, 0.0, errors)
        outside, rows = self.positions < 0, self.i[self.positions < 0]
        minima = [
            separable_minima(
                0 * errors[outside], coefficients[outside], errors[outside], box.lower[rows], box.upper[rows]
            )
        ]
        values, doubts = self._shared_out(coefficients, errors, multipliers.blocks)
        for (blocks, matrices), (_, bounds) in zip(*map(self.cliques.by_order, (values, doubts)), strict=True):
            for block, M, error in zip(blocks, matrices, bounds, strict=True):
                rows = self.cliques.members[block][1:]
                least = quadratic_minimum(
                    M, error, box.lower[rows], box.upper[rows], None if far is None else far[rows]
                )
                if least == -np.inf:
                    return least
                minima.append(np.array([least]))
        return sum_below(np.concatenate(minima))

    def _shared_out(self, coefficients: Floats, errors: Floats, blocks: Floats) -> tuple[Floats, Floats]:
        """Matrices for the blocks that add up to the Lagrangian, and their errors."""
        inside, (copies, _) = self.positions >= 0, self.cliques.overlaps
        halves = np.where(self.i == self.j, 1.0, 0.5)[inside]
        values, doubts = np.zeros((2, self.cliques.size))
        values[self.positions[inside]], doubts[self.positions[inside]] = (
            halves * coefficients[inside],
            halves * errors[inside],
        )
        if len(copies):
            # A block that repeats an entry gets the dual's value for it, and the entry's first block gets the rest.
            firsts, shares = self.cliques.firsts_of_copies, blocks[copies]
            terms = np.abs(values) + np.bincount(firsts, np.abs(shares), len(values))
            doubts += EPSILON * np.bincount(firsts, minlength=len(values)) * terms
            values -= np.bincount(firsts, shares, len(values))
            values[copies] = shares
        return values, doubts
