"""The affine hull of P after adding what integrality implies, repeated while the face shrinks."""

import numpy as np

from sdpconv.numerics.affine import unit_rows, variable_counts
from sdpconv.numerics.arrays import Sparse, row_lengths
from sdpconv.numerics.elimination import Solved
from sdpconv.numerics.polyhedron import Polyhedron
from sdpconv.numerics.rounding import restrict
from sdpconv.reduction.hull import Hull, affine_hull
from sdpconv.reduction.method import Finding, Task
from sdpconv.reduction.probing.implications import Budget
from sdpconv.reduction.probing.trials import probed_equations
from sdpconv.runtime.deadline import OUT_OF_TIME, Deadline

WORK = 1e8
"""The matrix entries that all trials together may visit."""

_MOST_ROUNDS = 10


def probe(task: Task) -> Finding:
    hull, solved = probe_hull(task, task.search_deadline())
    return Finding(solved, hull.doubt)


def probe_hull(task: Task, deadline: Deadline) -> tuple[Hull, Solved]:
    budget = Budget(WORK, deadline)
    hull = affine_hull(task.P, deadline)
    solved = task.solve(hull.polyhedron.equations())
    for _ in range(_MOST_ROUNDS):
        P = hull.polyhedron
        equations = probed_equations(P.with_rows(_short_equations(solved, P), equal=True), task.problem.binary, budget)
        new = row_lengths(restrict(equations, solved.basis).without_noise()) > 0
        if not new.any():
            break
        next_hull = affine_hull(P.with_rows(equations[new], equal=True), deadline)
        next_solved = task.solve(next_hull.polyhedron.equations())
        if next_solved.order >= solved.order:
            break
        hull, solved = next_hull, next_solved
    return Hull(hull.polyhedron, OUT_OF_TIME) if deadline.passed else hull, solved


def _short_equations(solved: Solved, P: Polyhedron) -> Sparse:
    """The fixings and two-variable equations in V. Propagation cannot see those that took an elimination to find."""
    short = (variable_counts(solved.basis.forms) <= 1) & np.concatenate([[False], ~P.is_fixed])
    short[solved.kept] = False
    rows, size = np.flatnonzero(short), len(short)
    return unit_rows(rows, size) - solved.basis.forms[rows] @ unit_rows(solved.kept, size)
