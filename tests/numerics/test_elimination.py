import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

from sdpconv import InfeasibleError, Problem, find_face
from sdpconv.numerics import elimination
from sdpconv.numerics.affine import variable_counts
from sdpconv.numerics.elimination import solve_equations
from tests.small_problems import exact_order, seeds


def dependent_system(seed):
    """Integer equations, half of them combinations of the others; their rank; and one solution."""
    rng = np.random.default_rng(seed)
    n, m = rng.integers(5, 40), rng.integers(1, 25)
    base = rng.integers(-4, 5, (m, n)) * (rng.random((m, n)) < rng.uniform(0.05, 0.5))
    A = rng.permutation(np.vstack([base, rng.integers(-2, 3, (m, m)) * (rng.random((m, m)) < 0.3) @ base]))
    x = rng.integers(-3, 4, n)
    rank = exact_order([np.zeros(n, dtype=int).tolist(), *base.tolist()]) - 1
    return np.column_stack([-A @ x, A]) * 10 ** rng.uniform(-6, 8, (2 * m, 1)), rank, np.append(1.0, x)


@given(seeds, st.booleans())
def test_the_basis_spans_exactly_the_solutions(seed, dense_core):
    equations, rank, solution = dependent_system(seed)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(elimination, "MAX_CORE_CELLS", 10**6 * dense_core)
        solved = solve_equations(sp.csr_array(equations), continuous=np.arange(len(solution)) % 3 == 1)
    basis = solved.basis.forms.toarray()
    assert solved.order == len(solution) - rank
    assert np.array_equal(basis[solved.kept], np.eye(solved.order))
    assert np.allclose(basis @ solution[solved.kept], solution)
    assert (np.abs(equations @ basis) <= 1e-9 * np.abs(equations) @ np.abs(basis)).all()


@given(seeds, st.integers(0, 4))
def test_max_fill_bounds_every_expression_and_keeps_the_solutions(seed, max_fill):
    equations, _, solution = dependent_system(seed)
    solved = solve_equations(sp.csr_array(equations), max_fill=max_fill)
    assert np.delete(variable_counts(solved.basis.forms), solved.kept).max(initial=0) <= max_fill
    assert np.allclose(solved.basis.forms @ solution[solved.kept], solution)


def test_contradictory_equations_are_infeasible():
    with pytest.raises(InfeasibleError):
        solve_equations(sp.csr_array([[-1.0, 1, 1, 0], [-1, 0, 1, 1], [-1, 1, 0, -1]]))


def test_a_rounded_right_hand_side_is_no_contradiction():
    assert solve_equations(sp.csr_array([[-1.0, 3, 3], [-0.33333333, 1, 1]])).order == 2


def test_a_continuous_variable_is_eliminated_before_binaries_with_huge_coefficients():
    problem = Problem(np.zeros(4), [[3e8, 1e8, -1, 2e8]], row_lower=0, row_upper=0, binary=[1, 1, 0, 1])
    assert find_face(problem, "equalities").kept.tolist() == [0, 1, 3]


def test_a_variable_in_a_quadratic_term_is_kept_when_another_will_do():
    problem = Problem(
        np.zeros(2), [[2, 1], [0, 1], [0, 1]], row_lower=[1, 0, 0], row_upper=[1, 5, 6], Q=np.diag([1, 0])
    )
    assert find_face(problem, "equalities").kept.tolist() == [0]


@pytest.mark.parametrize("binary", [[0, 0, 0], [0, 1, 1], [1, 1, 1]])
def test_a_penalised_shortfall_is_kept_when_another_will_do(binary):
    problem = Problem([1e5, 3, 4], [[1, 1, 1], [0, 1, 2]], row_lower=[1, 0], row_upper=[1, 5], binary=binary)
    assert 0 in find_face(problem, "equalities").kept


def test_a_penalised_shortfall_goes_before_a_binary_with_a_long_expression():
    problem = Problem([1e5, *[3] * 99], np.ones((1, 100)), row_lower=1, row_upper=1, binary=np.arange(100) > 0)
    assert 0 not in find_face(problem, "equalities").kept


def test_hundreds_of_pivots_neither_lose_an_equation_nor_invent_one():
    rng = np.random.default_rng(0)
    A = rng.integers(0, 100, (600, 700)) * (rng.random((600, 700)) < 0.02)
    A = np.vstack([A, A[:20] - A[20:40] + A[5]])
    equations = np.column_stack([-A @ rng.integers(0, 2, 700), A]).astype(float)
    assert solve_equations(sp.csr_array(equations)).order == 101
