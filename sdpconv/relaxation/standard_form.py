"""A relaxation as a conic program in standard form: itself, or its dual."""

import numpy as np
import scipy.sparse as sp

from sdpconv.errors import check_choice
from sdpconv.model.conic import ConicProgram
from sdpconv.model.problem import direction
from sdpconv.model.sdp import Sdp
from sdpconv.numerics.affine import constants_of, normalised, substitute, unit_rows
from sdpconv.numerics.arrays import (
    Sparse,
    entry_chunks,
    keep_entries,
    row_lengths,
    row_maxima,
    stack,
    triangle_position,
    triangle_size,
)
from sdpconv.numerics.elimination import solve_equations
from sdpconv.numerics.rounding import Tracked, restrict
from sdpconv.numerics.tolerances import WELL_CONDITIONED
from sdpconv.relaxation.presolve.duplicates import sift
from sdpconv.relaxation.size import MAX_NONZEROS, check_size
from sdpconv.runtime import progress

FORMS = ("auto", "primal", "dual")

_DUAL_REMEDIES = ["use --form primal"]


def standard_form(sdp: Sdp, form: str = "auto", max_nonzeros: int = MAX_NONZEROS) -> ConicProgram:
    check_choice("form", form, FORMS)
    progress.report("building the standard form")
    if form == "auto":
        rows = row_counts(sdp)
        form = "dual" if rows["dual"] < rows["primal"] else "primal"
    return _primal(sdp) if form == "primal" else _dual(sdp, max_nonzeros)


def row_counts(sdp: Sdp) -> dict[str, int]:
    """The rows of each form, without the one that the dual may need for the objective's constant."""
    equalities = sdp.equalities.shape[0]
    return {
        "primal": 1 + equalities + sdp.inequalities.shape[0],
        "dual": max(1, triangle_size(sdp.order) - 1 - equalities),
    }


def _primal(sdp: Sdp) -> ConicProgram:
    """Row 0 is R00 = 1, which carries the objective's constant. Each inequality gets a slack."""
    constraints = stack([sdp.equalities, sdp.inequalities])
    b = np.concatenate([[1.0], 0.0 - constants_of(constraints)])
    constraints = keep_entries(constraints, constraints.indices != 0)
    F = stack([unit_rows(np.zeros(1, dtype=np.int64), constraints.shape[1]), constraints])
    del constraints
    scalars = sdp.inequalities.shape[0]
    slacks = unit_rows(np.arange(scalars), scalars, np.full(scalars, -1.0))
    return ConicProgram(
        sense=sdp.problem.sense,
        form="primal",
        blocks=(sdp.order,),
        C=_halve_off_diagonals(sdp.objective.copy()),
        c=sp.csr_array((1, scalars)),
        F=_halve_off_diagonals(F),
        a=stack([sp.csr_array((len(b) - scalars, scalars)), slacks]),
        b=b,
    )


def _halve_off_diagonals(forms: Sparse) -> Sparse:
    """In place, because in a file one value stands for both positions."""
    for part, _ in entry_chunks(forms, 250_000):
        i, j = triangle_position(forms.indices[part])
        forms.data[part] *= np.where(i == j, 1.0, 0.5)
    return forms


def _dual(sdp: Sdp, max_nonzeros: int) -> ConicProgram:
    """With the equalities solved, the relaxation is min q0 + q'u over R0 + sum u_k R_k PSD and g0 + Gu >= 0.

    Its dual is max q0 - <R0, X> - g0's over <R_k, X> + G_k's = q_k. A maximisation is negated before and after.
    """
    entries = triangle_size(sdp.order)
    check_size(entries, max_nonzeros, _DUAL_REMEDIES)
    uses = np.bincount(sdp.inequalities.indices, minlength=entries).astype(np.float64)
    basis = solve_equations(sdp.equalities, uses=uses).basis
    R = basis.forms
    check_size(R.nnz + int(uses @ row_lengths(R)), max_nonzeros, _DUAL_REMEDIES)
    inequalities = restrict(sdp.inequalities, basis)
    G, warnings = inequalities.as_safe_inequalities(), _accuracy_warning(basis, inequalities)
    del uses, basis, inequalities
    G = normalised(G[sift(G).distinct])
    q = substitute(sdp.objective, R).toarray()[0]
    sign = direction(sdp.problem.sense)
    R, G = sp.csr_array(R.T), sp.csr_array(G.T)
    C, c, F, a, b = -sign * R[:1], -sign * G[:1], R[1:], G[1:], sign * q[1:] + 0.0
    if q[0] or not len(b):
        # SDPA files have no constant, and no solver takes a file with no rows: one more scalar, fixed to 1.
        c = sp.hstack([c, sp.csr_array([[q[0]]])], format="csr")
        a.resize(len(b), c.shape[1])
        a = stack([a, unit_rows(np.array([c.shape[1] - 1]), c.shape[1])])
        F, b = stack([F, sp.csr_array((1, entries))]), np.append(b, 1.0)
    return ConicProgram(
        sense="max" if sign > 0 else "min", form="dual", blocks=(sdp.order,), C=C, c=c, F=F, a=a, b=b, warnings=warnings
    )


def _accuracy_warning(basis: Tracked, inequalities: Tracked) -> tuple[str, ...]:
    suspects = basis[basis.terms.max(axis=1) > WELL_CONDITIONED]
    magnified = suspects.terms.max(axis=1) > WELL_CONDITIONED * np.maximum(row_maxima(suspects.forms), 1.0)
    if not (magnified.any() or inequalities.doubtful().any()):
        return ()
    return ("the dual form lost many digits to badly scaled rows; rescale the problem, or use --form primal",)
