"""Both halves of a .mat file, read with SciPy alone."""

import time

import cvxopt
import cvxopt.solvers
import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from pytest import approx

import sdpconv
from sdpconv import InputError, LimitError, Problem
from sdpconv.writers import matlab
from sdpconv.writers.loading import load
from tests.solvers import bank
from tests.support import need_module
from tests.writers.programs import SHAPES, SMALL_SHAPES, SPLITS, assert_same, solved_program, split_file, stored


def cone_of(struct):
    assert struct["l"].dtype == struct["s"].dtype == np.float64  # MATLAB's solvers take nothing else
    return {"l": int(struct["l"].item()), "s": struct["s"].astype(int).ravel().tolist()}


def bound_by_scs(path):
    file = scipy.io.loadmat(path)
    data = file["data"][0, 0]
    program = {"A": data["A"], "b": sp.csc_array(data["b"]).toarray().ravel(), "c": data["c"].ravel()}
    found = need_module("scs").solve(program, cone_of(file["cone"][0, 0]), eps_abs=1e-7, eps_rel=1e-7, verbose=False)
    assert found["info"]["status"] == "solved"
    return file["scs_sign"].item() * found["info"]["pobj"]


def bound_by_sedumis_definition(path):
    """min c'x over At'x = b, where x is K.l scalars and then each block of K.s whole. That is CVXOPT's dual."""
    file = scipy.io.loadmat(path)
    At, b, c, cone = file["At"].toarray(), file["b"], file["c"], cone_of(file["K"][0, 0])
    data = (cvxopt.matrix(part.astype(float)) for part in (-b, At, c))
    found = cvxopt.solvers.conelp(*data, cone | {"q": []}, options={"show_progress": False})
    x = np.array(found["z"])  # with both triangles, though CVXOPT reads only the lower ones of At and c
    assert found["status"] == "optimal" and At.T @ x == approx(b, abs=1e-6)
    return file["sign"].item() * (c.T @ x).item()


HALVES = [bound_by_scs, bound_by_sedumis_definition]


@pytest.mark.parametrize("bound_by", HALVES)
@pytest.mark.parametrize("split", [False, True])
@pytest.mark.parametrize("form", bank.FORMS)
def test_each_half_gives_the_bound(bound_by, form, split, tmp_path):
    cases = [(bank.knapsack(sense), bound) for sense, bound in bank.KNAPSACK_BOUND.items()]
    for problem, bound in [*cases, (bank.five_cycle(), bank.FIVE_CYCLE_BOUND), SPLITS["three blocks"][::2]]:
        report = sdpconv.convert(problem, tmp_path / "p.mat", form=form, fr="affine", split=split, scale=split)
        assert bound_by(report.output) == approx(bound, abs=1e-4)
        assert scipy.io.loadmat(report.output)["sign"].item() == report.sign


@pytest.mark.parametrize("bound_by", HALVES)
@pytest.mark.parametrize("shape", SMALL_SHAPES)
def test_each_half_takes_any_blocks(bound_by, shape, tmp_path):
    program, optimum = solved_program(*SHAPES[shape], "max")
    assert bound_by(stored(program, tmp_path / "p.mat").output) == approx(optimum, abs=1e-4)


def test_scs_takes_a_thousand_blocks(tmp_path):
    report, bound = split_file("a thousand blocks", tmp_path / "p.mat")
    assert bound_by_scs(report.output) == approx(bound, rel=1e-5)


@pytest.mark.parametrize("split", [False, True])
@pytest.mark.parametrize("form", bank.FORMS)
def test_solve_and_verify_read_it_back(form, split, tmp_path):
    report = sdpconv.convert(bank.knapsack(), tmp_path / "p.mat", form=form, fr="affine", split=split, verify=True)
    assert {check.outcome for check in report.checks} <= {"passed", "skipped"} and report.checks[0].outcome == "passed"
    assert sdpconv.solve(report.output).x == approx(bank.KNAPSACK_X, abs=1e-5)


def test_the_time_leaves_no_trace(tmp_path, monkeypatch):
    first = bank.written(bank.knapsack(), tmp_path / "first.mat").read_bytes()
    monkeypatch.setattr(time, "asctime", lambda: "Thu Jan  1 00:00:00 1970")
    assert bank.written(bank.knapsack(), tmp_path / "second.mat").read_bytes() == first


def test_long_vectors_are_sparse(tmp_path, monkeypatch):
    assert bank.written(Problem(np.ones(20_000), binary=True), tmp_path / "large.mat").stat().st_size < 10**7
    monkeypatch.setattr(matlab, "_DENSE_LENGTH", 3)
    program, optimum = solved_program((3, 4), 5)
    path = stored(program, tmp_path / "p.mat").output
    assert_same(load(path).program, program)
    assert bound_by_scs(path) == approx(optimum, abs=1e-4)


def test_a_block_with_more_entries_than_the_format_can_number_is_refused(command, tmp_path):
    (tmp_path / "in.cnf").write_text("p cnf 46340 1\n1 2 0\n")
    for output in (["p.mat"], ["-", "--to", "mat.gz"]):
        done = command("in.cnf", "-o", *output)
        assert (done.code, done.out) == (4, "") and "2,147,483,647" in done.err and "--split" in done.err
    assert [path.name for path in tmp_path.iterdir()] == ["in.cnf"]


def test_too_many_bytes_are_refused_and_the_earlier_file_stays(tmp_path, monkeypatch):
    before = bank.written(bank.knapsack(), tmp_path / "p.mat").read_bytes()
    monkeypatch.setattr(matlab, "_LIMIT", 12 * matlab._DENSE_LENGTH + len(before) // 10)
    with pytest.raises(LimitError, match="bytes"):
        bank.written(bank.knapsack(), tmp_path / "p.mat", relax="dnn")
    assert (tmp_path / "p.mat").read_bytes() == before


def test_a_cut_or_changed_file_is_refused(tmp_path):
    path = bank.written(bank.knapsack(), tmp_path / "p.mat", map=False)
    content = path.read_bytes()
    for place in range(116, len(content), 29):
        for damaged in (content[:place], content[:place] + bytes([content[place] ^ 1]) + content[place + 1 :]):
            path.write_bytes(damaged)
            with pytest.raises(InputError, match="checksum"):
                load(str(path))


def test_another_programs_file_is_refused(tmp_path):
    scipy.io.savemat(tmp_path / "p.mat", {"At": np.eye(2)})
    with pytest.raises(InputError, match="did not write"):
        load(str(tmp_path / "p.mat"))
