import numpy as np
import pytest
from pytest import approx

from sdpconv.solvers.pair import Pair
from sdpconv.solvers.schur import Schur
from tests.solvers import bank


@pytest.mark.parametrize("form", bank.FORMS)
def test_it_solves_the_dense_system(form):
    pair, rng = Pair.of(bank.program(bank.knapsack(), form, "rlt-dnn")), np.random.default_rng(0)
    root, d, right = rng.normal(size=(pair.order, pair.order)), 1 + rng.random(pair.scalars), rng.random(len(pair.b))
    W, rows = root @ root.T, pair.A.toarray()
    H = rows @ np.array([pair.vector(d * row[: pair.scalars], W @ pair.matrix(row) @ W) for row in rows]).T
    assert H @ Schur(pair).factor(d, W)(right) == approx(right, abs=1e-7)
