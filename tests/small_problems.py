"""Small random problems with integer data, and exact answers about them by enumeration."""

from fractions import Fraction
from itertools import combinations, product

import numpy as np
from hypothesis import strategies as st

from sdpconv import Problem, QuadraticRow

seeds = st.integers(0, 2**32 - 1)

BOX = 1000
"""Stands for an infinite bound in the enumeration. The data are far too small for it to change a dimension."""


def changed(problem, **changes):
    return Problem(**(vars(problem) | changes))


def random_problem(seed, *, binaries=None, continuous=None, quadratic=False, bounded=False):
    """Rows around one point, with implicit equalities planted. Now and then the point is cut off."""
    rng = np.random.default_rng(seed)
    binaries = int(rng.integers(1, 5)) if binaries is None else binaries
    continuous = int(rng.integers(0, 3)) if continuous is None else continuous
    n = binaries + continuous
    binary = rng.permutation(n) < binaries
    point = np.where(binary, rng.integers(0, 2, n), rng.integers(-2, 3, n))
    open_ended = [] if bounded else [np.inf]
    lower = np.where(binary, 0, point - rng.choice([0, 1, 2, *open_ended], n))
    upper = np.where(binary, 1, point + rng.choice([0, 1, 3, *open_ended], n))

    def coefficients():
        return rng.integers(-3, 4, n) * (rng.random(n) < 0.6)

    rows = [(coefficients(), *rng.choice([0, 1, 2, np.inf], 2)) for _ in range(rng.integers(0, 4))]
    if rng.random() < 0.6:  # a positive combination of these is zero, so all of them are tight
        planted = [coefficients() for _ in range(rng.integers(1, 3))]
        planted.append(-sum(rng.integers(1, 3) * row for row in planted))
        rows += [(row, 0, np.inf) for row in planted]
    if rng.random() < 0.15:
        rows.append((coefficients(), -1, np.inf))
    A = np.array([row[0] for row in rows]).reshape(-1, n)
    below, above = (np.array([row[side] for row in rows]) for side in (1, 2))

    quadratic_rows = []
    if quadratic and rng.random() < 0.4:
        Q, a = np.array([coefficients() for _ in range(n)]), coefficients()
        value = point @ Q @ point + a @ point
        quadratic_rows = [
            QuadraticRow(Q, a, lower=value - rng.choice([0, 2, np.inf]), upper=value + rng.choice([0, 3]))
        ]
    return Problem(
        rng.integers(-5, 6, n),
        A,
        row_lower=A @ point - below,
        row_upper=A @ point + above,
        lower=lower,
        upper=upper,
        binary=binary,
        Q=np.array([coefficients() for _ in range(n)]) if quadratic else None,
        constant=float(rng.integers(-3, 4)),
        sense="min" if rng.random() < 0.5 else "max",
        quadratic_rows=quadratic_rows,
    )


def random_clauses(seed, variables=7):
    """Mostly two-literal clauses, so that the implication graph has cycles."""
    rng = np.random.default_rng(seed)
    A = np.zeros((rng.integers(variables, 2 * variables + 2), variables))
    for row in A:
        chosen = rng.choice(variables, rng.choice([1, 2, 3], p=[0.04, 0.71, 0.25]), replace=False)
        row[chosen] = rng.choice([-1, 1], len(chosen))
    return Problem(rng.integers(-5, 6, variables), A, row_lower=1 - (A < 0).sum(axis=1), binary=True)


def random_choices(seed):
    """Exactly-one rows, conflicts between their members, and amounts that the choices switch on."""
    rng = np.random.default_rng(seed)
    unit = np.eye(8)
    rows = [(unit[:3].sum(axis=0), 1, 1), (unit[3:6].sum(axis=0), 1, rng.choice([1, 3]))]
    for i, j in combinations(range(6), 2):
        if rng.random() < 0.3:
            rows.append((unit[i] + unit[j], -np.inf, 1))
    for amount in (6, 7):
        for choice in rng.choice(6, 3, replace=False):
            value = rng.integers(0, 4)
            rows.append((unit[amount] + (3 - value) * unit[choice], -np.inf, 3))
            if rng.random() < 0.8:
                rows.append((unit[amount] - value * unit[choice], 0, np.inf))
    A, lower, upper = map(np.array, zip(*rows, strict=True))
    return Problem(rng.integers(-5, 6, 8), A, row_lower=lower, row_upper=upper, upper=3, binary=np.arange(8) < 6)


def sparse_problem(seed, n=26):
    """Products along a ring with a few chords, so that cliques overlap; free variables; quadratic rows; odd units."""
    rng = np.random.default_rng(seed)
    kind = rng.choice(["binary", "boxed", "free"], n + 6, p=[0.6, 0.2, 0.2])
    binary, units = kind == "binary", np.where(kind == "binary", 1, 2.0 ** rng.integers(-3, 8, n + 6))
    point = np.where(binary, rng.integers(0, 2, n + 6), rng.uniform(-1, 1, n + 6))
    Q = np.diag(np.r_[~binary[:n], np.zeros(6)] * 4.0)
    for i, j in [*((i, (i + 1) % n) for i in range(n)), *((i, i + 3) for i in rng.integers(0, n - 3, 6))]:
        Q[i, j] = rng.uniform(-1.5, 1.5)
    A = np.zeros((18, n + 6))
    for k, row in enumerate(A):  # the last six variables are in no product, and only rows hold them
        row[[rng.integers(n), n + k % 6]] = rng.normal(), (-1) ** (k // 6)
    slack = np.r_[np.ones(16), 0, 0]
    quadratic_rows = []
    for i in rng.integers(0, n - 1, 3):
        square = np.zeros_like(Q)
        square[i, i], square[i, i + 1] = 1, rng.normal()
        quadratic_rows.append(QuadraticRow(square / np.outer(units, units), upper=point @ square @ point + 0.2))
    return Problem(
        rng.normal(size=n + 6) / units,
        A / units,
        row_lower=A @ point - slack,
        row_upper=A @ point + np.where(slack, np.inf, 0),
        lower=np.where(kind == "free", -np.inf, -units),
        upper=np.where(kind == "free", np.inf, units),
        binary=binary,
        Q=Q / np.outer(units, units),
        quadratic_rows=quadratic_rows,
        constant=3,
    )


def with_scaled_rows(problem, seed):
    factors = 10 ** np.random.default_rng(seed).uniform(-6, 8, len(problem.row_lower))
    sides = {"row_lower": problem.row_lower * factors, "row_upper": problem.row_upper * factors}
    return changed(problem, A=problem.A.toarray() * factors[:, None], **sides)


def vertices_of_relaxation(problem):
    return _vertices(*_inequalities(problem))


def feasible_points(problem):
    """For each choice of the binaries, the vertices of what the linear rows leave. Together they span aff F."""
    binary, points = problem.binary, []
    G, h = _inequalities(problem)
    for choice in product((0, 1), repeat=problem.binaries):
        for vertex in _vertices(G[:, ~binary], h - G[:, binary] @ np.array(choice, dtype=int)):
            point = np.empty(problem.variables, dtype=object)
            point[binary], point[~binary] = choice, vertex
            points.append(tuple(point))
    return points


def exact_order(points):
    """1 + the dimension of the points' affine hull; 0 if there are none."""
    basis = []
    for point in points:
        vector = [Fraction(1), *map(Fraction, point)]
        for pivot, row in basis:
            vector = [entry - vector[pivot] * other for entry, other in zip(vector, row, strict=True)]
        if any(vector):
            pivot = next(index for index, entry in enumerate(vector) if entry)
            basis.append((pivot, [entry / vector[pivot] for entry in vector]))
    return len(basis)


def assert_in_face(face, points):
    for point in points:
        x = np.array(point, dtype=float)
        assert np.allclose(face.V @ np.append(1, x[face.kept]), np.append(1, x), rtol=1e-9, atol=1e-9), point


def _inequalities(problem):
    A, unit = problem.A.toarray(), np.eye(problem.variables)
    G = np.vstack([A, -A, unit, -unit])
    bounds = [np.maximum(problem.lower, -BOX), -np.minimum(problem.upper, BOX)]
    h = np.concatenate([problem.row_lower, -problem.row_upper, *bounds])
    return G[np.isfinite(h)].astype(int), h[np.isfinite(h)].astype(int)


def _vertices(G, h):
    """Of Gx >= h, by Cramer's rule. The determinants are small integers, so rounding them is exact."""
    n = G.shape[1]
    if n == 0:
        return [()] if (h <= 0).all() else []
    subsets = np.array(list(combinations(np.flatnonzero(G.any(axis=1)), n)))
    determinants = np.rint(np.linalg.det(G[subsets])).astype(int)
    subsets, determinants = subsets[determinants != 0], determinants[determinants != 0]
    solutions = np.linalg.solve(G[subsets], h[subsets][..., None])[..., 0]
    denominators = np.abs(determinants)[:, None]
    numerators = np.rint(solutions * denominators).astype(int)
    feasible = (numerators @ G.T >= denominators * h).all(axis=1)
    rows = np.unique(np.hstack([denominators, numerators])[feasible], axis=0).tolist()
    return sorted({tuple(Fraction(entry, row[0]) for entry in row[1:]) for row in rows})
