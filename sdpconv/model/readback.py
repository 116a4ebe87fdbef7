"""The relaxation that a file holds, whichever its form, as affine forms in the entries of R."""

import numpy as np
import scipy.sparse as sp

from sdpconv.model.conic import ConicProgram, constant_multipliers, weighted
from sdpconv.model.problem import direction
from sdpconv.model.sdp import Lifted
from sdpconv.numerics.arrays import (
    Floats,
    Indices,
    Mask,
    Sparse,
    entry_rows,
    row_lengths,
    scale_rows,
    triangle_position,
    with_values,
)


def lifted_of(program: ConicProgram) -> Lifted:
    return _primal(program) if program.form == "primal" else _dual(program)


def in_units(lifted: Lifted, sizes: Floats) -> Lifted:
    """The same forms in R[i, j] / (sizes[i] sizes[j])."""
    i, j = np.tril_indices(lifted.order)
    units = sp.diags_array(sizes[i] * sizes[j], format="csr")
    return Lifted(lifted.objective @ units, lifted.equalities @ units, lifted.inequalities @ units)


def binaries(lifted: Lifted) -> Mask:
    """The rows of R for which an equality says, in so many words, that R[j, j] = R[j, 0]."""
    pairs = lifted.equalities[row_lengths(lifted.equalities) == 2].sorted_indices()
    i, j = (index.reshape(-1, 2).T for index in triangle_position(pairs.indices))
    arrows = (i[0] == i[1]) & (j[0] == 0) & (j[1] == i[1]) & (pairs.sum(axis=1) == 0)
    return np.isin(np.arange(lifted.order), i[0][arrows])


def violation_at_square(lifted: Lifted, z: Floats, least: float) -> float:
    """Of the worst constraint at R = zz', relative to its terms. Each z_j counts there as `least` or more."""
    return violation(at_square(lifted.equalities, z, least), at_square(lifted.inequalities, z, least))


def at_square(forms: Sparse, z: Floats, least: float) -> tuple[Floats, Floats]:
    """Each form's value at R = zz', which is not formed, and the size of its terms."""
    (i, j), sizes = triangle_position(forms.indices), np.maximum(np.abs(z), least)
    values = with_values(forms, forms.data * z[i] * z[j]).sum(axis=1)
    return values, with_values(forms, np.abs(forms.data) * sizes[i] * sizes[j]).sum(axis=1)


def violation(equalities: tuple[Floats, Floats], inequalities: tuple[Floats, Floats]) -> float:
    """The worst of the values, each relative to the size of its terms."""
    excess, terms = np.r_[np.abs(equalities[0]), -inequalities[0]], np.r_[equalities[1], inequalities[1]]
    return float((excess / np.where(terms > 0, terms, 1.0)).max(initial=0.0))


def _primal(program: ConicProgram) -> Lifted:
    """R is the PSD variable, and a row's scalar is its slack."""
    rows = _plus(weighted(program.F, 2.0), -program.b)
    slack = program.a.sum(axis=1)
    inequalities = scale_rows(rows[slack != 0], -np.sign(slack[slack != 0]))
    return Lifted(weighted(program.C, 2.0), rows[slack == 0], inequalities)


def _dual(program: ConicProgram) -> Lifted:
    """R is the dual slack sign (C - F'y), and the scalars' slacks sign (c - a'y) are nonnegative.

    Each row has an entry of R to itself, which makes its multiplier y_k an affine form in R.
    """
    sign, F = direction(program.sense), program.F
    C, c = program.C.toarray()[0], program.c.toarray()[0]
    rows, entries, values = _private_entries(F)
    constants = constant_multipliers(program)
    constants[rows] = C[entries] / values
    y = _plus(sp.csr_array((-sign / values, (rows, entries)), shape=F.shape), constants)
    others = np.ones(len(C), dtype=bool)
    others[entries] = False
    slacks = sign * _plus(-(F.T @ y), C) - sp.eye_array(len(C), format="csr")
    objective = sp.csr_array(program.b[None, :]) @ y
    return Lifted(objective, slacks[others], sign * _plus(-(program.a.T @ y), c))


def _private_entries(F: Sparse) -> tuple[Indices, Indices, Floats]:
    """Row, column and value of each row's largest entry among the columns that no other row has."""
    private = np.flatnonzero(np.bincount(F.indices)[F.indices] == 1)
    private = private[np.argsort(-np.abs(F.data[private]), kind="stable")]
    rows, first = np.unique(entry_rows(F)[private], return_index=True)
    return rows, F.indices[private[first]], F.data[private[first]]


def _plus(forms: Sparse, constants: Floats) -> Sparse:
    rows = np.flatnonzero(constants)
    return sp.csr_array(forms + sp.csr_array((constants[rows], (rows, 0 * rows)), shape=forms.shape))
