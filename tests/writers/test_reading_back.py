import gzip
import json

import numpy as np
import pytest
from pytest import approx

from sdpconv import InputError, Problem, solve
from sdpconv.writers.formats import FORMATS
from sdpconv.writers.loading import load
from tests.solvers import bank
from tests.support import FIXTURES
from tests.writers.programs import SHAPES, assert_same, solved_program, stored

THIRDS = Problem([1 / 3, 2], [[1, np.pi]], row_upper=3, Q=[[0, 1 / 7], [0, 1]], binary=[1, 0], constant=0.1)
NO_SCALARS = Problem([0, 0], binary=True)


@pytest.mark.parametrize("form", bank.FORMS)
@pytest.mark.parametrize("suffix", [*FORMATS, "mat.gz", "dat-s.gz", "cbf.xz", "jtask.bz2", "task.gz"])
def test_a_file_loads_as_the_program_that_was_written(suffix, form, tmp_path):
    for problem in (bank.knapsack(), THIRDS, NO_SCALARS):
        want = bank.program(problem, form, "dnn")
        got = load(str(bank.written(problem, tmp_path / f"p.{suffix}", form=form, relax="dnn"))).program
        assert_same(got, want)


@pytest.mark.parametrize("suffix", FORMATS)
@pytest.mark.parametrize("shape", SHAPES)
def test_any_blocks_load_as_they_were_written(shape, suffix, tmp_path):
    program, _ = solved_program(*SHAPES[shape], "max")
    assert_same(load(stored(program, tmp_path / f"p.{suffix}").output).program, program)


@pytest.mark.parametrize(
    ("suffix", "old", "new", "cause"),
    [
        ("dat-s", "\n2 2 1 1 1\n", "\n2 2 2 2 1\n", "R00 = 1"),
        ("dat-s", "\n1 1 1 1 1\n", "\n1 1 1 3 1\n", "out of range"),
        ("dat-s", "\n2 4 3\n", "\n2 4\n", "header"),
        ("cbf", "PSDVAR\n3\n", "PSDVAR\n4\n", "PSDVAR does not have"),
        ("cbf", "\n2 2 0 0 1\n", "\n2 3 0 0 1\n", "no block"),
        ("jtask", "[2,4,3]", "[2,3,4]", "does not fit its block"),
    ],
)
def test_damaged_blocks_are_refused(suffix, old, new, cause, tmp_path):
    path = tmp_path / f"p.{suffix}"
    stored(solved_program((2, 4, 3), 0)[0], path)
    path.write_text(path.read_text().replace(old, new, 1))
    with pytest.raises(InputError, match=cause):
        load(str(path))


@pytest.mark.parametrize(
    ("suffix", "old", "new", "cause"),
    [
        ("cbf", "sdpconv", "other", "did not write"),
        ("cbf", "sign=+1", "sign=-1", "sign is wrong"),
        ("cbf", "L+", "L-", "cones"),
        ("cbf", "\nBCOORD", "\nOBJBCOORD", "OBJBCOORD is not expected"),
        ("cbf", "0 0 0 0 1\n", "", "FCOORD does not have"),
        ("cbf", "0 0 0 0 1\n", "0 0 0 1 1\n", "wrong triangle"),
        ("cbf", "0 0 0 0 1\n", "0 0 9 0 1\n", "out of range"),
        ("cbf", "0 0 0 0 1\n", "0 0 0 0 one\n", "not 5 numbers"),
        ("cbf", "0 0 0 0 1\n", "0 0 0 0 2\n", "R00 = 1"),
        ("cbf", "0 0 0 0 1\n", "0 0 0 0 nan\n", "not finite"),
        ("dat-s", "1 1 1 1 1\n", "1 1 1 1 1\n1 1 1 1 1\n", "twice"),
        ("dat-s", "1 1 1 1 1\n", "", "row is empty"),
        ("dat-s", "1 1 1 1 1\n", "1 3 1 1 1\n", "no block"),
        ("dat-s", "\n2\n", "\n3\n", "header"),
        ("jtask", '"fx"', '"up"', "not an equality"),
        ("jtask", '"cfix":0', '"cfix":5', "objective"),
        ("jtask", '"barvar"', '"ACC":[],"barvar"', "unknown part"),
        ("jtask", '"dim"', '"size"', "missing"),
        ("ptf", "[0;+inf]", "[0;1]", "not just nonnegative"),
        ("ptf", "SYMMAT(5)", "SYMMAT(", "MOSEK cannot read"),
    ],
)
def test_a_damaged_file_is_refused(suffix, old, new, cause, tmp_path):
    path = bank.written(bank.knapsack(), tmp_path / f"k.{suffix}", form="primal", map=False)
    path.write_text(path.read_text().replace(old, new, 1))
    with pytest.raises(InputError, match=cause):
        solve(path)


@pytest.mark.parametrize("suffix", ["dat-s", "cbf", "jtask"])
def test_a_primal_file_that_is_cut_short_is_refused(suffix, tmp_path):
    path = bank.written(bank.knapsack(), tmp_path / f"k.{suffix}", form="primal", map=False)
    content = path.read_bytes()
    for length in range(len(content) - 1):
        path.write_bytes(content[:length])
        with pytest.raises(InputError):
            load(str(path))


def test_a_problem_is_not_a_relaxation():
    with pytest.raises(InputError, match="did not write this file"):
        load(str(FIXTURES / "assignment.lp"))


def test_the_map_fits_after_unpacking_and_after_packing(tmp_path):
    packed, plain = bank.written(bank.knapsack(), tmp_path / "a.cbf.gz"), tmp_path / "b.cbf"
    (tmp_path / "a.cbf").write_bytes(gzip.decompress(packed.read_bytes()))
    (tmp_path / "b.cbf.gz").write_bytes(gzip.compress(bank.written(bank.knapsack(), plain).read_bytes()))
    for name in ("a.cbf", "b.cbf.gz"):
        assert solve(tmp_path / name).x == approx(bank.KNAPSACK_X, abs=1e-5)


def test_without_a_map_there_is_a_bound_but_no_x(tmp_path):
    bank.written(bank.five_cycle(), tmp_path / "k.dat-s.gz")  # its map is not this file's
    solution = solve(bank.written(bank.knapsack("min"), tmp_path / "k.dat-s", map=False))
    assert (solution.bound, solution.x) == (approx(bank.KNAPSACK_BOUND["min"]), None)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format_version": 3}, "later sdpconv"),
        ({"output": {"content_sha256": "0"}}, "another file"),
        ({"variables": ["a"]}, "damaged"),
        ({"V": None}, "damaged"),
    ],
)
def test_a_wrong_map_is_refused(change, cause, tmp_path):
    path, map_path = bank.written(bank.knapsack(), tmp_path / "k.cbf"), tmp_path / "k.cbf.map.json"
    map_path.write_text(json.dumps(json.loads(map_path.read_text()) | change))
    with pytest.raises(InputError, match=cause):
        solve(path)
