"""Solve sparse equations for some of their variables, keeping the expressions short."""

from dataclasses import dataclass

import numpy as np

from sdpconv import progress
from sdpconv.affine import (
    constants_of,
    largest_coefficients,
    normalised,
    on_columns,
    substitute,
    term_counts,
    unit_rows,
    unit_scales,
    used_columns,
)
from sdpconv.arrays import Floats, Indices, Mask, Sparse, row_lengths, stack
from sdpconv.deadline import NEVER, OUT_OF_TIME, Deadline
from sdpconv.reduction.dense_pivoting import eliminate_core
from sdpconv.reduction.pivots import Active, Level, Preferences
from sdpconv.reduction.sparse_pivoting import eliminate_round, without_dependent

MAX_CORE_CELLS = 20_000_000
_SUBSTITUTION_CHUNK = 5_000_000


@dataclass(frozen=True)
class Solved:
    """[1; x] = basis @ [1; x][kept] wherever the equations hold. `kept` starts with column 0."""

    basis: Sparse
    kept: Indices
    doubt: str | None
    """Why some equations were left unused."""

    @property
    def order(self) -> int:
        return len(self.kept)


def solve_equations(
    equations: Sparse,
    *,
    continuous: Mask | None = None,
    uses: Floats | None = None,
    max_fill: int | None = None,
    deadline: Deadline = NEVER,
) -> Solved:
    """Eliminate one variable for each independent equation, or raise InfeasibleError.

    `continuous` columns go first, and among equals those with the fewest other `uses`. A variable is kept when its
    expression would have more than `max_fill` terms, or when the deadline passes.
    """
    size = equations.shape[1]
    equations = normalised(equations)
    scales, tier = np.ones(size), np.zeros(size)
    if continuous is not None:
        scales = _column_scales(equations, continuous)
        # A continuous variable with only small coefficients gets large ones in V, so it is the second choice.
        tier = np.where(continuous, scales > 100, 2.0)
        equations.data *= scales[equations.indices]
    preferences = Preferences(tier, np.zeros(size) if uses is None else uses)
    levels, triangulated = triangulate(equations, preferences, deadline.share(0.8))
    basis, kept, substituted = _back_substitute(levels, size, max_fill, deadline)
    if (scales != 1).any():
        basis.data *= np.repeat(scales, row_lengths(basis)) / scales[kept][basis.indices]
    return Solved(basis, kept, None if triangulated and substituted else OUT_OF_TIME)


def triangulate(equations: Sparse, preferences: Preferences, deadline: Deadline) -> tuple[list[Level], bool]:
    """The levels of a forward elimination, and whether it finished."""
    count, size = equations.shape
    history = np.column_stack([largest_coefficients(equations), np.abs(constants_of(equations))])
    active = without_dependent(Active(equations, np.arange(count), history))
    levels: list[Level] = []
    while len(active.rows) and not deadline.passed:
        if levels and _dense_is_quicker(active, len(levels[-1].rows)):
            core, finished = eliminate_core(active, preferences, deadline)
            return [*levels, core], finished
        progress.report("eliminating", count - len(active.rows), count)
        level, active = eliminate_round(active, preferences)
        active = without_dependent(active)
        levels.append(level)
        # Eliminating a variable later lengthens every expression that already uses it.
        copies = np.bincount(level.expressions.indices, minlength=size)
        preferences = Preferences(preferences.tier, preferences.uses + copies)
    return levels, not len(active.rows)


def _column_scales(equations: Sparse, continuous: Mask) -> Floats:
    """Scales that make each continuous column's largest entry a stable pivot, whatever unit it is measured in."""
    largest = np.zeros(equations.shape[1])
    np.maximum.at(largest, equations.indices, np.abs(equations.data))
    return np.where(continuous, unit_scales(largest), 1.0)


def _dense_is_quicker(active: Active, last_pivots: int) -> bool:
    entries = active.equations.nnz
    if last_pivots > 12 + entries // 2000:
        return False
    cells = len(active.rows) * len(used_columns([active.equations]))
    return bool(cells <= min(MAX_CORE_CELLS, 100_000 + 100 * entries))


def _back_substitute(
    levels: list[Level], size: int, max_fill: int | None, deadline: Deadline
) -> tuple[Sparse, Indices, bool]:
    """Express every eliminated variable in the kept ones, last level first."""
    solved = unit_rows(np.arange(size), size)
    row_of = np.arange(size)
    finished = True
    for level in reversed(levels):
        if deadline.passed:
            finished, max_fill = False, 1
        expressions, columns = _expand(level, solved, row_of, max_fill)
        row_of[columns] = solved.shape[0] + np.arange(len(columns))
        solved = stack([solved, expressions])
    kept = np.flatnonzero(row_of < size)
    basis = on_columns(solved[row_of], kept)
    basis.sort_indices()
    return basis, kept, finished


def _expand(level: Level, solved: Sparse, row_of: Indices, max_fill: int | None) -> tuple[Sparse, Indices]:
    """The level's expressions in kept variables, without those that come out too long; and their columns."""
    expressions = level.expressions
    if (row_of[expressions.indices] >= len(row_of)).any():
        needed = used_columns([expressions])
        expressions = substitute(on_columns(expressions, needed), solved[row_of[needed]])
    if max_fill is None:
        return expressions, level.columns
    short = term_counts(expressions) <= max_fill
    return expressions[short], level.columns[short]
