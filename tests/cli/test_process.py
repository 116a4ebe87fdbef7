"""What only a real process shows: pipes, signals, terminals and imports."""

import os
import pty
import signal
import subprocess
import sys
import tempfile
from contextlib import contextmanager, suppress

import psutil
import pytest

import sdpconv
from tests.batch.helpers import endless_lp, is_gone, wait_until
from tests.support import FIXTURES, need_program

COMMAND = [sys.executable, "-m", "sdpconv"]
SHIFTS = FIXTURES / "examples" / "shifts.mps"


def test_standard_input_to_standard_output():
    done = subprocess.run([*COMMAND, "-", "-o", "-", "--to", "dat-s"], input=SHIFTS.read_bytes(), capture_output=True)
    assert done.returncode == 0 and done.stdout.startswith(b"* sdpconv")


@pytest.mark.parametrize("arguments", [["info", SHIFTS], [SHIFTS, "-o", "-", "--to", "cbf"], ["--help"]])
def test_a_closed_pipe_prints_nothing(arguments):
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*COMMAND, *arguments], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


def imported_by(*arguments):
    done = subprocess.run([sys.executable, "-X", "importtime", *arguments], capture_output=True, text=True)
    return {line.split("|")[-1].strip() for line in done.stderr.splitlines()}


def test_info_imports_nothing_heavy():
    imported = imported_by(*COMMAND[1:], "info", SHIFTS, "--affine-fr") - imported_by("-c", "import scipy.sparse")
    assert "highspy" in imported
    assert not imported & {"cvxopt", "rich", "mosek", "matplotlib", "scipy.linalg", "loky", "distributed"}


def interrupted_at(words, arguments, folder):
    """Runs a command on a terminal, and presses Ctrl-C once it shows these words."""
    screen, terminal = pty.openpty()
    with subprocess.Popen(
        [*COMMAND, *arguments],
        cwd=folder,
        stderr=terminal,
        env=os.environ | {"TERM": "xterm", "TMPDIR": str(folder)},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        os.close(terminal)
        shown = b""
        while words not in shown:
            shown += os.read(screen, 4096)
        process.send_signal(signal.SIGINT)
        with suppress(OSError):  # how Linux says that the other end has closed
            while piece := os.read(screen, 4096):
                shown += piece
    os.close(screen)
    assert process.returncode == 130 and b"interrupted" in shown and b"Traceback" not in shown


def test_a_long_reduction_shows_a_bar_and_stops_at_ctrl_c(tmp_path):
    (tmp_path / "in.lp").write_text(endless_lp())
    interrupted_at(b"solving MIPs", ["in.lp", "-o", "out.cbf", "--fr", "exact"], tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["in.lp"]


@pytest.fixture
def slow_file(tmp_path):
    """Its 3,700 or so rows keep an interior-point solver busy for many seconds."""
    (tmp_path / "in.cnf").write_text("p cnf 85 1\n1 2 3 0\n")
    sdpconv.convert(tmp_path / "in.cnf", tmp_path / "slow.dat-s", relax="dnn")
    return tmp_path / "slow.dat-s"


def test_a_long_solve_shows_a_bar_and_stops_at_ctrl_c(slow_file, tmp_path):
    before = set(tmp_path.iterdir())
    interrupted_at(b"cvxopt, iteration", ["solve", slow_file, "--solver", "cvxopt"], tmp_path)
    assert set(tmp_path.iterdir()) == before


@contextmanager
def solving(file, solver, folder, wrapper=()):
    """The command, once it has started its solver, and all its descendants. None outlives the block."""
    command = [*wrapper, *COMMAND, "solve", file, "--solver", solver]
    environment = os.environ | {"TMPDIR": str(folder)}
    with psutil.Popen(command, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
        family = [process]
        try:
            wait_until(lambda: is_gone(process) or any(child.cpu_times().user > 0.1 for child in process.children()))
            family += process.children(recursive=True)
            yield process, family[1:]
        finally:
            for member in family:
                with suppress(psutil.NoSuchProcess):
                    member.kill()


@pytest.mark.parametrize(
    ("solver", "ending"), [("csdp", signal.SIGTERM), ("csdp", signal.SIGHUP), ("cvxopt", signal.SIGKILL)]
)
def test_a_killed_solve_leaves_nothing(slow_file, tmp_path, solver, ending):
    if solver == "csdp":
        need_program(solver)
    before = set(tmp_path.iterdir())
    with solving(slow_file, solver, tmp_path) as (process, descendants):
        process.send_signal(ending)
        assert process.wait() == (-ending if ending == signal.SIGKILL else 130)
        wait_until(lambda: all(map(is_gone, descendants)))
    assert set(tmp_path.iterdir()) == before


def test_the_next_run_clears_a_killed_solves_folder_but_not_a_live_ones(slow_file, tmp_path, command, monkeypatch):
    need_program("csdp")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with solving(slow_file, "csdp", tmp_path, [need_program("nohup")]) as (process, descendants):
        process.send_signal(signal.SIGHUP)
        assert command(SHIFTS, "-o", "-", "--to", "cbf").code == 0
        with pytest.raises(psutil.TimeoutExpired):
            process.wait(0.3)
        assert list(tmp_path.glob(".sdpconv-*.part/*"))
        process.kill()
        process.wait()
        wait_until(lambda: all(map(is_gone, descendants)))
    assert list(tmp_path.glob(".sdpconv-*.part/*"))
    assert command(SHIFTS, "-o", "-", "--to", "cbf").code == 0
    assert not list(tmp_path.glob(".sdpconv-*"))
