"""The paper's method, plainly: the split LP on all inequalities in HiGHS, then a dense eigendecomposition."""

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from sdpconv import Problem
from sdpconv.numerics.highs import minimise
from sdpconv.numerics.polyhedron import Polyhedron
from sdpconv.runtime.deadline import Deadline


def as_read(problem: Problem) -> Polyhedron:
    return Polyhedron(problem.A, problem.row_lower, problem.row_upper, problem.lower, problem.upper)


def facial_range(problem: Problem, lp_seconds: float) -> np.ndarray | None:
    """V, dense and orthonormal; None if the LP does not finish in time."""
    P = as_read(problem)
    inequality = ~P.is_equality
    rows = P.row_forms(inequality & np.isfinite(P.row_lower), inequality & np.isfinite(P.row_upper))
    G = sp.vstack([rows, P.bound_forms(np.isfinite(P.lower), np.isfinite(P.upper))], format="csr")
    E = P.row_forms(P.is_equality)
    m, free, zeros = G.shape[0], E.shape[0], np.zeros(problem.variables + 1)
    lower, upper = np.repeat([0, 0, -np.inf], [m, m, free]), np.repeat([1, np.inf, np.inf], [m, m, free])
    lp = Polyhedron(sp.hstack([G.T, G.T, E.T], format="csr"), zeros, zeros, lower, upper)
    outcome = minimise(lp, np.repeat([-1.0, 0, 0], [m, m, free]), Deadline.after(lp_seconds))
    if outcome.status != "optimal" or outcome.x is None:
        return None
    U = sp.vstack([G[outcome.x[:m] > 0.5], E], format="csr")
    values, vectors = scipy.linalg.eigh((U.T @ U).toarray(), driver="evd", overwrite_a=True)
    return vectors[:, values <= len(values) * np.finfo(float).eps * values[-1]]
