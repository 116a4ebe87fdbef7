"""Markowitz elimination in rounds. A round takes many pivots that do not interact, and costs one sparse product."""

import numpy as np

from sdpconv.numerics.affine import constants_of, largest_coefficients, substitute, unit_rows
from sdpconv.numerics.arrays import (
    Floats,
    Indices,
    Mask,
    Sparse,
    entry_rows,
    first_of_runs,
    keep_entries,
    reduce_rows,
    row_lengths,
    stack,
)
from sdpconv.numerics.elimination.pivots import (
    OTHER_USE_COST,
    SIZE_BONUS,
    Active,
    Level,
    Preferences,
    check_consistent,
    inherited_noise,
    noise_terms,
)
from sdpconv.numerics.rounding import sizes_of
from sdpconv.numerics.tolerances import NOISE, PIVOT

_TIER_COST = 1e12
_GOLDEN_RATIO = 0.6180339887498949


def without_dependent(active: Active) -> Active:
    """Drop the equations that earlier pivots have reduced to nothing, or to noise."""
    largest = largest_coefficients(active.equations)
    alive = largest > NOISE * noise_terms(active.noise)[:, 0]
    if alive.all():
        return active
    empty = largest == 0
    check_consistent(constants_of(active.equations)[empty], active.noise[empty])
    return Active(active.equations[alive], active.rows[alive], active.noise[alive])


def eliminate_round(active: Active, preferences: Preferences, random: np.random.Generator) -> tuple[Level, Active]:
    equations = active.equations
    entry_row = entry_rows(equations)
    entries, costs = _best_entries(equations, entry_row, preferences)
    chosen = _independent(equations, entry_row, equations.indices[entries], costs)
    columns, pivots = equations.indices[entries[chosen]], equations.data[entries[chosen]]

    in_expression = chosen[entry_row]
    in_expression[entries] = False
    expressions = keep_entries(equations, in_expression)[chosen]
    expressions.data /= np.repeat(-pivots, row_lengths(expressions))
    level = Level(active.rows[chosen], columns, expressions, active.noise[chosen] / -pivots[:, None])

    rest, noise = equations[~chosen], active.noise[~chosen]
    if rest.nnz:
        noise += inherited_noise(rest[:, columns], level.noise, sizes_of(expressions), random)
        rest = substitute(rest, _substitution(level))
    return level, Active(rest, active.rows[~chosen], noise)


def _best_entries(equations: Sparse, entry_row: Indices, preferences: Preferences) -> tuple[Indices, Floats]:
    """Each row's cheapest stable entry, and the fill that it may cause."""
    columns = equations.indices
    others = np.bincount(columns, minlength=equations.shape[1]) - 1 + OTHER_USE_COST * preferences.uses
    size = np.abs(equations.data) / largest_coefficients(equations)[entry_row]
    price = (others + _TIER_COST * preferences.tier)[columns] - SIZE_BONUS * size
    price[(size < PIVOT) | (columns == 0)] = np.inf
    cheapest = np.flatnonzero(price == reduce_rows(np.minimum, price, equations.indptr)[entry_row])
    entries = cheapest[first_of_runs(entry_row[cheapest])]
    terms = row_lengths(equations) - (constants_of(equations) != 0) - 1
    return entries, terms * others[columns[entries]]


def _independent(equations: Sparse, entry_row: Indices, columns: Indices, costs: Floats) -> Mask:
    """Cheap rows, none of which holds another's pivot column."""
    count = len(costs)
    # Scrambled ties break long chains of equal costs into many local minima.
    order = np.lexsort((np.arange(count) * _GOLDEN_RATIO % 1, costs))
    order = order[costs[order] <= max(costs[order[count // 2]], 4 * costs[order[0]] + 16)]
    rank = np.full(count, count)
    rank[order] = np.arange(len(order))
    owner = np.full(equations.shape[1], count)
    np.minimum.at(owner, columns, rank)
    rank[owner[columns] != rank] = count

    holder, held = rank[entry_row], owner[equations.indices]
    clash = (holder < count) & (held < count) & (holder != held)
    winners = _greedy_set(np.minimum(holder[clash], held[clash]), np.maximum(holder[clash], held[clash]), count + 1)
    chosen: Mask = winners[rank] & (rank < count)
    return chosen


def _greedy_set(better: Indices, worse: Indices, count: int) -> Mask:
    """An independent set of a graph, favouring the better end of each edge. Nearly maximal after a few passes."""
    out = np.zeros(count, dtype=bool)
    for _ in range(3):
        waiting = np.zeros(count, dtype=bool)
        waiting[worse] = True
        out[worse[~waiting[better]]] = True
        undecided = ~out[better] & ~out[worse]
        better, worse = better[undecided], worse[undecided]
    out[worse] = True
    return ~out


def _substitution(level: Level) -> Sparse:
    """The identity, with each pivot's row replaced by its expression."""
    size = level.expressions.shape[1]
    source = np.arange(size)
    identity = unit_rows(source, size)
    source[level.columns] = size + np.arange(len(level.columns))
    return stack([identity, level.expressions])[source]
