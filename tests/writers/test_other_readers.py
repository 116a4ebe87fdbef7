"""Our files through other people's readers and solvers, with none of our loading, scaling or judging."""

import re
import subprocess

import cvxopt
import cvxopt.solvers
import numpy as np
import pytest
from pytest import approx

import sdpconv
from sdpconv import solve
from tests.solvers import bank
from tests.support import FIXTURES, need_module, need_program
from tests.writers.programs import SHAPES, SMALL_SHAPES, SPLIT_FILES, solved_program, split_file, stored

SDPA_SOLVERS = {
    "csdp": (["p.dat-s"], "Primal objective value:", 1),
    "sdpa": (["-ds", "p.dat-s", "-o", "out"], "objValDual *=", 1),
    "dsdp5": (["p.dat-s"], "DSDP Solution:", -1),
}


def value_by(solver, folder):
    """max <F0, Y> of the folder's p.dat-s."""
    arguments, label, sign = SDPA_SOLVERS[solver]
    output = subprocess.run([need_program(solver), *arguments], cwd=folder, capture_output=True, text=True).stdout
    return sign * float(re.search(rf"{label} *(\S+)", output)[1])


def rows_of(task):
    """The triplets of F and of a, and b. MOSEK makes a CBF file's rows affine expressions in the zero cone."""
    if task.getnumacc():
        assert task.getdomaintype(task.getaccdomain(0)) == need_module("mosek").domaintype.rzero
        return task.getafebarfblocktriplet(), task.getafeftrip(), -np.array(task.getafegslice(0, task.getnumafe()))
    _, b, upper = task.getconboundslice(0, task.getnumcon())
    assert list(b) == list(upper)
    return task.getbarablocktriplet(), task.getatrip(), np.array(b)


def read_by_mosek(path):
    """The sense's sign, the cones, b, and the entries (row, place in the cone, value); row -1 is the objective."""
    mosek = need_module("mosek")
    with mosek.Task() as task:
        task.readdata(str(path))
        scalars, orders = task.getnumvar(), [task.getdimbarvarj(block) for block in range(task.getnumbarvar())]
        assert all(task.getvarbound(j)[:2] == (mosek.boundkey.lo, 0) for j in range(scalars)) and not task.getcfix()
        (count, *F), a, b = rows_of(task)
        objective_count, *C = task.getbarcblocktriplet()
        triangles = [*zip(*F, strict=True)][:count] + [(-1, *entry) for entry in zip(*C, strict=True)][:objective_count]
        entries = {*zip(*a, strict=True), *((-1, j, cost) for j, cost in enumerate(task.getc()) if cost)}
        starts = scalars + np.cumsum([0, *np.square(orders)], dtype=int)
        entries |= {(k, starts[block] + j * orders[block] + i, value) for k, block, i, j, value in triangles}
        sign = 1 if task.getobjsense() == mosek.objsense.minimize else -1
    return sign, {"l": scalars, "q": [], "s": orders}, b, np.array(sorted(entries))


def value_by_mosek_and_cvxopt(path):
    sign, cones, b, entries = read_by_mosek(path)
    columns = np.zeros((cones["l"] + sum(order**2 for order in cones["s"]), len(b) + 1))
    columns[entries[:, 1].astype(int), entries[:, 0].astype(int)] = entries[:, 2]
    data = map(cvxopt.matrix, (-b, columns[:, :-1], sign * columns[:, -1]))
    found = cvxopt.solvers.conelp(*data, cones, options={"show_progress": False})
    assert found["status"] == "optimal"
    return -sign * found["dual objective"]


@pytest.mark.parametrize("form", bank.FORMS)
@pytest.mark.parametrize("sense", ["min", "max"])
def test_all_formats_have_one_value(sense, form, tmp_path):
    qap = sdpconv.read(FIXTURES / "assignment.lp")
    problem = sdpconv.Problem(
        np.arange(16.0), qap.A, row_lower=1, row_upper=1, Q=qap.Q, binary=True, constant=-12.5, sense=sense
    )
    sign = sdpconv.convert(problem, tmp_path / "p.dat-s", form=form, fr="affine").sign
    bound = sign * value_by("csdp", tmp_path)
    assert sign * value_by("sdpa", tmp_path) == approx(bound, rel=1e-5)
    for suffix in ("cbf", "jtask", "task", "ptf"):
        path = bank.written(problem, tmp_path / f"p.{suffix}", form=form, fr="affine")
        assert value_by_mosek_and_cvxopt(path) == approx(bound, rel=1e-5)
    assert solve(tmp_path / "p.dat-s").bound == approx(bound, rel=1e-5)


@pytest.mark.parametrize("solver", SDPA_SOLVERS)
@pytest.mark.parametrize("shape", SMALL_SHAPES)
def test_the_sdpa_solvers_take_any_blocks(shape, solver, tmp_path):
    program, optimum = solved_program(*SHAPES[shape])
    sign = stored(program, tmp_path / "p.dat-s").sign
    assert sign * value_by(solver, tmp_path) == approx(optimum, rel=1e-5)


@pytest.mark.parametrize("shape", SHAPES)
def test_mosek_reads_any_blocks(shape, tmp_path):
    program, optimum = solved_program(*SHAPES[shape], "max")
    paths = [stored(program, tmp_path / f"p.{suffix}").output for suffix in ("cbf", "jtask", "task", "ptf")]
    (sign, cones, b, entries), *others = map(read_by_mosek, paths)
    assert (sign, cones["l"], tuple(cones["s"]), len(entries)) == (
        -1,
        program.scalars,
        program.blocks,
        program.nonzeros,
    )
    for other in others:
        assert other[:2] == (sign, cones)
        np.testing.assert_allclose(np.r_[other[2], other[3].ravel()], np.r_[b, entries.ravel()], rtol=1e-15)
    if len(program.blocks) < 100:  # CVXOPT is given a dense matrix
        assert value_by_mosek_and_cvxopt(paths[0]) == approx(optimum, rel=1e-5)


@pytest.mark.parametrize(("case", "form"), SPLIT_FILES)
def test_the_sdpa_solvers_take_split_files(case, form, tmp_path):
    report, bound = split_file(case, tmp_path / "p.dat-s", form)
    for solver in SDPA_SOLVERS:
        assert report.sign * value_by(solver, tmp_path) == approx(bound, rel=1e-5)


@pytest.mark.parametrize(("case", "form"), SPLIT_FILES)
def test_mosek_reads_split_files(case, form, tmp_path):
    need_module("mosek")
    for suffix in ("cbf", "jtask", "task", "ptf"):
        report, bound = split_file(case, tmp_path / f"p.{suffix}", form)
        _, cones, b, entries = read_by_mosek(report.output)
        assert (len(cones["s"]), len(b), len(entries)) == (report.blocks, report.constraints, report.nonzeros)
        if report.blocks < 100:
            assert value_by_mosek_and_cvxopt(report.output) == approx(bound, rel=1e-5)
