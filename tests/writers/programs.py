"""Conic programs of any shape, built around a known optimum."""

import numpy as np
import scipy.sparse as sp

from sdpconv import Problem, convert
from sdpconv.model.conic import ConicProgram
from sdpconv.writers import write_program
from tests.solvers import bank
from tests.support import need_module

SHAPES = {
    "one block": ((4,), 3),
    "several blocks": ((3, 12, 2, 5), 6),
    "no scalars": ((2, 4, 3), 0),
    "no block": ((), 7),
    "a thousand blocks": ((2, 2, 2, 3) * 250, 20),
}
SMALL_SHAPES = [shape for shape, (blocks, _) in SHAPES.items() if len(blocks) < 100]


def solved_program(blocks, scalars, sense="min"):
    """A program in the primal form, and its optimal value. Both it and its dual are strictly feasible.

    After the blocks' corners, rows link neighbouring blocks, and the last have a slack each. Of the other scalars, the
    last is in no row. The costs are those for which a chosen point and chosen multipliers are complementary.
    """
    rng, slacks = np.random.default_rng(0), scalars // 2
    vectors = [np.r_[1, rng.uniform(-1, 1, order - 1)] for order in blocks]
    triangles = [np.tril_indices(order) for order in blocks]
    starts = np.cumsum([0, *(len(i) for i, _ in triangles)])
    X, Z, both_sides = np.zeros((3, starts[-1]))
    for v, (i, j), start in zip(vectors, triangles, starts, strict=False):
        part = slice(start, start + len(i))
        X[part], Z[part], both_sides[part] = v[i] * v[j], (i == j) - v[i] * v[j] / (v @ v), 2 - (i == j)
    links = range(min(len(blocks) - 1, 40))
    rows = len(blocks) + len(links) + slacks
    F, a = sp.lil_array((rows, starts[-1])), np.zeros((rows, scalars))
    for block, start in enumerate(starts[:-1]):
        F[block, start] = 1
    for block in links:
        F[len(blocks) + block, starts[block : block + 2] + 1] = [0.5, -1 / 3]
    for row in range(rows - slacks, rows):
        columns = rng.permutation(starts[-1])[:5]
        F[row, columns] = rng.normal(size=len(columns))
    if scalars:
        a[rows - slacks :, :-1] = np.c_[np.eye(slacks), rng.normal(size=(slacks, scalars - slacks - 1))]
    F, y, s, sign = sp.csr_array(F), rng.uniform(0, 1, rows), np.arange(scalars) < slacks, 1 if sense == "min" else -1
    b = F @ (both_sides * X) + a @ s
    C, c = (sp.csr_array(sign * costs[None, :]) for costs in (Z + F.T @ y, ~s + a.T @ y))
    program = ConicProgram(sense=sense, form="primal", blocks=blocks, C=C, c=c, F=F, a=sp.csr_array(a), b=b)
    return program, sign * b @ y


def _three_cycles():
    """Minus the largest cut of three five-cycles, less a constant of 1 and twice a binary that is in no product."""
    cycle = bank.five_cycle()
    Q = sp.block_diag([cycle.Q] * 3 + [np.zeros((1, 1))])
    return Problem(-np.r_[np.tile(cycle.c, 3), 2], Q=-Q, binary=True, constant=-1)


SPLITS = {
    "no block": (Problem([10, 3, 6], [[2, 3, 3]], row_upper=4, binary=True, constant=7, sense="max"), 0, 21),
    "three blocks": (_three_cycles(), 3, -3 * bank.FIVE_CYCLE_BOUND - 3),
    "a thousand blocks": (Problem(np.full(1000, -2), Q=sp.eye_array(1000), lower=-np.inf), 1000, -1000),
}
"""Problems, with their blocks under --split and their Shor bounds."""

SPLIT_FILES = [(case, form) for case in SPLITS for form in bank.FORMS if (case, form) != ("a thousand blocks", "dual")]
"""The one left out has twice the rows, and would take the solvers several seconds."""


def split_file(case, path, form="auto"):
    """The report of a conversion with --split and --scale, and the bound."""
    problem, blocks, bound = SPLITS[case]
    report = convert(problem, path, form=form, fr="affine", split=True, scale=True)
    assert report.blocks == blocks
    return report, bound


def stored(program, path):
    if {".task", ".ptf"} & set(path.suffixes):
        need_module("mosek")
    return write_program(None, program, str(path), None, with_map=False)


def assert_same(got, want):
    assert (got.sense, got.form, got.blocks) == (want.sense, want.form, want.blocks)
    np.testing.assert_allclose(got.b, want.b, rtol=1e-15)
    for part in "CcFa":
        difference = abs(getattr(got, part) - getattr(want, part))
        assert not (difference > 1e-15 * abs(getattr(want, part))).nnz
