"""A pair without the objective's constant, in units that make its coefficients and the entries of R about 1."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from sdpconv.model.conic import ConicProgram, constant_multipliers, problem_sense
from sdpconv.model.magnitudes import magnitudes
from sdpconv.model.problem import Sense
from sdpconv.model.readback import lifted_of
from sdpconv.numerics.arrays import Floats, row_maxima, scale_rows, with_values
from sdpconv.solvers.pair import Pair, Point


@dataclass(frozen=True, eq=False)
class Scaled:
    """The file's x and y are this pair's times `x_units` and `y_units`, with `y_shift` added to y."""

    pair: Pair
    sense: Sense
    """The problem's."""
    x_units: Floats
    y_units: Floats
    y_shift: Floats
    sizes: Floats
    """The unit of each row and column of R."""

    def from_file(self, point: Point) -> Point:
        return replace(point, x=point.x / self.x_units, y=(point.y - self.y_shift) / self.y_units)

    def R(self, point: Point) -> Floats:
        pair = self.pair
        return pair.matrix(point.x if pair.form == "primal" else pair.slack(point.y)) * np.outer(self.sizes, self.sizes)


def scale(program: ConicProgram) -> Scaled:
    pair, sizes = Pair.of(program), magnitudes(lifted_of(program))
    shift = pair.unit * constant_multipliers(program)
    pair = replace(pair, c=pair.slack(shift), offset=pair.unit * float(pair.b @ shift))
    primal, (i, j) = pair.form == "primal", np.tril_indices(pair.order)
    entries = (sizes[i] * sizes[j]) ** (1 if primal else -1)
    F = pair.A[:, pair.scalars :]
    largest = row_maxima(with_values(F, F.data * entries[F.indices]))
    rows, scalars, objective = (_primal_units if primal else _dual_units)(pair, entries, largest)
    b_unit, c_unit = (1.0, objective) if primal else (objective, 1.0)
    columns = np.concatenate([scalars, entries])
    A = scale_rows(with_values(pair.A, pair.A.data * columns[pair.A.indices]), rows)
    pair = replace(pair, A=A, b=pair.b * rows / b_unit, c=pair.c * columns / c_unit, unit=pair.unit * objective)
    return Scaled(pair, problem_sense(program), columns * b_unit, rows * c_unit, shift, sizes)


def _primal_units(pair: Pair, entries: Floats, largest: Floats) -> tuple[Floats, Floats, float]:
    """The factors of the rows and of the scalars, and the objective's size. Here a constraint is a row."""
    rows = _inverse(np.maximum(largest, np.abs(pair.b)))
    return rows, _inverse(_scalar_sizes(pair, rows)), _size(pair.c[pair.scalars :] * entries)


def _dual_units(pair: Pair, entries: Floats, largest: Floats) -> tuple[Floats, Floats, float]:
    """The same, where a constraint is a scalar's column. The row with no matrix is not part of the objective."""
    objective = _size((pair.b * _inverse(largest))[largest > 0])
    rows = np.where(largest > 0, _inverse(largest), objective)
    return rows, _inverse(np.maximum(_scalar_sizes(pair, rows), np.abs(pair.c[: pair.scalars]))), objective


def _scalar_sizes(pair: Pair, rows: Floats) -> Floats:
    return row_maxima(sp.csr_array(scale_rows(pair.A[:, : pair.scalars], rows).T))


def _inverse(sizes: Floats) -> Floats:
    return 1 / np.where(sizes > 0, sizes, 1.0)


def _size(values: Floats) -> float:
    return float(np.abs(values).max(initial=0.0)) or 1.0
