"""Which products make up each relaxation. Factors are mapped through V and thinned out before any is multiplied."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
import scipy.sparse as sp

from sdpconv.errors import InfeasibleError
from sdpconv.model.problem import Problem, quadratic_sides
from sdpconv.numerics.affine import bound_forms, constants_of, normalised, substitute, unit_rows, variable_counts
from sdpconv.numerics.arrays import Mask, Sparse, stack
from sdpconv.numerics.leeway import with_leeway
from sdpconv.numerics.rounding import Tracked, restrict
from sdpconv.numerics.tolerances import INFEASIBILITY
from sdpconv.relaxation.presolve.duplicates import leading_bits, shared_directions, sift
from sdpconv.relaxation.products import AllPairs, RowByRow, TimesOne
from sdpconv.relaxation.quadratics import Quadratics


class Block(Protocol):
    def size(self) -> int:
        """At least the number of entries that these rows put into a file."""

    def expand(self) -> Iterator[Sparse]: ...


@dataclass(frozen=True)
class Constraints:
    equalities: list[Block]
    inequalities: list[Block]
    implied: list[Block]
    """Inequalities that follow from the equalities and R being PSD. Presolve learns from them, then drops them."""

    def __add__(self, other: "Constraints") -> "Constraints":
        return Constraints(
            self.equalities + other.equalities, self.inequalities + other.inequalities, self.implied + other.implied
        )


class Factors:
    """A problem's rows and bounds as forms in z. Each kind is mapped once, however many products use it."""

    def __init__(self, problem: Problem, V: Tracked) -> None:
        self.problem, self.V, self.P = problem, V, with_leeway(problem)[0]

    @cached_property
    def equality_rows(self) -> Sparse:
        forms = restrict(self.P.row_forms(self.P.is_equality), self.V).without_noise()
        varying = variable_counts(forms) > 0
        if constants_of(forms)[~varying].any():
            raise InfeasibleError("an equality row cannot hold on the face")
        return forms[varying]

    @cached_property
    def inequality_rows(self) -> Sparse:
        P, inequality = self.P, ~self.P.is_equality
        below, above = inequality & np.isfinite(P.row_lower), inequality & np.isfinite(P.row_upper)
        return _thinned(P.row_forms(below, above), self.V)

    @cached_property
    def bounds(self) -> Sparse:
        """One for each bounded variable: its lower bound's slack, or else its upper bound's."""
        below = np.isfinite(self.P.lower)
        return _thinned(self.P.bound_forms(below, ~below & np.isfinite(self.P.upper)), self.V)

    @cached_property
    def inequalities(self) -> Sparse:
        """All of them: the inequality rows, and both bounds of every variable."""
        P, inequality = self.P, ~self.P.is_equality
        rows = inequality & np.isfinite(P.row_lower), inequality & np.isfinite(P.row_upper)
        return _thinned(P.side_forms(*rows, np.isfinite(P.lower), np.isfinite(P.upper)), self.V)


def shor(factors: Factors) -> Constraints:
    problem, V, P = factors.problem, factors.V, factors.P
    binaries = _binary_factors(problem, V)
    complements = _one_minus(binaries)
    below = np.isfinite(P.lower) & ~(problem.binary & (P.lower == 0))
    above = np.isfinite(P.upper) & ~(problem.binary & (P.upper == 1))
    linear = Constraints(
        equalities=[TimesOne(factors.equality_rows), RowByRow(binaries, complements)],
        inequalities=[TimesOne(factors.inequality_rows), TimesOne(_thinned(P.bound_forms(below, above), V))],
        implied=[TimesOne(binaries), TimesOne(complements)],
    )
    return linear + _quadratic_rows(problem, V)


def dnn(factors: Factors) -> Constraints:
    V, P, bounds = factors.V, factors.P, factors.bounds
    boxed = ~factors.problem.binary & np.isfinite(P.lower) & np.isfinite(P.upper)
    above, below = (
        restrict(P.bound_forms(*sides), V).as_safe_inequalities() for sides in ([boxed], [np.zeros_like(boxed), boxed])
    )
    varying = (variable_counts(above) > 0) & (variable_counts(below) > 0)
    products: list[Block] = [AllPairs(bounds, bounds, above_diagonal=True), RowByRow(above[varying], below[varying])]
    return shor(factors) + Constraints([], products, implied=[RowByRow(bounds, bounds)])


def rlt_dnn(factors: Factors) -> Constraints:
    products = AllPairs(factors.inequality_rows, factors.bounds)
    return dnn(factors) + Constraints([_equalities_times_variables(factors)], [products], [])


def rlt(factors: Factors) -> Constraints:
    """Its pairs of inequalities include all of rlt-dnn's."""
    products = AllPairs(factors.inequalities, factors.inequalities, above_diagonal=True)
    squares = RowByRow(factors.bounds, factors.bounds)
    return shor(factors) + Constraints([_equalities_times_variables(factors)], [products], implied=[squares])


RELAXATIONS: dict[str, Callable[[Factors], Constraints]] = {"shor": shor, "dnn": dnn, "rlt-dnn": rlt_dnn, "rlt": rlt}
"""From the weakest to the strongest."""


def _equalities_times_variables(factors: Factors) -> AllPairs:
    # Every x_j is a combination of 1 and the kept variables, so products with those span the rest.
    order = factors.V.forms.shape[1]
    return AllPairs(factors.equality_rows, unit_rows(np.arange(1, order), order))


def _thinned(inequalities: Sparse, V: Tracked) -> Sparse:
    """Without constant and dominated factors, whose products follow from the others' and from the rows times 1."""
    factors = restrict(inequalities, V).as_safe_inequalities()
    return normalised(factors[sift(factors).distinct])


def _binary_factors(problem: Problem, V: Tracked) -> Sparse:
    """The binaries as forms in z, once each: a binary that equals another, or its complement, says nothing new."""
    mapped = restrict(unit_rows(np.flatnonzero(problem.binary) + 1, problem.variables + 1), V)
    error, forms = INFEASIBILITY * np.maximum(mapped.terms[:, 1], 1.0), mapped.without_noise()
    keep: Mask = variable_counts(forms) > 0
    constants = constants_of(forms)
    fractional = ~keep & (np.minimum(np.abs(constants), np.abs(1 - constants)) > error)
    if fractional.any():
        first = int(fractional.argmax())
        name = problem.names[np.flatnonzero(problem.binary)[first]]
        raise InfeasibleError(f"the linear rows force the binary {name!r} to {constants[first]:.6g}")
    rows, group, rising = shared_directions(forms)
    if len(rows):
        slope = np.abs(forms.data[forms.indptr[rows + 1] - 1])
        offset = np.where(rising, constants[rows], 1 - constants[rows])
        keys = np.column_stack([group.astype(np.uint64), leading_bits(slope), leading_bits(offset)])
        keep[rows] = False
        keep[rows[np.unique(keys, axis=0, return_index=True)[1]]] = True
    return forms[keep]


def _one_minus(forms: Sparse) -> Sparse:
    count, order = forms.shape
    one_and_forms = stack([unit_rows(np.zeros(1, dtype=np.int64), order), forms])
    complements = substitute(-bound_forms(np.arange(count), np.ones(count), count), one_and_forms)
    complements.sort_indices()
    return complements


def _quadratic_rows(problem: Problem, V: Tracked) -> Constraints:
    """A row whose constant is in doubt is loosened by that much, and such an equality becomes two inequalities."""

    def with_errors(matrices: list[sp.coo_array]) -> list[tuple[sp.coo_array, float]]:
        return list(zip(matrices, Quadratics.of(matrices, V).constant_errors(), strict=True)) if matrices else []

    equal, unequal = map(with_errors, quadratic_sides(problem))
    unequal += [(side, error) for M, error in equal if error for side in (M, -M)]
    equalities = [M for M, error in equal if not error]
    inequalities = [_raised(M, error) if error else M for M, error in unequal]
    return Constraints(
        [Quadratics.of(equalities, V)] if equalities else [],
        [Quadratics.of(inequalities, V)] if inequalities else [],
        [],
    )


def _raised(M: sp.coo_array, amount: float) -> sp.coo_array:
    return sp.coo_array((np.append(M.data, amount), (np.append(M.row, 0), np.append(M.col, 0))), shape=M.shape)
