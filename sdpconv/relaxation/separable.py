"""What a relaxation says about z alone: its forms with no product of two variables, and the box that they leave."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from sdpconv.model.sdp import Split
from sdpconv.numerics.affine import constants_of
from sdpconv.numerics.arrays import Indices, Mask, Sparse, entry_chunks, keep_entries, stack, triangle_position
from sdpconv.numerics.intervals import Box, propagated
from sdpconv.numerics.polyhedron import Polyhedron

_CHUNK = 1_000_000


@dataclass(frozen=True, eq=False)
class Separable:
    """Forms in [1; z], where an entry a + bi stands for a z_j + b z_j^2."""

    objective: Sparse
    """Without the products that it may have."""
    objective_has_products: bool
    rows: Sparse
    equalities: int
    """So many of the rows, the first, are equalities."""
    origins: Indices
    """Their numbers among the relaxation's equalities and then its inequalities."""
    start: Box

    @classmethod
    def of(cls, relaxation: Split) -> "Separable":
        equal, unequal = (_without_products(part) for part in (relaxation.equalities, relaxation.inequalities))
        rows = stack([relaxation.equalities[equal], relaxation.inequalities[unequal]])
        i, j = triangle_position(relaxation.objective.indices)
        products = (j > 0) & (j < i)
        lower, upper = np.where(relaxation.binary, 0.0, -np.inf), np.where(relaxation.binary, 1.0, np.inf)
        if relaxation.basis is not None:
            upper[relaxation.binary] /= relaxation.basis.diagonal()[relaxation.binary]
        lower[0] = upper[0] = 1
        return cls(
            objective=_in_z(keep_entries(relaxation.objective, ~products), relaxation.binary),
            objective_has_products=bool(products.any()),
            rows=_in_z(rows, relaxation.binary),
            equalities=len(equal),
            origins=np.concatenate([equal, unequal + relaxation.equalities.shape[0]]),
            start=Box(lower, upper),
        )

    @cached_property
    def inequalities(self) -> Sparse:
        """With each equality as two."""
        return stack([self.rows, -self.rows[: self.equalities]])

    @cached_property
    def box(self) -> Box:
        return propagated(self.start, self.inequalities)

    @property
    def usable_box(self) -> Box:
        """An empty box proves infeasibility only in exact arithmetic, so then the binaries' bounds stand in for it."""
        return self.start if self.box.is_empty else self.box

    @cached_property
    def linear(self) -> Indices:
        """The rows with no square."""
        return np.flatnonzero(abs(self.rows.imag).sum(axis=1) == 0)

    def polyhedron(self, box: Box) -> Polyhedron:
        """In [1; z], like the box. Its column 0 is empty, since the constants are its sides."""
        rows = sp.csr_array(self.rows[self.linear].real, copy=True)
        lower = -constants_of(rows)
        upper = np.where(self.linear < self.equalities, lower, np.inf)
        return Polyhedron(keep_entries(rows, rows.indices > 0), lower, upper, box.lower, box.upper)


def _without_products(forms: Sparse) -> Indices:
    plain = np.ones(forms.shape[0], dtype=bool)
    for part, rows in entry_chunks(forms, _CHUNK):
        i, j = triangle_position(forms.indices[part])
        plain[rows[(j > 0) & (j < i)]] = False
    return np.flatnonzero(plain)


def _in_z(forms: Sparse, binary: Mask) -> Sparse:
    """A binary's square is the binary."""
    i, j = triangle_position(forms.indices)
    rows = sp.csr_array(
        (forms.data * np.where((j > 0) & ~binary[i], 1j, 1), i, forms.indptr.copy()),
        shape=(forms.shape[0], len(binary)),
    )
    rows.sum_duplicates()
    rows.eliminate_zeros()
    return rows
