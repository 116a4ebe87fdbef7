"""What only a real process shows: pipes, signals, terminals and imports."""

import os
import pty
import signal
import subprocess
import sys

import numpy as np
import pytest

from tests.support import FIXTURES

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


def test_a_long_solve_shows_a_bar_and_stops_at_ctrl_c(tmp_path):
    # A market split problem: tiny, and hours of work for a MIP solver.
    A = np.random.default_rng(0).integers(0, 100, (7, 60))
    rows = "".join(" + ".join(f"{a} x{j}" for j, a in enumerate(row)) + f" = {row.sum() // 2}\n" for row in A)
    (tmp_path / "in.lp").write_text(f"min\n x0\nst\n{rows}bin\n{' '.join(f'x{j}' for j in range(60))}\nend\n")
    screen, terminal = pty.openpty()
    with subprocess.Popen(
        [*COMMAND, "in.lp", "-o", "out.cbf", "--fr", "exact"],
        cwd=tmp_path,
        stderr=terminal,
        env=os.environ | {"TERM": "xterm"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        os.close(terminal)
        shown = b""
        while b"solving MIPs" not in shown:
            shown += os.read(screen, 4096)
        process.send_signal(signal.SIGINT)
        while b"interrupted" not in shown:
            shown += os.read(screen, 4096)
    os.close(screen)
    assert process.returncode == 130 and b"Traceback" not in shown
    assert [path.name for path in tmp_path.iterdir()] == ["in.lp"]
