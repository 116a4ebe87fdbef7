"""Gauss-Jordan elimination of the core that is left when nearly all equations interact."""

import numpy as np
import scipy.sparse as sp

from sdpconv.numerics.affine import on_columns, used_columns
from sdpconv.numerics.arrays import Floats, Indices
from sdpconv.numerics.elimination.pivots import (
    OTHER_USE_COST,
    SIZE_BONUS,
    Active,
    Level,
    Preferences,
    check_consistent,
    fresh_noise,
    noise_terms,
)
from sdpconv.numerics.tolerances import CANCELLATION, NOISE, PIVOT
from sdpconv.runtime import progress
from sdpconv.runtime.deadline import Deadline


def eliminate_core(
    active: Active, preferences: Preferences, deadline: Deadline, random: np.random.Generator
) -> tuple[Level, bool]:
    """All pivots as one level, and whether the deadline let them finish."""
    columns = used_columns([active.equations])
    tableau = _Tableau(on_columns(active.equations, columns).toarray(), active.noise.copy(), random)
    tier, uses = preferences.tier[columns], preferences.uses[columns]
    pivot_of = np.zeros(len(active.rows), dtype=np.int64)
    for done in range(len(pivot_of)):
        if deadline.passed:
            break
        progress.report("eliminating", done, len(pivot_of))
        row = tableau.take_shortest_row()
        if column := tableau.best_column(row, tier, uses):
            tableau.pivot(row, column)
            pivot_of[row] = column

    rows = np.flatnonzero(pivot_of)
    tableau.values[rows, pivot_of[rows]] = 0
    solved = sp.csr_array(tableau.values)[rows]
    shape = (len(rows), active.equations.shape[1])
    expressions = sp.csr_array((-solved.data, columns[solved.indices].astype(np.int32), solved.indptr), shape=shape)
    level = Level(active.rows[rows], columns[pivot_of[rows]], expressions, -tableau.noise[rows])
    return level, not tableau.waiting.any()


class _Tableau:
    def __init__(self, values: Floats, noise: Floats, random: np.random.Generator) -> None:
        self.values = values
        self.noise, self.random = noise, random
        self.row_counts = np.count_nonzero(values, axis=1)
        self.column_counts = np.count_nonzero(values, axis=0)
        self.waiting = np.ones(len(values), dtype=bool)

    def take_shortest_row(self) -> int:
        row = int(np.where(self.waiting, self.row_counts, np.iinfo(np.int64).max).argmin())
        self.waiting[row] = False
        return row

    def best_column(self, row: int, tier: Floats, uses: Floats) -> int:
        """The cheapest stable pivot, or 0 if the row is dependent."""
        sizes = np.abs(self.values[row, 1:])
        largest = sizes.max()
        if largest <= NOISE * noise_terms(self.noise[row])[0]:
            if largest == 0:
                check_consistent(self.values[row, :1], self.noise[[row]])
            self.column_counts -= self.values[row] != 0
            self.values[row] = 0
            return 0
        stable = np.flatnonzero(sizes >= PIVOT * largest) + 1
        stable = stable[tier[stable] == tier[stable].min()]
        price = self.column_counts[stable] + OTHER_USE_COST * uses[stable] - SIZE_BONUS * sizes[stable - 1] / largest
        return int(stable[price.argmin()])

    def pivot(self, row: int, column: int) -> None:
        self.noise[row] /= self.values[row, column]
        self.values[row] /= self.values[row, column]
        others = np.flatnonzero(self.values[:, column])
        others = others[others != row]
        if len(others):
            factors = self.values[others, column]
            added = np.abs(self.values[row])
            added[column] = 0
            terms = np.outer(np.abs(factors), (added[1:].max(), added[0]))
            self.noise[others] += fresh_noise(terms, self.random) - np.outer(factors, self.noise[row])
            self._subtract(row, others, factors)

    def _subtract(self, row: int, others: Indices, factors: Floats) -> None:
        support = np.flatnonzero(self.values[row])
        pivot_row = self.values[row, support]
        cells = self.values.reshape(-1)
        step = max(1, 32768 // len(support))  # blocks that stay in the cache
        for start in range(0, len(others), step):
            rows = others[start : start + step]
            block = rows[:, None] * self.values.shape[1] + support
            old = cells.take(block)
            new = old - factors[start : start + step, None] * pivot_row
            alive = np.abs(new) > CANCELLATION * np.abs(old)
            new *= alive
            cells[block] = new
            change = alive.view(np.int8) - (old != 0).view(np.int8)
            self.row_counts[rows] += change.sum(axis=1, dtype=np.int32)
            self.column_counts[support] += change.sum(axis=0, dtype=np.int32)
