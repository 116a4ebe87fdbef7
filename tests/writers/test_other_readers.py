"""Our files through other people's readers and solvers, with none of our loading, scaling or judging."""

import re
import subprocess

import cvxopt
import cvxopt.solvers
import numpy as np
import pytest
from pytest import approx

import sdpconv
from sdpconv.solvers import solve
from tests.solvers import bank
from tests.support import FIXTURES, need_module, need_program


def rows_of(task):
    """F, a and b. MOSEK makes a CBF file's rows affine expressions in the zero cone."""
    order, scalars = task.getdimbarvarj(0), task.getnumvar()
    if task.getnumacc():
        rows = task.getnumafe()
        assert task.getdomaintype(task.getaccdomain(0)) == need_module("mosek").domaintype.rzero
        matrices, linear, b = task.getafebarfblocktriplet(), task.getafeftrip(), -np.array(task.getafegslice(0, rows))
    else:
        rows = task.getnumcon()
        _, b, upper = task.getconboundslice(0, rows)
        assert list(b) == list(upper)
        matrices, linear = task.getbarablocktriplet(), task.getatrip()
    F, a = np.zeros((rows, order, order)), np.zeros((rows, scalars))
    for k, _, i, j, value in list(zip(*matrices[1:], strict=True))[: matrices[0]]:
        F[k, i, j] = F[k, j, i] = value
    for k, j, value in zip(*linear, strict=True):
        a[k, j] = value
    return F, a, np.array(b)


def value_by_mosek_and_cvxopt(path):
    mosek = need_module("mosek")
    with mosek.Task() as task:
        task.readdata(str(path))
        F, a, b = rows_of(task)
        C, (count, *entries) = np.zeros(F.shape[1:]), task.getbarcblocktriplet()
        for _, i, j, value in list(zip(*entries, strict=True))[:count]:
            C[i, j] = C[j, i] = value
        assert all(task.getvarbound(j)[:2] == (mosek.boundkey.lo, 0) for j in range(a.shape[1]))
        sign, c, constant = 1 if task.getobjsense() == mosek.objsense.minimize else -1, task.getc(), task.getcfix()
    G, h = np.hstack([a, F.reshape(len(b), -1)]).T, sign * np.r_[c, C.ravel()]
    cones = {"l": a.shape[1], "q": [], "s": [len(C)]}
    found = cvxopt.solvers.conelp(*map(cvxopt.matrix, (-b, G, h)), cones, options={"show_progress": False})
    assert found["status"] == "optimal"
    return constant - sign * found["dual objective"]


def printed(command, label, folder):
    output = subprocess.run(command, cwd=folder, capture_output=True, text=True).stdout
    return float(re.search(rf"{label} *(\S+)", output)[1])


@pytest.mark.parametrize("form", bank.FORMS)
@pytest.mark.parametrize("sense", ["min", "max"])
def test_all_formats_have_one_value(sense, form, tmp_path):
    csdp, sdpa, qap = need_program("csdp"), need_program("sdpa"), sdpconv.read(FIXTURES / "assignment.lp")
    problem = sdpconv.Problem(
        np.arange(16.0), qap.A, row_lower=1, row_upper=1, Q=qap.Q, binary=True, constant=-12.5, sense=sense
    )
    sign = sdpconv.convert(problem, tmp_path / "p.dat-s", form=form, fr="affine").sign
    bound = sign * printed([csdp, "p.dat-s"], "Primal objective value:", tmp_path)
    assert sign * printed([sdpa, "-ds", "p.dat-s", "-o", "out"], "objValDual *=", tmp_path) == approx(bound, rel=1e-5)
    for suffix in ("cbf", "jtask", "task", "ptf"):
        path = bank.written(problem, tmp_path / f"p.{suffix}", form=form, fr="affine")
        assert value_by_mosek_and_cvxopt(path) == approx(bound, rel=1e-5)
    assert solve(tmp_path / "p.dat-s").bound == approx(bound, rel=1e-5)
