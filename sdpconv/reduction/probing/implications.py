"""Bound propagation with integer rounding, for many assumptions at once.

Side 2j is x_j and side 2j + 1 is -x_j, so that every bound is a cap on a side, and every row is a sum of sides with
positive weights that must reach its threshold. A row's slack is how far its caps exceed that; no side of it can fall
more than slack / weight below its cap, which caps the opposite side, side ^ 1.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from sdpconv.errors import InfeasibleError
from sdpconv.numerics.arrays import (
    Floats,
    Indices,
    Mask,
    distinct,
    pointers,
    ranges,
    reduce_rows,
    row_entries,
    row_lengths,
)
from sdpconv.numerics.polyhedron import Polyhedron
from sdpconv.numerics.tolerances import CANCELLATION, INFEASIBILITY, ROUNDING
from sdpconv.runtime.deadline import Deadline

_CELLS = 2_000_000
_ROUND_WORK = 3000
"""What the NumPy calls of one round cost, in matrix entries."""
_ROUND_ENTRIES = 1_000_000
_FIRST_GAIN, _LAST_GAIN, _GAIN_GROWTH = 3e-4, 0.1, 1.01
"""The least share of its range by which a continuous bound moves. It grows by the round, lest bounds creep on."""


@dataclass
class Budget:
    """Work counted in matrix entries, so that a run without a time limit always gives the same face."""

    entries: float
    deadline: Deadline

    @property
    def spent(self) -> bool:
        return self.entries <= 0 or self.deadline.passed


class Implications:
    """The caps that hold at every feasible point (`root`), and one table row of tighter caps for each trial."""

    def __init__(self, P: Polyhedron, binary: Mask, budget: Budget) -> None:
        G, thresholds = P.one_sided()
        filled = row_lengths(G) > 0
        G, self.thresholds = G[filled], thresholds[filled]
        self.rows, self.sides = G.shape[0], 2 * P.size
        self.W = sp.csr_array((np.abs(G.data), 2 * G.indices + (G.data < 0), G.indptr), shape=(self.rows, self.sides))
        self.by_side = sp.csr_array(self.W.T)
        self.P, self.binary, self.budget = P, np.repeat(binary, 2), budget
        self.root = np.column_stack([P.upper, -P.lower]).ravel()
        self.root[self.binary] = np.floor(self.root[self.binary] + INFEASIBILITY)
        self.capacity = 2 * max(1, min(int(binary.sum()), _CELLS // (2 * (self.rows + self.sides))))
        self._caps = np.full(self.capacity * self.sides, np.inf)
        self._losses = np.zeros(self.capacity * self.rows)
        self._capped: list[Indices] = []
        self._touched: list[Indices] = []
        self.settle(np.arange(self.rows))

    def settle(self, rows: Indices) -> None:
        """Propagate `root` from these rows."""
        self._clear()
        self.slack, self.widest_term = np.full(self.rows, -np.inf), np.zeros(self.rows)  # every touched row is read
        failed = np.zeros(1, dtype=bool)
        self._propagate(*self._read(rows, failed, _FIRST_GAIN), failed)
        self.root = np.minimum(self.root, self._caps[: self.sides])
        self._clear()
        widths = self.widths()
        if failed[0] or (widths[self.binary] < 0).any():
            raise InfeasibleError("probing shows that no choice of the binaries meets the rows")
        self.slack = self.W @ self.root - self.thresholds
        self.widest_term = reduce_rows(np.maximum, self.W.data * widths[self.W.indices], self.W.indptr)
        self.budget.entries -= self.W.nnz / 5

    def tighten_root(self, sides: Indices, caps: Floats) -> None:
        np.minimum.at(self.root, sides, caps)
        self.settle(distinct(self.by_side.indices[row_entries(self.by_side, sides)[0]]))

    def assume(self, sides: Indices) -> Mask:
        """Run one trial for each binary side, with its cap one lower. True where that leads to a contradiction."""
        self._clear()
        failed = np.zeros(len(sides), dtype=bool)
        self._propagate(np.arange(len(sides)) * self.sides + sides, self.root[sides] - 1, failed)
        return failed

    def widths(self) -> Floats:
        return np.repeat(self.root[0::2] + self.root[1::2], 2)

    def caps(self, trials: Indices, sides: Indices) -> Floats:
        caps: Floats = np.minimum(self.root[sides], self._caps[trials * self.sides + sides])
        return caps

    def unfixed_binaries(self) -> Mask:
        """By side."""
        return self.binary & (self.widths() > 0)

    def fixed_values(self, variables: Indices, trials: Indices | None = None) -> tuple[Floats, Mask]:
        """The value at which each variable's bounds meet, in a trial or at the root; and whether they do meet."""
        high, low = (
            self.root[sides] if trials is None else self.caps(trials, sides)
            for sides in (2 * variables, 2 * variables + 1)
        )
        finite = np.isfinite(low) & np.isfinite(high)
        low, high = np.where(finite, -low, 0.0), np.where(finite, high, 1.0)
        lower, upper = self.P.lower[variables], self.P.upper[variables]
        values = (low + high) / 2
        error = CANCELLATION * np.maximum(np.abs(values), np.minimum(upper - lower, 1.0)) / 10
        for exact in (np.round(values), lower, upper):  # so that rounding errors stay out of the equations
            values = np.where(np.abs(values - exact) <= error, exact, values)
        return values, finite & (np.abs(high - low) <= error)

    def capped(self) -> tuple[Indices, Indices]:
        """The trials and sides whose caps fell."""
        return np.divmod(np.concatenate(self._capped), self.sides)

    def is_tight(self, trials: Indices, rows: Indices) -> Mask:
        """Whether the trial leaves the row no slack."""
        slack, loss = self.slack[rows], self._losses[trials * self.rows + rows]
        tight: Mask = np.isfinite(slack) & (slack <= loss * (1 + CANCELLATION))
        return tight

    def _clear(self) -> None:
        for cells in self._capped:
            self._caps[cells] = np.inf
        for cells in self._touched:
            self._losses[cells] = 0
        self._capped, self._touched = [], []

    def _propagate(self, cells: Indices, caps: Floats, failed: Mask) -> None:
        gain = _FIRST_GAIN
        while len(cells):
            rows = self._lower(cells, caps)
            if self.budget.spent:
                return
            cells, caps = self._read(rows, failed, gain)
            gain = min(gain * _GAIN_GROWTH, _LAST_GAIN)

    def _lower(self, cells: Indices, caps: Floats) -> Indices:
        """Lower these cells' caps. Returns the cells of the rows that may now imply more."""
        changed = distinct(cells)
        trials, sides = np.divmod(changed, self.sides)
        before = self.caps(trials, sides)
        np.minimum.at(self._caps, cells, caps)
        self._capped.append(changed)
        entries, lengths = row_entries(self.by_side, sides)
        rows = self.by_side.indices[entries]
        touched = np.repeat(trials * self.rows, lengths) + rows
        np.add.at(self._losses, touched, self.by_side.data[entries] * np.repeat(before - self._caps[changed], lengths))
        self._touched.append(touched)
        self.budget.entries -= len(entries) + _ROUND_WORK
        losses = self._losses[touched]
        return distinct(touched[(self.slack[rows] < self.widest_term[rows] + losses) | np.isinf(losses)])

    def _read(self, row_cells: Indices, failed: Mask, gain: float) -> tuple[Indices, Floats]:
        """The caps that these rows imply in their trials. Marks the trials in which one of them cannot hold."""
        if not len(row_cells):
            return row_cells, np.zeros(0)
        trials, rows = np.divmod(row_cells, self.rows)
        lengths = self.W.indptr[rows + 1] - self.W.indptr[rows]
        affordable = max(1, int(np.searchsorted(np.cumsum(lengths), max(_ROUND_ENTRIES, self.W.nnz), side="right")))
        trials, rows, lengths = trials[:affordable], rows[:affordable], lengths[:affordable]
        entries, starts = ranges(self.W.indptr[rows], lengths), pointers(lengths)[:-1]
        self.budget.entries -= len(entries)
        entry_trials, sides, weights = np.repeat(trials, lengths), self.W.indices[entries], self.W.data[entries]
        caps, floors = self.caps(entry_trials, sides), -self.caps(entry_trials, sides ^ 1)

        # Summed afresh, as the running losses carry the rounding error of big-M terms.
        unbounded = np.isinf(caps)
        terms = np.where(unbounded, 0.0, weights * caps)
        slack = np.add.reduceat(terms, starts) - self.thresholds[rows]
        size = np.add.reduceat(np.abs(terms), starts) + np.abs(self.thresholds[rows])
        infinite_terms = np.add.reduceat(unbounded, starts, dtype=np.int32)
        failed[trials[(infinite_terms == 0) & (slack < -INFEASIBILITY * np.maximum(size, 1.0))]] = True

        binding = np.repeat(np.where(failed[trials], np.inf, slack), lengths) < weights * (caps - floors)
        moved = np.flatnonzero(binding & (np.repeat(infinite_terms, lengths) == unbounded))
        row = np.searchsorted(starts, moved, side="right") - 1
        sides, weights = sides[moved], weights[moved]
        floor = (terms[moved] - slack[row]) / weights
        floor, useful = _safe_floors(floor, size[row], weights, floors[moved], caps[moved], self.binary[sides], gain)
        return (entry_trials[moved] * self.sides + (sides ^ 1))[useful], -floor[useful]


def _safe_floors(
    floor: Floats, size: Floats, weights: Floats, old: Floats, caps: Floats, binary: Mask, gain: float
) -> tuple[Floats, Mask]:
    """Implied lower bounds, weakened by their possible error and then rounded; and which are worth keeping."""
    rounded = np.ceil(floor - INFEASIBILITY * np.maximum(size, 1.0) / weights)
    floor = np.minimum(np.where(binary, rounded, floor - ROUNDING * size / weights), caps)
    span = np.where(np.isfinite(caps - old), caps - old, np.maximum(np.abs(floor), 1.0))
    return floor, (floor - old > gain * span) & (span > CANCELLATION * np.maximum(np.abs(floor), 1.0))
