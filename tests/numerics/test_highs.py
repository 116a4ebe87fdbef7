import numpy as np
import pytest
import scipy.sparse as sp

from sdpconv import Problem, find_face
from sdpconv.numerics.highs import minimise
from sdpconv.numerics.polyhedron import Polyhedron
from sdpconv.runtime.deadline import NEVER
from tests.small_problems import assert_in_face


def at_least_one(row, upper):
    return Polyhedron(sp.csr_array([row]), np.ones(1), np.full(1, np.inf), np.zeros(len(row)), np.array(upper))


def test_multipliers_are_positive_at_a_lower_side():
    outcome = minimise(at_least_one([1.0, 2.0], [9.0, 9.0]), np.array([3.0, 4.0]), NEVER)
    assert (outcome.status, outcome.y.tolist()) == ("optimal", [2.0])


@pytest.mark.parametrize(("largest", "status"), [(1.0, "infeasible"), (1e14, "stopped"), (np.inf, "stopped")])
def test_a_dropped_entry_voids_the_status_if_it_could_matter(largest, status):
    assert minimise(at_least_one([1.0, 1e-13], [0.5, largest]), np.ones(2), NEVER).status == status


def test_a_bound_that_highs_takes_for_infinite_voids_the_status():
    assert minimise(at_least_one([1.0], [1e25]), -np.ones(1), NEVER).status == "stopped"


@pytest.mark.parametrize("big", [1e6, 1e9, 1e10, 1e11, 1e12, 1e13, 1e16])
@pytest.mark.parametrize("room", [10, np.inf])
@pytest.mark.parametrize("method", ["affine", "probe", "exact"])
def test_no_point_is_lost_to_a_huge_coefficient(big, room, method):
    problem = Problem([0, 1, 1], [[1, -big, 0]], row_lower=0, upper=[room * big, 1, 1], binary=[0, 1, 1])
    assert_in_face(find_face(problem, method), [(0, 0, 0), (big, 0, 1), (big, 1, 1), (2 * big, 1, 0)])
