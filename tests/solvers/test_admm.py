import tracemalloc
from itertools import count, islice, product

import numpy as np
import pytest

from sdpconv import Problem, QuadraticRow, find_face, relax, solve
from sdpconv.model.problem import direction
from sdpconv.solvers import admm
from tests.small_problems import changed, feasible_points, random_choices, random_clauses, random_problem

RELAXATIONS = ["dnn", "rlt-dnn", "rlt"]


def run(problem, relaxation="dnn", method="affine", tolerance=1e-6, step=None):
    face = find_face(problem, method)
    assert admm.refusal(problem, face, relaxation) is None
    return list(admm.iterates(problem, face, relaxation, tolerance, step))


def assignment(size, seed=0):
    flows, distances = np.random.default_rng(seed).integers(0, 6, (2, size, size))
    one, unit = np.ones((1, size)), np.eye(size)
    A = np.vstack([np.kron(unit, one), np.kron(one, unit)])
    return Problem(np.zeros(size**2), A, row_lower=1, row_upper=1, binary=True, Q=np.kron(flows, distances))


def with_quadratic_rows(seed):
    """An equality and an inequality, which one binary point meets."""
    rng = np.random.default_rng(seed)
    point, (Q, first, second) = rng.integers(0, 2, 6), rng.integers(-3, 4, (3, 6, 6))
    level = point @ first @ point
    rows = [QuadraticRow(first, lower=level, upper=level), QuadraticRow(second, upper=point @ second @ point + 1)]
    return Problem(rng.integers(-5, 6, 6), binary=True, Q=Q, quadratic_rows=rows)


def with_bounds_as_rows(seed):
    problem = random_problem(seed, binaries=3, continuous=2, bounded=True)
    A = np.vstack([problem.A.toarray(), np.eye(5)])
    sides = {"row_lower": np.r_[problem.row_lower, problem.lower], "row_upper": np.r_[problem.row_upper, problem.upper]}
    return changed(problem, A=A, upper=None, **sides)


KINDS = {
    "mixed": lambda seed: random_problem(seed, binaries=3, continuous=2, quadratic=True, bounded=True),
    "choices": random_choices,
    "clauses": random_clauses,
    "quadratic rows": with_quadratic_rows,
    "bounds as rows": with_bounds_as_rows,
}


def known_values(problem):
    """The objective at some feasible points: all of them, if every variable is binary."""
    points = product((0, 1), repeat=problem.variables) if problem.binary.all() else feasible_points(problem)
    points = [np.array(point, dtype=float) for point in points]
    return [problem.objective(point) for point in points if problem.violation(point) < 1e-12]


def feasible_problem(kind, first_seed=0):
    return next(problem for problem in map(KINDS[kind], count(first_seed)) if known_values(problem))


@pytest.mark.parametrize("method", ["affine", "none"])
@pytest.mark.parametrize("relaxation", RELAXATIONS)
@pytest.mark.parametrize("kind", KINDS)
def test_it_agrees_with_cvxopt_and_every_stop_has_a_valid_bound(kind, relaxation, method):
    problem = feasible_problem(kind, first_seed=100 * RELAXATIONS.index(relaxation) + 50 * (method == "none"))
    values, sign = known_values(problem), direction(problem.sense)
    expected = solve(relax(problem, find_face(problem, method), relaxation), "cvxopt").bound
    records = run(problem, relaxation, method)
    assert records[-1].ending == "converged"
    assert [records[-1].value, records[-1].safe_bound] == pytest.approx([expected] * 2, rel=1e-4, abs=1e-4)
    bounds = [sign * record.safe_bound for record in records]
    assert bounds == sorted(bounds)
    assert bounds[-1] <= min(sign * value for value in values)


@pytest.mark.parametrize("method", ["affine", "none"])
def test_the_matrix_meets_the_expanded_relaxation(method):
    problem = changed(assignment(4), constant=7.5)
    sdp, last = relax(problem, find_face(problem, method), "rlt-dnn"), run(problem, "rlt-dnn", method)[-1]
    R = last.R()
    entries = R[np.tril_indices(sdp.order)]
    assert R[0, 0] == 1 and np.linalg.eigvalsh(R)[0] > -1e-9
    assert abs(sdp.equalities @ entries).max() < 1e-4 and (sdp.inequalities @ entries).min() > -1e-4
    assert sdp.objective @ entries == pytest.approx([last.value])


def test_products_that_only_integrality_forbids_are_not_used():
    # No two items fit together, but dnn knows only the row itself.
    knapsack = Problem([1, 1, 1], [[2, 2, 2]], row_upper=3, binary=True, sense="max")
    assert run(knapsack)[-1].safe_bound == pytest.approx(1.5, abs=1e-5)


def test_single_precision_hands_over_to_double():
    # A path's edges can all be cut, and neither the constant nor the gap would fit in single precision.
    edges = np.eye(100)[1:] - np.eye(100)[:-1]
    problem = Problem(np.zeros(100), binary=True, Q=edges.T @ edges, constant=1e4, sense="max")
    last = run(problem, tolerance=1e-10)[-1]
    assert last.ending == "converged" and 0 <= last.safe_bound - (1e4 + 99) < 2e-6


def test_the_units_of_a_variable_change_nothing():
    problem = feasible_problem("mixed")
    problem, units = changed(problem, quadratic_rows=[]), np.where(problem.binary, 1, 1e5)
    limits = {"lower": problem.lower * units, "upper": problem.upper * units}
    A, Q = problem.A.toarray() / units, problem.Q.toarray() / np.outer(units, units)
    last = run(changed(problem, c=problem.c / units, A=A, Q=Q, **limits), "rlt-dnn")[-1]
    assert last.ending == "converged"
    assert last.safe_bound == pytest.approx(run(problem, "rlt-dnn")[-1].safe_bound, rel=1e-5)


def test_each_run_has_the_same_iterates():
    one, other = ([(r.iteration, r.value, r.safe_bound) for r in run(with_quadratic_rows(0))] for _ in range(2))
    assert one == other


def test_it_ends_once_the_rounded_bound_cannot_improve():
    problem = Problem(np.zeros(20), binary=True, Q=np.random.default_rng(1).integers(-5, 6, (20, 20)))
    exact, rounded = run(problem, tolerance=1e-9)[-1], run(problem, tolerance=1e-9, step=1.0)[-1]
    assert rounded.ending == "rounded" and rounded.iteration < exact.iteration
    assert np.ceil(rounded.safe_bound) == np.ceil(exact.safe_bound)


@pytest.mark.parametrize("relaxation", RELAXATIONS)
@pytest.mark.parametrize(
    "constraints",
    [
        {"A": [[1, 1, 0], [0, 1, 1], [1, 0, 1], [-1, -1, -1]], "row_lower": [1, 1, 1, -1.4]},
        {"A": [[1, 1, 0], [1, 1, 0]], "row_lower": [1, 2], "row_upper": [1, 2]},
        {"quadratic_rows": [QuadraticRow(np.ones((3, 3)), lower=9.1)]},
    ],
)
def test_an_infeasible_relaxation_is_proven_so(constraints, relaxation):
    last = run(Problem([1, -2, 3], binary=True, **constraints), relaxation, "none")[-1]
    assert (last.ending, last.safe_bound) == ("infeasible", None)


def test_an_unbounded_relaxation_never_converges():
    # The row bounds x, but dnn leaves its square free.
    problem = Problem([0], [[1]], row_upper=2, Q=[[-1]])
    records = list(islice(admm.iterates(problem, find_face(problem, "none"), "dnn", 1e-6), 25))
    assert {record.ending for record in records} <= {None, "stalled"}
    assert records[-1].safe_bound <= -4


def test_a_face_of_one_point_gives_its_value():
    last = run(Problem([2, 3], [[1, 1]], row_lower=2, binary=True, constant=1))[-1]
    assert last.ending == "converged" and last.safe_bound == pytest.approx(6)


def test_a_refusal_names_the_cause_and_another_way():
    problem = Problem([1, 1], [[1, -1]], row_upper=1, binary=[True, False], names=["on", "flow"])
    face = find_face(problem, "none")
    assert "--relax dnn" in admm.refusal(problem, face, "shor")
    assert "'flow' a finite upper limit" in admm.refusal(problem, face, "dnn")
    assert not admm.wins(problem, face, "dnn")


def test_it_is_preferred_for_large_orders_only():
    small, large = assignment(4), assignment(12)
    assert not admm.wins(small, find_face(small), "dnn") and admm.wins(large, find_face(large), "dnn")


def test_it_is_not_preferred_where_the_relaxation_falls_into_blocks():
    knapsack = Problem(np.arange(200), np.ones((1, 200)), row_upper=7, binary=True)
    face = find_face(knapsack)
    assert not admm.wins(knapsack, face, "dnn") and admm.wins(knapsack, face, "rlt-dnn")


def test_the_memory_estimate_covers_a_run():
    problem = assignment(8)
    face = find_face(problem)
    tracemalloc.start()
    list(islice(admm.iterates(problem, face, "rlt", 1e-6), 4))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < admm.bytes_needed(problem, face, "rlt") < 3 * peak


def test_conflicts_improve_the_safe_bound_and_leave_the_relaxations_value():
    """No two of these fit together, so the optimum is 1."""
    problem = Problem(np.ones(4), [[3, 4, 4, 5]], row_upper=6, Q=np.triu(np.ones((4, 4)), 1), binary=True, sense="max")
    solution = solve(problem, "admm", relax="dnn", tolerance=1e-6)
    assert solution.bound == pytest.approx(solve(problem, "cvxopt", relax="dnn").bound, rel=1e-4)
    assert 1 <= solution.safe_bound < 1.001 < 2 < solution.bound
