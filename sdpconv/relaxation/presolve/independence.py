"""A largest independent subset of equalities. Solvers stall on dependent rows, or return wrong values."""

import numpy as np

from sdpconv.numerics.affine import largest_coefficients, on_columns, used_columns
from sdpconv.numerics.arrays import Indices, Mask, Sparse, entry_chunks
from sdpconv.numerics.elimination import triangulate
from sdpconv.numerics.elimination.pivots import Preferences
from sdpconv.numerics.rounding import Tracked
from sdpconv.numerics.tolerances import PRIVATE_ENTRY
from sdpconv.runtime.deadline import NEVER

_CHUNK = 500_000


def independent_rows(equalities: Sparse) -> Indices:
    """Raises InfeasibleError if a dependent row contradicts the others."""
    rows = np.arange(equalities.shape[0])
    independent = np.zeros(len(rows), dtype=bool)
    rest = on_columns(equalities, used_columns([equalities]))
    # Most rows have an entry of their own. Taking them off first spares the elimination the very long ones.
    while (private := has_private_entry(rest)).any():
        independent[rows[private]] = True
        entries = rest.nnz
        rows, rest = rows[~private], rest[~private]
        if rest.nnz > 0.99 * entries:
            break
    rest = on_columns(rest, used_columns([rest]))
    indifferent = np.zeros(rest.shape[1])
    for level in triangulate(Tracked.exact(rest), Preferences(indifferent, indifferent), NEVER)[0]:
        independent[rows[level.rows]] = True
    return np.flatnonzero(independent)


def has_private_entry(forms: Sparse, used_elsewhere: Mask | bool = False) -> Mask:
    """Which forms have a sizeable entry in a column that no other form has."""
    private_column = np.bincount(forms.indices, minlength=forms.shape[1]) + used_elsewhere == 1
    private_column[0] = False
    threshold = PRIVATE_ENTRY * largest_coefficients(forms)
    found = np.zeros(forms.shape[0], dtype=bool)
    for part, rows in entry_chunks(forms, _CHUNK):
        found[rows[private_column[forms.indices[part]] & (np.abs(forms.data[part]) >= threshold[rows])]] = True
    return found
