from itertools import product

import numpy as np
import pytest

from tests.readers.libraries.support import SAMPLES
from tests.readers.support import assert_refused, assert_same, changed

BLEND = SAMPLES["qplib"]
N, M = 3, 2


def listed(entries):
    return [len(entries), *(" ".join(map(str, entry)) for entry in entries)]


def vector(values):
    return [values[0], *listed([(index, value) for index, value in enumerate(values, 1) if value != values[0]])]


def terms(matrix):
    return [(*(np.array(place) + 1), matrix[place]) for place in zip(*np.nonzero(matrix), strict=True)]


@pytest.mark.parametrize("kind", ["".join(letters) for letters in product("LQ", "CBMIG", "NBLQ")])
def test_enumeration_agrees_with_the_definition(load, kind):
    rng = np.random.default_rng(list(kind.encode()))
    has_rows, sense = kind[2] in "LQ", rng.choice(["min", "max"])
    Q = np.tril(rng.integers(-4, 5, (N, N))) * (kind[0] == "Q")
    row_Q = np.tril(rng.integers(-1, 2, (M, N, N))) * (kind[2] == "Q")
    c, A = rng.integers(-4, 5, N), rng.integers(-2, 3, (M, N))
    row_lower, row_upper, lower, upper = [-1e9, 0], [1, 1e9], [0, -1, -1e9], [1, 1, 1e9]
    types = {"C": [0] * N, "B": [2] * N, "I": [1] * N, "M": [1, 0, 0], "G": [0, 1, 2]}[kind[1]]
    lines = ["random", kind, f"{sense}imize", N, *[M] * has_rows]
    lines += listed(terms(Q)) * (kind[0] == "Q") + vector(c) + [7]
    lines += listed(terms(row_Q)) * (kind[2] == "Q") + listed(terms(A)) * has_rows + [1e9]
    lines += (vector(row_lower) + vector(row_upper)) * has_rows + (vector(lower) + vector(upper)) * (kind[1] != "B")
    lines += vector(types) * (kind[1] in "MG") + [0, 0] * (2 + has_rows) + [0, 0]
    problem = load("".join(f"{line}\n" for line in lines), "qplib")

    binary = [t == 2 or (t == 1 and j == 0) for j, t in enumerate(types)]
    assert (problem.sense, problem.binary.tolist()) == (sense, binary)
    for x in map(np.array, product((-1, 0, 0.5, 1), (-1, 0, 1, 2), (-1, 0, 1, 2e9))):
        rows = A @ x + row_Q @ x @ x / 2
        in_domain = np.isin(x[binary], (0, 1)).all() and x[0] >= 0 and x[1] <= 1
        assert (problem.violation(x) == 0) == (in_domain and (not has_rows or (rows[0] <= 1 and rows[1] >= 0)))
        assert problem.objective(x) == pytest.approx(7 + c @ x + x @ Q @ x / 2, rel=1e-15)


def test_the_sample(load):
    problem = load(BLEND, "qplib")
    assert (problem.names, problem.binaries, problem.warnings) == (("x1", "x2", "flow"), 2, ())
    assert problem.objective([1, 1, 1.5]) == 2.5 + 1 + 1 + 6 + 3 - 2.25
    assert problem.violation([1, 1, 1.5]) == 0 < problem.violation([1, 1, 1.6])


@pytest.mark.parametrize(
    "edits",
    [
        (" # ", " "),
        ("2 1 6.0", "2 1 6.0D0   2 lines of row, column and value"),
        ("2 1 6.0", "% either triangle\n  ! will do\n1 2 6.0"),
        ("2 # quadratic terms in the objective\n2 1 6.0", "3\n2 1 2.0\n1 2 4.0"),
        ("blend\n", "Name with spaces\n"),
    ],
)
@pytest.mark.usefixtures("any_block_size")
def test_other_spellings(load, edits):
    assert_same(load(changed(BLEND, *edits), "qplib"), load(BLEND, "qplib"))


@pytest.mark.parametrize(
    ("edits", "line", "cause"),
    [
        (("QGQ", "QXQ"), 3, "not a QPLIB problem type"),
        (("maximize", "best"), 4, "not a sense"),
        (("3 # variables", "3.5"), 5, "not a whole number"),
        (("2 # rows", "2000000000000"), 6, "far more than the file has terms for"),
        (("2 # quadratic terms in the", "1 # in the"), 9, "expected 'value'"),
        (("2 1 6.0", "4 1 6.0"), 8, "from 1 to 3"),
        (("2 1 6.0", "2 1 6,5"), 8, "not a number"),
        (("2 1 6.0", "2 1 6e999"), 8, "must be finite"),
        (("1.0 # default linear", "inf #"), 10, "must be finite"),
        (("1 # others\n3 4.0", "2\n3 4.0\n3 5.0"), 13, "duplicate"),
        (("2 3 1 2.0", "3 3 1 2.0"), 15, "the row must be a whole number from 1 to 2"),
        (("1.79769313486232E+308 # inf", "0 #"), 20, "must be positive"),
        (("3 5.0", "3 -1e30"), 31, "infinite upper limit"),
        (("3 0\n", "3 3\n"), 34, "unknown variable type"),
        (("3 flow", "3 x1"), 42, "two variables are called 'x1'"),
        (("3 flow", "4 flow"), 42, "from 1 to 3"),
        (("0 # row names", "0\n0"), 44, "after the last record"),
    ],
)
def test_refusals(load, edits, line, cause):
    assert_refused(load, changed(BLEND, *edits), "qplib", line, cause)
