"""The affine hull of P after adding what integrality implies, repeated while the face shrinks."""

from dataclasses import dataclass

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


@dataclass(frozen=True)
class Probed:
    hull: Hull
    solved: Solved


def probe(task: Task) -> Finding:
    probed = probe_hull(task, task.search_deadline())
    return Finding(probed.solved, probed.hull.doubt)


def probe_hull(task: Task, deadline: Deadline) -> Probed:
    budget = Budget(WORK, deadline)
    best = _hull_of(Polyhedron.of(task.problem), task, deadline)
    for _ in range(_MOST_ROUNDS):
        P = best.hull.polyhedron
        equations = probed_equations(
            P.with_rows(_short_equations(best.solved, P), equal=True), task.problem.binary, budget
        )
        new = row_lengths(restrict(equations, best.solved.basis).without_noise()) > 0
        if not new.any():
            break
        next_best = _hull_of(P.with_rows(equations[new], equal=True), task, deadline)
        if next_best.solved.order >= best.solved.order:
            break
        best = next_best
    return Probed(Hull(best.hull.polyhedron, OUT_OF_TIME), best.solved) if deadline.passed else best


def _hull_of(P: Polyhedron, task: Task, deadline: Deadline) -> Probed:
    hull = affine_hull(P, deadline)
    return Probed(hull, task.solve(hull.polyhedron.equations()))


def _short_equations(solved: Solved, P: Polyhedron) -> Sparse:
    """The fixings and two-variable equations in V. Propagation cannot see those that took an elimination to find."""
    short = (variable_counts(solved.basis.forms) <= 1) & np.concatenate([[False], ~P.is_fixed])
    short[solved.kept] = False
    rows, size = np.flatnonzero(short), len(short)
    return unit_rows(rows, size) - solved.basis.forms[rows] @ unit_rows(solved.kept, size)
