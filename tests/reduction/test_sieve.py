import numpy as np
import pytest

from sdpconv import InfeasibleError, Problem, QuadraticRow, find_face


def kept(*rows, **limits):
    return find_face(Problem(np.zeros(3), quadratic_rows=rows, **({"lower": -1} | limits)), "sieve").kept.tolist()


def test_a_definite_block_that_must_be_zero_removes_its_variables():
    Q = np.array([[2, 1, 0], [1, 2, 0], [0, 0, 0]])
    assert kept(QuadraticRow(Q, upper=0)) == kept(QuadraticRow(-Q, lower=0, upper=0)) == [2]


def test_one_removal_can_make_another_row_qualify():
    later = QuadraticRow([[0, 3, 0], [3, 1, 0], [0, 0, 0]], [5, 0, 0], upper=0)
    assert kept(later) == [0, 1, 2]
    assert kept(later, QuadraticRow(np.diag([1, 0, 0]), upper=0)) == [2]


@pytest.mark.parametrize(
    "row",
    [
        QuadraticRow([[1, 1, 0], [1, 1, 0], [0, 0, 0]], upper=0),
        QuadraticRow([[1, 2, 0], [2, 1, 0], [0, 0, 0]], upper=0),
        QuadraticRow(np.eye(3), upper=1),
        QuadraticRow(np.eye(3), lower=0),
    ],
)
def test_other_rows_remove_nothing(row):
    assert kept(row) == [0, 1, 2]


def test_contradictions_are_infeasible():
    with pytest.raises(InfeasibleError):
        kept(QuadraticRow(np.eye(3), upper=-1))
    with pytest.raises(InfeasibleError):
        kept(QuadraticRow(np.eye(3), upper=0), lower=1)
