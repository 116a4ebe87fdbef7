import os
import re
import signal
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx

from sdpconv import MissingDependencyError, solve
from sdpconv.runtime.deadline import NEVER
from sdpconv.runtime.processes import NoPointError
from sdpconv.solvers import capacity
from sdpconv.solvers.adapters import cvxopt, mosek
from sdpconv.solvers.pair import Pair
from sdpconv.solvers.solving import solve_program
from sdpconv.writers.mosek_api import program_of
from tests.solvers import bank
from tests.support import need_module

posix = pytest.mark.skipif(os.name != "posix", reason="the stand-in solvers are shell scripts")


@pytest.fixture
def program():
    return bank.program(bank.knapsack(), "primal")


@pytest.fixture
def fake_csdp(tmp_path, monkeypatch):
    def install(script):
        (tmp_path / "csdp").write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / "csdp").chmod(0o755)
        monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")

    return install


@posix
@pytest.mark.parametrize(
    ("script", "reason"),
    [
        ("echo 'Success: SDP solved'; printf '0 0 0 0 0 0 0\\n2 1 1 1 1\\n' > $2", "stopped short.*Success"),
        ("echo 0 0 > $2", "incomplete solution"),
        ("echo no good; exit 201", "code 201.*no good"),
        ("kill -9 $$", "signal 9"),
    ],
)
def test_a_program_that_misbehaves_gives_no_bound(script, reason, fake_csdp, program):
    fake_csdp(script)
    solution = solve_program(program, "csdp")
    assert (solution.status, solution.bound) == ("failed", None)
    assert re.search(reason, solution.reason)


@posix
def test_the_time_limit_ends_a_program(fake_csdp, program):
    fake_csdp("exec sleep 600")
    assert solve_program(program, "csdp", time_limit=0.2).reason == "the time limit was reached"


@posix
def test_an_interrupt_ends_the_program_and_removes_its_folder(fake_csdp, tmp_path):
    started = tmp_path / "started"
    os.mkfifo(started)
    # More than a pipe holds, so that it goes on only once sdpconv is waiting for it.
    fake_csdp(f"head -c 1000000 /dev/zero; echo $$ $PWD > {started}; exec sleep 600")
    command = [sys.executable, "-m", "sdpconv", "solve", bank.written(bank.knapsack(), tmp_path / "k.cbf")]
    with subprocess.Popen([*command, "--solver", "csdp"], stderr=subprocess.PIPE, text=True) as process:
        child, folder = started.read_text().split()
        process.send_signal(signal.SIGTERM)
        assert (process.communicate()[1], process.returncode) == ("error: interrupted\n", 130)
    assert not Path(folder).exists()
    with pytest.raises(ProcessLookupError):
        os.kill(int(child), 0)


@pytest.mark.parametrize("solver", ["csdp", "dsdp"])
def test_the_working_folder_is_neither_read_nor_written(solver, program, tmp_path, monkeypatch):
    bank.need_solver(solver)
    (tmp_path / "param.csdp").write_text("maxiter=1\n")
    monkeypatch.chdir(tmp_path)
    assert solve_program(program, solver).status == "ok"
    assert [path.name for path in tmp_path.iterdir()] == ["param.csdp"]


def test_cvxopt_looks_at_the_clock_between_steps(program):
    with pytest.raises(NoPointError, match="time limit"):
        cvxopt.solve(Pair.of(program), SimpleNamespace(passed=True))


def test_cvxopt_takes_a_large_program_to_a_process_of_its_own(program, monkeypatch):
    monkeypatch.setattr(capacity, "SECONDS_A_STEP", 0)
    monkeypatch.setattr(cvxopt, "Schur", None)  # this process could not solve it now
    assert solve_program(program).bound == approx(bank.KNAPSACK_BOUND["max"])


def test_cvxopts_callbacks_show_its_iterates(program, monkeypatch):
    """The adapter reads them off the order of private calls. They must be what CVXOPT returns when stopped there."""
    seen = []
    monkeypatch.setattr(cvxopt._Run, "consider", lambda self, point: seen.append(point))
    for iterations in (3, 4):
        monkeypatch.setitem(cvxopt._OPTIONS, "maxiters", iterations)
        cvxopt.solve(Pair.of(program), NEVER)
    returned, watched = seen[3], seen[-2]
    assert np.allclose(np.r_[watched.x, watched.y], np.r_[returned.x, returned.y], rtol=1e-9)


def test_mosek_without_a_licence_says_how_to_get_one(program, monkeypatch, tmp_path):
    need_module("mosek")
    monkeypatch.setenv("MOSEKLM_LICENSE_FILE", str(tmp_path / "none.lic"))
    monkeypatch.setenv("HOME", str(tmp_path))
    with pytest.raises(MissingDependencyError, match=r"mosek\.lic"):
        solve_program(program, "mosek")


def test_mosek_is_given_the_pair_and_its_answer_is_the_point(program, monkeypatch):
    """CVXOPT stands in for the licensed part: it solves what the task holds, and MOSEK stores the answer."""
    module = need_module("mosek")

    def optimize(task):
        held = Pair.of(program_of(task, program.form))
        point, interior = cvxopt.solve(held, NEVER), module.soltype.itr
        task.putxx(interior, point.x[: held.scalars])
        task.putbarxj(interior, 0, held.matrix(point.x)[np.triu_indices(held.order)])
        task.puty(interior, point.y)

    monkeypatch.setattr(module.Task, "optimize", optimize)
    monkeypatch.setattr(mosek, "in_child", lambda solve, pair, deadline: solve(pair))
    assert solve_program(program, "mosek").bound == approx(bank.KNAPSACK_BOUND["max"])


def test_csdp_gets_a_second_try_where_its_defaults_stick(tmp_path):
    bank.need_solver("csdp")
    (tmp_path / "sticky.dat-s").write_text(
        "* sdpconv sign=-1 form=dual\n2\n2\n2 -1\n-9 1\n0 1 1 1 -1\n0 2 1 1 -17\n1 1 1 2 1\n1 1 2 2 1\n2 2 1 1 1\n"
    )
    assert solve(tmp_path / "sticky.dat-s", "csdp").bound == pytest.approx(26, abs=1e-3)
