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


def test_mosek_solves_or_asks_for_a_licence(program):
    need_module("mosek")
    try:
        assert solve_program(program, "mosek").bound == approx(bank.KNAPSACK_BOUND["max"])
    except MissingDependencyError as error:
        assert "mosek.lic" in str(error)


def test_mosek_lists_a_triangle_by_columns(program):
    need_module("mosek")
    pair = Pair.of(program)
    point = cvxopt.solve(pair, NEVER)
    X = pair.matrix(point.x)
    task = SimpleNamespace(
        getbarxj=lambda *_: [X[i, j] for j in range(pair.order) for i in range(j, pair.order)],
        getxx=lambda _: list(point.x[: pair.scalars]),
        gety=lambda _: list(point.y),
        getsolsta=lambda _: "optimal",
    )
    assert np.allclose(mosek.point_of(task, pair).x, point.x)


def test_csdp_gets_a_second_try_where_its_defaults_stick(tmp_path):
    bank.need_solver("csdp")
    (tmp_path / "sticky.dat-s").write_text(
        "* sdpconv sign=-1 form=dual\n2\n2\n2 -1\n-9 1\n0 1 1 1 -1\n0 2 1 1 -17\n1 1 1 2 1\n1 1 2 2 1\n2 2 1 1 1\n"
    )
    assert solve(tmp_path / "sticky.dat-s", "csdp").bound == pytest.approx(26, abs=1e-3)
