import numpy as np
import pytest
import scipy.sparse as sp
from pytest import approx

from sdpconv.runtime.deadline import NEVER
from sdpconv.solvers.adapters import cvxopt
from sdpconv.solvers.measures import measure
from sdpconv.solvers.pair import Pair, Point
from sdpconv.solvers.scaling import scale
from tests.solvers import bank


@pytest.fixture(params=bank.FORMS)
def solved(request):
    pair = scale(bank.program(bank.five_cycle(), request.param)).pair
    return pair, cvxopt.solve(pair, NEVER)


@pytest.mark.parametrize("size", [1e-8, 1e-5, 1e-2])
def test_noise_never_moves_the_bound_to_the_wrong_side(solved, size):
    (pair, point), rng = solved, np.random.default_rng(0)
    for _ in range(20):
        noisy = Point(*(part + size * rng.normal(size=len(part)) for part in (point.x, point.y)))
        assert measure(pair, noisy).bound >= bank.FIVE_CYCLE_BOUND


@pytest.mark.parametrize("spoil", [lambda v: 1.01 * v, lambda v: 0 * v, lambda v: np.nan * v, lambda v: 1e200 * v])
def test_half_a_solution_is_none(solved, spoil):
    pair, point = solved
    assert measure(pair, point).status == "ok"
    assert measure(pair, Point(spoil(point.x), point.y, "optimal")).status == "failed"
    assert measure(pair, Point(point.x, spoil(point.y), "optimal")).status == "failed"


def test_a_far_point_of_an_unbounded_program_gives_no_bound():
    """Minimise -x with R = [1 x; x x^2]. At x = 1e5 and y = -x/2, both residuals are within the tolerance."""
    c = np.array([0, -np.sqrt(0.5), 0])
    pair = Pair(A=sp.csr_array([[1.0, 0, 0]]), b=np.ones(1), c=c, order=2, form="primal", unit=1.0)
    measures = measure(pair, Point(np.array([1, np.sqrt(2) * 1e5, 1e10]), np.array([-5e4])))
    assert (measures.primal, measures.dual) == approx((0, 0), abs=1e-5)
    assert measures.status == "failed"
