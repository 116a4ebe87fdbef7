"""Other people's writers and readers, against ours."""

import numpy as np
import pytest
import scipy.sparse as sp

from benchmarks.compare_readers import compare, differences
from sdpconv.model.problem import Problem, QuadraticRow
from sdpconv.readers import read
from tests.readers.support import INPUTS, assert_same
from tests.support import need_data, need_module

INF = np.inf
BOUNDS = [(0, INF), (-INF, INF), (0, 4.5), (-INF, -2), (-INF, 3), (-3, -1), (2, INF), (-2, 5), (2, 2), (0, 1)]
NAMES = ["x{}", "e{}", "flow_{}_to_a_place_with_a_long_name", "y({})", "bin{}"]


def random_model(seed, quadratic_objective=False, quadratic_rows=0, ranged=False):
    """The arguments of a Problem, and which variables are integer. Every number is exact in a few digits."""
    rng = np.random.default_rng(seed)
    size, rows = rng.integers(2, 25), rng.integers(1, 8)

    def numbers(*shape):
        return rng.integers(-40, 40, shape) / 4 * (rng.random(shape) < 0.6)

    A, rhs, kinds = numbers(rows, size), numbers(rows), rng.integers(3, size=rows)
    A[:, 0], A[0] = 1, 2  # writers drop or rewrite empty rows, columns and objectives
    integer = rng.random(size) < 0.5
    lower, upper = np.array(BOUNDS)[np.minimum(rng.integers(13, size=size), 9)].T
    upper = np.where(integer, np.floor(upper), upper)
    widths = np.where(kinds == 2, ranged * abs(numbers(rows)), INF)
    return integer, {
        "c": np.append(1.5, numbers(size - 1)),
        "A": A,
        "row_lower": np.where(kinds == 0, -INF, rhs),
        "row_upper": np.where(kinds == 0, rhs, rhs + widths),
        "lower": lower,
        "upper": upper,
        "binary": integer & (lower == 0) & (upper == 1),
        "Q": numbers(size, size) + 20 * np.eye(size) if quadratic_objective else None,
        "constant": float(numbers(1)[0]),
        "sense": ["min", "max"][seed % 2],
        "quadratic_rows": [
            QuadraticRow(numbers(size, size) + 20 * np.eye(size), numbers(size), upper=3) for _ in range(quadratic_rows)
        ],
        "names": [NAMES[column % len(NAMES)].format(column) for column in range(size)],
    }


def write_with_highs(problem, integer, path):
    highspy = need_module("highspy")
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    for column, name in enumerate(problem.names):
        kind = highspy.HighsVarType.kInteger if integer[column] else highspy.HighsVarType.kContinuous
        highs.addVariable(problem.lower[column], problem.upper[column], problem.c[column], kind, name)
    A = problem.A
    highs.addRows(A.shape[0], problem.row_lower, problem.row_upper, A.nnz, A.indptr[:-1], A.indices, A.data)
    H = sp.tril(2 * problem.Q, format="csc")
    if H.nnz:
        highs.passHessian(problem.variables, H.nnz, highspy.HessianFormat.kTriangular, H.indptr, H.indices, H.data)
    highs.changeObjectiveOffset(problem.constant)
    highs.changeObjectiveSense(highspy.ObjSense.kMaximize if problem.sense == "max" else highspy.ObjSense.kMinimize)
    highs.writeModel(str(path))


def write_with_scip(problem, integer, path):
    scip = need_module("pyscipopt")
    model = scip.Model()
    model.hideOutput()
    kinds = np.where(problem.binary, "B", np.where(integer, "I", "C")).tolist()
    x = [model.addVar(*fields) for fields in zip(problem.names, kinds, problem.lower, problem.upper, strict=True)]

    def linear(values):
        return scip.quicksum(value * x[column] for column, value in enumerate(values) if value)

    for number, (a, low, high) in enumerate(
        zip(problem.A.toarray(), problem.row_lower, problem.row_upper, strict=True)
    ):
        model.addCons(scip.ExprCons(linear(a), lhs=max(low, -1e20), rhs=min(high, 1e20)), f"r{number}")
    for number, row in enumerate(problem.quadratic_rows):
        products = scip.quicksum(q * x[i] * x[j] for i, j, q in zip(row.Q.row, row.Q.col, row.Q.data, strict=True))
        model.addCons(products + linear(row.a.toarray()[0]) <= row.upper, f"s{number}")
    model.setObjective(linear(problem.c) + problem.constant, f"{problem.sense}imize")
    model.writeProblem(str(path), verbose=False)


def write_with_pulp(problem, integer, path):
    pulp = need_module("pulp")
    model = pulp.LpProblem("random", pulp.LpMaximize if problem.sense == "max" else pulp.LpMinimize)
    lower, upper = (np.where(np.isinf(side), None, side) for side in (problem.lower, problem.upper))
    kinds = np.where(integer, "Integer", "Continuous").tolist()
    x = [pulp.LpVariable(*fields) for fields in zip(problem.names, lower, upper, kinds, strict=True)]
    model += pulp.lpDot(problem.c.tolist(), x) + problem.constant
    for a, low, high in zip(problem.A.toarray().tolist(), problem.row_lower, problem.row_upper, strict=True):
        terms = pulp.lpDot(a, x)
        model += terms == low if low == high else terms >= low if low > -INF else terms <= high
    (model.writeLP if path.suffix == ".lp" else model.writeMPS)(str(path))


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("suffix", ["mps", "lp"])
@pytest.mark.parametrize("write", [write_with_highs, write_with_scip, write_with_pulp])
def test_random_models_read_back(tmp_path, write, suffix):
    for seed in range(30):
        integer, parts = random_model(
            seed,
            quadratic_objective=write is write_with_highs and seed % 3 == 0,
            quadratic_rows=seed % 3 if write is write_with_scip else 0,
            ranged=suffix == "mps" and write is not write_with_pulp,  # LP files get a range as two rows
        )
        write(Problem(**parts), integer, path := tmp_path / f"{seed}.{suffix}")
        if write is write_with_pulp:
            parts["constant"] = 0.0  # PuLP leaves it out of its files
        assert differences(read(path), Problem(**parts)) == [], path.read_text()


@pytest.mark.parametrize(
    "name", ["mps_fixed_plain.mps", "mps_free.mps", "mps_crlf.mps", "mps_no_final_newline.mps", "mps_tabs.mps"]
)
@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
def test_pysmps_agrees(name):
    loaded = need_module("pysmps.smps_loader").load_mps(str(INPUTS / name))
    _, _, _, names, kinds, senses, c, A, rhs_names, rhs, bound_names, bounds = loaded
    senses, b, bounds = np.array(senses), rhs[rhs_names[0]], bounds[bound_names[0]]
    theirs = Problem(
        c,
        A,
        row_lower=np.where(senses == "L", -INF, b),
        row_upper=np.where(senses == "G", INF, b),
        lower=bounds["LO"],
        upper=bounds["UP"],
        binary=np.array(kinds) == "integral",
        names=names,
    )
    assert_same(read(INPUTS / name), theirs)


@pytest.mark.parametrize(
    "name", ["mps_quadobj.mps", "mps_ranges_e.mps", "mps_qcmatrix.mps", "lp_quad_constraint.lp", "lp_plain.lp"]
)
def test_highs_or_scip_agrees_on_fixtures(name):
    need_module("pyscipopt")
    assert compare(INPUTS / name)[1] == []


@pytest.mark.parametrize(
    "name",
    [
        *(f"miplib/{name}.mps.gz" for name in ("p0201", "10teams", "blend2", "mad", "rentacar", "transportmoment")),
        *(f"quadratic/{name}.lp" for name in ("nug8", "QPLIB_0031", "QPLIB_1976")),
    ],
)
def test_highs_or_scip_agrees_on_real_instances(name):
    need_module("pyscipopt")
    assert compare(need_data(name))[1] == []


@pytest.mark.parametrize("part", ["c", "A", "Q", "row_upper", "lower", "constant"])
def test_the_comparison_sees_a_difference(part):
    _, parts = random_model(0, quadratic_objective=True)
    assert differences(Problem(**parts), Problem(**{**parts, part: parts[part] + 1e-6}), tiny=1e-9) == [part]
