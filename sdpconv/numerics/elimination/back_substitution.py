"""Express every eliminated variable in the kept ones, last level first."""

import numpy as np

from sdpconv.numerics.affine import on_columns, substitute, unit_rows, used_columns, variable_counts
from sdpconv.numerics.arrays import Indices, stack
from sdpconv.numerics.elimination.pivots import Level, inherited_noise, noise_terms
from sdpconv.numerics.rounding import Tracked, sizes_of
from sdpconv.runtime.deadline import Deadline


def back_substitute(
    levels: list[Level], size: int, max_fill: int | None, deadline: Deadline
) -> tuple[Tracked, Indices, bool]:
    """The basis, the kept columns, and whether the deadline let every expression be worked out."""
    table, finished = _Table(size), True
    for level in reversed(levels):
        if deadline.passed:
            finished, max_fill = False, 1
        table.add(level, max_fill)
    kept, eliminated = np.flatnonzero(table.row_of < size), np.flatnonzero(table.row_of >= size)
    basis = on_columns(table.rows[table.row_of], kept)
    basis.sort_indices()
    terms = np.zeros((size, 2))
    terms[eliminated] = noise_terms(table.noise[table.record_of(eliminated)])
    return Tracked(basis, terms), kept, finished


class _Table:
    """Row `row_of[j]` is variable j: itself at first, and its expression once it is eliminated."""

    def __init__(self, size: int) -> None:
        self.rows, self.row_of = unit_rows(np.arange(size), size), np.arange(size)
        self.noise, self.sizes = np.zeros((1, 4)), np.zeros((1, 2))
        self.random = np.random.default_rng(0)

    def record_of(self, columns: Indices) -> Indices:
        """Where these variables are in `noise` and `sizes`. All that are not eliminated share record 0."""
        return np.maximum(self.row_of[columns] - len(self.row_of) + 1, 0)

    def add(self, level: Level, max_fill: int | None) -> None:
        expressions, noise, columns = level.expressions, level.noise, level.columns
        if (self.row_of[expressions.indices] >= len(self.row_of)).any():
            needed = used_columns([expressions])
            weights, records = on_columns(expressions, needed), self.record_of(needed)
            noise = noise + inherited_noise(weights, self.noise[records], self.sizes[records], self.random)
            expressions = substitute(weights, self.rows[self.row_of[needed]])
        if max_fill is not None:
            short = variable_counts(expressions) <= max_fill
            expressions, noise, columns = expressions[short], noise[short], columns[short]
        self.noise, self.sizes = np.vstack([self.noise, noise]), np.vstack([self.sizes, sizes_of(expressions)])
        self.row_of[columns] = self.rows.shape[0] + np.arange(len(columns))
        self.rows = stack([self.rows, expressions])
