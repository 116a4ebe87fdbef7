"""A basis in which a nearly singular convex objective is a plain sum of squares.

In a regression on raw data, with years beside an intercept, the optimum is a tiny difference of huge terms. No choice
of units helps, and solvers then report success with values far past the optimum.
"""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np
import scipy.sparse as sp

from sdpconv.model.sdp import Split, at_square
from sdpconv.numerics.affine import (
    constants_of,
    largest_coefficients,
    on_columns,
    substitute,
    unit_rows,
    used_columns,
    variable_counts,
)
from sdpconv.numerics.arrays import (
    Floats,
    Indices,
    Mask,
    Sparse,
    keep_entries,
    row_maxima,
    stack,
    triangle_index,
    triangle_position,
)
from sdpconv.numerics.intervals import DATA_ERROR, EPSILON, Box
from sdpconv.numerics.tolerances import FAINT, INFEASIBILITY, QUIET_GAP
from sdpconv.relaxation.objective import substituted
from sdpconv.relaxation.products import row_products
from sdpconv.relaxation.separable import Separable

_LARGEST = 100
"""The basis is dense, and the objective is changed to it in exact arithmetic."""

_CANCELLATION = 1e3
"""By how much the objective's terms must outweigh its value."""

_MOST_FILL = 2_000_000


def whitened(relaxation: Split, direction: float) -> Split:
    """As it is, unless the squared continuous variables have a minimum within their bounds at which terms cancel."""
    objective = relaxation.objective
    i, j = triangle_position(objective.indices)
    rows = np.r_[0, np.sort(i[(i == j) & (i > 0) & ~relaxation.binary[i] & (direction * objective.data > 0)])]
    if not 1 < len(rows) <= _LARGEST + 1:
        return relaxation
    inside = np.isin(i, rows) & np.isin(j, rows)
    M = np.zeros((len(rows), len(rows)))
    M[np.searchsorted(rows, i[inside]), np.searchsorted(rows, j[inside])] = direction * objective.data[inside] / 2
    M += M.T
    box = Separable.of(relaxation).box
    found = _basis(M, _is_constrained(relaxation, rows[1:]) & ((box.lower <= 0) & (box.upper >= 0))[rows[1:]])
    if found is None:
        return relaxation
    T, is_flat, value = found
    changed, terms = _congruence(M, T), np.abs(T).T @ np.abs(M) @ np.abs(T)
    is_inside = (box.lower[rows] <= T[:, 0]).all() and (T[:, 0] <= box.upper[rows]).all()
    if not is_inside or (np.abs(changed) > FAINT * terms)[is_flat].any():
        return relaxation
    # The model's decimals were rounded. By 2|ab| <= a^2 + b^2, this much off the diagonal makes up for that anywhere.
    rounding = EPSILON / 2 * (np.abs(T).T @ np.where(np.round(4 * M) == 4 * M, 0.0, np.abs(M)) @ np.abs(T))
    changed -= np.diag(rounding[:, ~is_flat].sum(axis=1))
    changed[is_flat] = changed[:, is_flat] = 0
    lost = rounding[0, ~is_flat].sum()
    warnings = (f"the objective's terms cancel so far that their rounding weakens the bound by {lost:.2g} or more",)
    basis = sp.eye_array(relaxation.order, format="lil")
    basis[np.ix_(rows, rows)] = T
    basis = sp.csr_array(basis)
    basis.eliminate_zeros()
    rest = [keep_entries(objective, ~inside), relaxation.equalities, relaxation.inequalities]
    if not (_keeps_the_blocks(relaxation, rows, T) and _fill(rest, basis) <= _MOST_FILL):
        return relaxation
    others = _in_basis(rest[0], basis, partial(substituted, direction=direction, ranges=_unknown_ranges))
    equalities, inequalities = (_in_basis(forms, basis, partial(substitute, zero=FAINT)) for forms in rest[1:])
    # Huge terms may cancel in a row's constant too. An inequality is loosened by that error; an equality cannot be.
    equality_errors, errors = (_constant_errors(forms, basis) for forms in rest[1:])
    if (equality_errors > INFEASIBILITY * row_maxima(equalities)).any() or _is_far_off(equalities, inequalities):
        return relaxation
    inequalities = inequalities + unit_rows(np.zeros(len(errors), dtype=np.int64), objective.shape[1], errors)
    a, b = np.tril_indices(len(rows))
    exact = direction * changed[a, b] * np.where(a == b, 1, 2)
    objective = others + sp.csr_array((exact, (0 * a, triangle_index(rows[a], rows[b]))), shape=objective.shape)
    objective.eliminate_zeros()
    return replace(
        relaxation,
        objective=objective,
        equalities=equalities,
        inequalities=inequalities,
        basis=basis,
        warnings=warnings * int(lost > QUIET_GAP * value),
    )


def _basis(M: Floats, constrained: Mask) -> tuple[Floats, Mask, float] | None:
    """T such that [1; z] = T [1; t] has the minimum at t = 0, and t about 1 costs about as much as the optimum.

    With it come the t in which the objective seems flat, and that cost.
    """
    from scipy.linalg.lapack import dpstrf

    sizes, count = np.sqrt(M.diagonal()[1:]), len(M) - 1
    H = M[1:, 1:] / np.outer(sizes, sizes)
    factor, pivots, rank, _ = dpstrf(H, tol=FAINT)
    curved, flat = pivots[:rank] - 1, pivots[rank:] - 1
    root = np.zeros((count, rank))
    root[curved] = np.linalg.inv(np.triu(factor[:rank, :rank])) / sizes[curved, None]
    least = np.r_[1.0, -root @ (root.T @ M[1:, 0])]
    # The constraints may hold a variable at 0, and that costs this much.
    held = curved[constrained[curved]]
    dropping = least[1 + held] ** 2 / (root[held] ** 2).sum(axis=1)
    terms = np.abs(least) @ np.abs(M) @ np.abs(least)
    value = max(abs(least @ M @ least), np.median(dropping) if len(held) else 0.0, 1e-12 * terms)
    if terms <= _CANCELLATION * value:
        return None
    T = np.zeros_like(M)
    T[:, 0], T[1:, 1 + curved] = least, root * np.sqrt(value)
    T[1:, 1 + flat] = (np.eye(count)[:, flat] - root @ (root.T @ M[1:, 1 + flat])) * np.sqrt(terms) / sizes[flat]
    return T, np.isin(np.arange(len(M)), 1 + flat), value


def _congruence(M: Floats, T: Floats) -> Floats:
    """T'MT, rounded once."""
    (whole_M, M_unit), (whole_T, T_unit) = _as_integers(M), _as_integers(T)
    changed: Floats = (whole_T.T @ whole_M @ whole_T / (M_unit * T_unit**2)).astype(np.float64)
    return changed


def _as_integers(matrix: Floats) -> tuple[np.ndarray, int]:
    """Python's integers, and the power of two that they are to be divided by."""
    fractions = [Fraction(value) for value in matrix.ravel().tolist()]
    unit = max(fraction.denominator for fraction in fractions)
    return np.array([int(fraction * unit) for fraction in fractions], dtype=object).reshape(matrix.shape), unit


def _is_constrained(relaxation: Split, rows: Indices) -> Mask:
    constraints = stack([relaxation.equalities, relaxation.inequalities])
    return np.isin(rows, triangle_position(used_columns([constraints[variable_counts(constraints) > 1]])))


def _keeps_the_blocks(relaxation: Split, rows: Indices, T: Floats) -> bool:
    """Variables may be mixed only if they are in one block and in no other."""
    cliques, (one, other) = (
        relaxation.cliques,
        (rows[1 + index] for index in np.nonzero(T[1:, 1:] * (1 - np.eye(len(T) - 1)))),
    )
    blocks_of = np.bincount(np.concatenate(cliques.members), minlength=cliques.order)
    return bool((cliques.homes[one] == cliques.homes[other]).all() and (blocks_of[np.r_[one, other]] == 1).all())


def _fill(parts: list[Sparse], basis: Sparse) -> float:
    lengths = np.diff(basis.indptr).astype(np.float64)
    return sum(float(lengths[i] @ lengths[j]) - len(i) for i, j in (triangle_position(part.indices) for part in parts))


def entries_of_congruence(T: Sparse, entries: Indices) -> Sparse:
    """These entries of T R T', as forms in the entries of R."""
    i, j = triangle_position(entries)
    return row_products(T[i], T[j])


def _is_far_off(equalities: Sparse, inequalities: Sparse) -> bool:
    """Whether a row holds only far from t = 0. Then the optimum is no small difference, and the units would be tiny."""
    rows = stack([equalities, -equalities, inequalities])
    return bool((-constants_of(rows) > _CANCELLATION * largest_coefficients(rows)).any())


def _constant_errors(forms: Sparse, basis: Sparse) -> Floats:
    """Beyond the DATA_ERROR that a proof allows for in any case."""
    constants, terms = at_square(forms, constants_of(basis), 0.0)
    return np.where(EPSILON * terms > DATA_ERROR * np.abs(constants), FAINT * terms, 0.0)


def _unknown_ranges(columns: Indices) -> Box:
    return Box(np.full(len(columns), -np.inf), np.full(len(columns), np.inf))


def _in_basis(forms: Sparse, basis: Sparse, times: Callable[[Sparse, Sparse], Sparse]) -> Sparse:
    entries = used_columns([forms])
    images = entries_of_congruence(basis, entries)
    columns = used_columns([images])
    changed = times(on_columns(forms, entries), on_columns(images, columns))
    return sp.csr_array((changed.data, columns[changed.indices], changed.indptr), shape=forms.shape).sorted_indices()
