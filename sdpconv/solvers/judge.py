"""What an answer is worth, from the relaxation alone. No solver's status is believed."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from sdpconv.model.sdp import Split, first_column
from sdpconv.numerics.arrays import Floats, Mask, Sparse, stack, triangle_index, triangle_position
from sdpconv.numerics.intervals import Box, propagated
from sdpconv.numerics.tolerances import CANCELLATION, GAP, INFEASIBILITY, RESIDUAL, SMALL_OBJECTIVE
from sdpconv.relaxation.separable import Separable
from sdpconv.runtime.deadline import Deadline
from sdpconv.solvers.answer import Matrix, in_entries
from sdpconv.solvers.proof import Multipliers, Prover
from sdpconv.solvers.proof.region import cutoff_rows, tightened

_FAR = 30.0
"""A bound this many times a variable's size is too far to be of use: its square multiplies the dual's errors."""

_HORIZON = 1e8
"""How far a variable with no bound may be expected to go, in its size or in the user's unit."""

_LARGEST_EIGENPROBLEM = 2000

_NOISY_MULTIPLIERS = np.array([0, 1e-8, 1e-6, 1e-4, 1e-2])

_LARGEST_FLOOR = 100.0
"""However large the objective's terms, a bound near 0 must be right to two decimals to count as a solution."""

_FAR_SCALAR = 1e3
"""The same for a variable that is never squared."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Verdict:
    """On one answer. The relaxation is minimised, and 'primal' is the relaxation in either form."""

    R: Matrix
    multipliers: Multipliers
    value: float
    """The objective at R."""
    doubt: float
    """How much of that it may owe to what R violates."""
    primal: float
    dual: float
    proven: float
    estimate: float
    """What is proven for the points that are not `_FAR` times larger than R's."""
    floor: float
    """A gap is relative to the bound's size plus this."""

    def uncertainty(self, bound: float) -> float:
        """How far the relaxation's optimum may be from the bound.

        A proof may know more than the relaxation, and pass its optimum. Then only R's own multipliers vouch for it.
        """
        return abs(self.value - (bound if bound <= self.value else self.estimate)) + self.doubt

    def gap(self, bound: float) -> float:
        return self.uncertainty(bound) / (abs(bound) + self.floor) if math.isfinite(bound) else math.inf

    def error(self, bound: float) -> float:
        """Of R and the bound together as a solution. Up to GAP it is good enough."""
        return max(self.gap(bound), self.primal * GAP / RESIDUAL)


class Judge:
    def __init__(self, relaxation: Split, deadline: Deadline) -> None:
        self.relaxation, self.deadline = relaxation, deadline
        self.prover, self.separable = Prover(relaxation), Separable.of(relaxation)
        self.sizes = np.ones(relaxation.order)
        """No variable counts as smaller than this. A scaled relaxation needs no other."""
        self.in_blocks = relaxation.cliques.homes >= 0
        self.reach = np.where(self.in_blocks, _FAR, _FAR_SCALAR)
        self.cutoff, self.cutoffs, self.box = math.inf, self.separable.objective[:0], self.separable.box

    def verdict(self, R: Matrix, multipliers: Multipliers) -> Verdict:
        prover, sizes = self.prover, np.maximum(self.sizes, np.abs(R.z))
        u, unit = R.at(prover.entries), self.sizes[prover.i] * self.sizes[prover.j]
        u[0] = 1
        (value,), equalities, inequalities = (part @ u for part in prover.forms)
        missed = np.concatenate([np.abs(equalities), np.maximum(-inequalities, 0)])
        terms = np.concatenate([part @ np.maximum(np.abs(u), unit) for part in prover.sizes[1:]])
        costs = prover.sizes[0].toarray()[0][1:]
        typical = float(np.median((costs * unit[1:])[costs > 0])) if costs.any() else 1.0
        outside, worth = self._outside_the_cone(R, multipliers)

        estimate = self._bound(multipliers, self._near(sizes), sizes)
        verdict = Verdict(
            R=R,
            multipliers=multipliers,
            value=float(value),
            doubt=float(missed @ np.abs(np.r_[multipliers.equalities, multipliers.inequalities])) + worth,
            primal=max(float((missed / np.where(terms > 0, terms, 1.0)).max(initial=0.0)), outside),
            dual=self._dual_residual(multipliers, unit, typical),
            proven=-math.inf,
            estimate=estimate,
            floor=max(min(1.0, typical), min(SMALL_OBJECTIVE * max(typical, costs @ np.abs(u[1:])), _LARGEST_FLOOR)),
        )
        if not self._far(self.separable.box, sizes).any():
            return replace(verdict, proven=estimate)
        self._move_cutoff(verdict)
        return replace(verdict, proven=min(self.cutoff, self._bound(multipliers, self.box, sizes)))

    def with_tighter_box(self, verdict: Verdict) -> Verdict:
        """Spend LPs on the box, to prove what could so far only be estimated."""
        sizes = np.maximum(self.sizes, np.abs(verdict.R.z))
        self._move_cutoff(verdict)
        far = self._far(self.box, sizes)
        if far.any() and not self.box.is_empty:
            self.box = tightened(self.separable, self.cutoffs, self.box, far, self.in_blocks, self.deadline)
        near = self._near(sizes)
        is_meant = np.isfinite(self.separable.box.reach) | (self.box.reach <= self._horizon(sizes))
        credible = self.box.within(np.where(is_meant, -np.inf, near.lower), np.where(is_meant, np.inf, near.upper))
        proven, estimate = (
            min(self.cutoff, self._bound(verdict.multipliers, box, sizes)) for box in (self.box, credible)
        )
        return replace(verdict, proven=max(proven, verdict.proven), estimate=estimate)

    def refutes(self, ray: Multipliers) -> bool:
        """Whether the ray shows that no point comes within a solver's tolerance of every constraint."""
        return self._bound(ray, self.separable.usable_box, self.sizes) > INFEASIBILITY * _largest(ray)

    def all_but_refutes(self, ray: Multipliers) -> bool:
        """The same, if the coefficients of the variables with no near bound may move a little."""
        box, largest = self.separable.usable_box, _largest(ray)
        box = _around_zero(box, np.where(np.isinf(box.reach), self._horizon(self.sizes), np.inf))
        far = self._far(box, self.sizes)
        # A solver leaves small multipliers on rows that have no part in the contradiction, and nothing cancels those.
        for least in largest * _NOISY_MULTIPLIERS:
            equalities, inequalities = (part * (np.abs(part) > least) for part in (ray.equalities, ray.inequalities))
            cleaned = replace(ray, equalities=equalities, inequalities=inequalities)
            if self.prover.bound(cleaned, box, far, far) > INFEASIBILITY * largest:
                return True
        return False

    @cached_property
    def may_be_concave(self) -> bool:
        """Whether the objective fails to be convex in the continuous variables that are in its products."""
        objective = self.relaxation.objective
        i, j = triangle_position(objective.indices)
        rows = np.setdiff1d(np.r_[i[j > 0], j], np.r_[0, np.flatnonzero(self.relaxation.binary)])
        Q = sp.csr_array((objective.data, (i, j)), shape=(self.relaxation.order,) * 2)[rows][:, rows]
        if not (Q.diagonal() > 0).all() or len(rows) > _LARGEST_EIGENPROBLEM:
            return True
        sizes = np.sqrt(Q.diagonal())
        return bool(len(rows) and np.linalg.eigvalsh((Q + Q.T).toarray() / np.outer(sizes, sizes))[0] < -CANCELLATION)

    def margin(self) -> Sparse:
        """A form that grows whichever way a variable with no near bound goes, as far as there is one.

        Multipliers for the objective less a little of it leave the Lagrangian growing that way too.
        """
        box, far = self.box, self._far(self.box, self.sizes)
        squared = np.flatnonzero(far & self.in_blocks)
        one_sided = np.flatnonzero(
            far & ~self.in_blocks & (np.minimum(np.abs(box.lower), np.abs(box.upper)) <= _FAR_SCALAR)
        )
        entries = np.r_[triangle_index(squared, squared), first_column(one_sided)]
        values = np.r_[np.ones(len(squared)), np.where(np.abs(box.lower) < np.abs(box.upper), 1.0, -1.0)[one_sided]]
        return sp.csr_array((values, (0 * entries, entries)), shape=self.relaxation.objective.shape)

    def _bound(self, multipliers: Multipliers, box: Box, sizes: Floats) -> float:
        """An empty box would prove anything, from rows that may miss each other by a rounding error."""
        box = self.separable.start if box.is_empty and self.separable.box.is_empty else box
        return self.prover.bound(multipliers, box, self._far(box, sizes) | (box.reach > sizes * _FAR / 2))

    def _far(self, box: Box, sizes: Floats) -> Mask:
        far: Mask = box.reach > self.reach * sizes
        return far

    def _near(self, sizes: Floats) -> Box:
        return _around_zero(self.separable.usable_box, self.reach * sizes)

    def _horizon(self, sizes: Floats) -> Floats:
        basis = self.relaxation.basis
        return _HORIZON * (sizes if basis is None else np.maximum(sizes, 1 / np.abs(basis.diagonal()).clip(1e-100)))

    def _move_cutoff(self, verdict: Verdict) -> None:
        """It stays a little above any bound that the answer might prove, and moves seldom."""
        if math.isfinite(verdict.estimate) and not self.separable.box.is_empty:
            room = 0.1 * (abs(verdict.estimate) + verdict.floor)
            if not verdict.estimate + 0.01 * room <= self.cutoff <= verdict.estimate + 10 * room:
                self.cutoff = verdict.estimate + room
                self.cutoffs = cutoff_rows(self.separable, self.cutoff, *self._linear_part)
                self.box = propagated(self.separable.box, stack([self.separable.inequalities, self.cutoffs]))

    @cached_property
    def _linear_part(self) -> tuple[Mask, float]:
        """The variables in which the objective is linear, and a bound on it without them."""
        relaxation, box = self.relaxation, self.separable.box
        i, j = triangle_position(relaxation.objective.indices)
        linear = ~np.isin(np.arange(relaxation.order), np.r_[0, i[j > 0], j])
        if linear[1:].all():
            return linear, -math.inf
        box = Box(np.where(linear, 0.0, box.lower), np.where(linear, 0.0, box.upper))
        equalities, inequalities = np.zeros(relaxation.equalities.shape[0]), np.zeros(relaxation.inequalities.shape[0])
        return linear, self._bound(
            Multipliers(equalities, inequalities, np.zeros(relaxation.cliques.size)), box, self.sizes
        )

    def _outside_the_cone(self, R: Matrix, multipliers: Multipliers) -> tuple[float, float]:
        """How far the blocks are from being PSD, with R00 = 1, and from agreeing; and what that is worth."""
        cliques, worst, worth = R.cliques, 0.0, 0.0
        copies, originals = cliques.overlaps
        corners = cliques.starts[:-1]
        apart = np.abs(np.r_[R.values[copies] - R.values[originals], R.values[corners] - 1])
        if len(apart):
            worst = float((apart / np.maximum(np.abs(R.values[np.r_[copies, corners]]), 1)).max())
            worth = float(apart @ np.abs(multipliers.blocks[np.r_[copies, corners]]))
        for (blocks, matrices), (_, duals) in zip(*map(cliques.by_order, (R.values, multipliers.blocks)), strict=True):
            least = np.array([self.sizes[cliques.members[block]] for block in blocks])
            sizes = np.maximum(np.sqrt(np.abs(np.diagonal(matrices, axis1=1, axis2=2))), least)
            units = sizes[:, :, None] * sizes[:, None, :]
            negative = np.maximum(-np.linalg.eigvalsh(matrices / units)[:, 0], 0)
            worst = max(worst, float(negative.max()))
            worth += float(negative @ np.abs(np.trace(duals * units, axis1=1, axis2=2)))
        return worst, worth

    def _dual_residual(self, multipliers: Multipliers, unit: Floats, typical: float) -> float:
        """How far the multipliers are from the dual's equations and its cone, relative to their terms."""
        prover, cliques = self.prover, self.relaxation.cliques
        coefficients, errors = prover.lagrangian(multipliers)
        missed = np.abs(coefficients - in_entries(cliques, multipliers.blocks, prover.entries))
        worst = float((missed / (errors / prover.doubt + typical / unit))[1:].max(initial=0.0))
        i, j = triangle_position(cliques.entries())
        for _, matrices in cliques.by_order(multipliers.blocks * self.sizes[i] * self.sizes[j]):
            eigenvalues = np.linalg.eigvalsh(matrices)
            worst = max(worst, float((-eigenvalues[:, 0] / (np.abs(eigenvalues[:, -1]) + typical)).max()))
        return worst


def _around_zero(box: Box, radius: Floats) -> Box:
    radius = np.maximum(radius, 2 * box.distance)
    return box.within(-radius, radius)


def _largest(ray: Multipliers) -> float:
    return float(np.abs(np.r_[ray.equalities, ray.inequalities]).max(initial=0.0))
