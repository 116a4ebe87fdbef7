"""A process for each solve: unlike a thread, it can be killed at a time limit or Ctrl-C, and it crashes alone."""

import os
import pickle
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from subprocess import DEVNULL, PIPE, STDOUT
from typing import TypeVar

from sdpconv.errors import MissingDependencyError, SdpconvError, SolverError, printable
from sdpconv.runtime.atomic import output_errors
from sdpconv.runtime.background import short_waits
from sdpconv.runtime.deadline import OUT_OF_TIME, Deadline

Task = TypeVar("Task")
Answer = TypeVar("Answer")


class NoPointError(Exception):
    """The solver ended with nothing to judge. The text is the reason."""


def find_program(name: str, package: str) -> str:
    found = shutil.which(name)
    if found is None:
        raise MissingDependencyError(
            f"the program {name} is not on the PATH.\n"
            f"  Install it (on Debian and Ubuntu: apt install {package}), or use --solver cvxopt."
        )
    return str(Path(found).absolute())


@contextmanager
def scratch_folder() -> Iterator[Path]:
    with output_errors("a temporary file"), tempfile.TemporaryDirectory(prefix="sdpconv-") as folder:
        yield Path(folder)


def run(command: Sequence[str], result: Path, deadline: Deadline, environment: Mapping[str, str] | None = None) -> str:
    """Run a command in the folder of the `result` that it is to write. Returns what it printed."""
    try:
        process = subprocess.Popen(
            command, cwd=result.parent, env=environment, stdin=DEVNULL, stdout=PIPE, stderr=STDOUT
        )
    except OSError as error:
        raise SolverError(printable(f"cannot run {command[0]}: {error.strerror}.")) from None
    with process:
        try:
            output = _output_of(process, deadline)
        finally:
            process.kill()
            process.wait()
    printed = output.decode(errors="replace").strip()
    if process.returncode < 0:
        raise NoPointError(f"the solver was ended by signal {-process.returncode}; it may have run out of memory")
    if not result.exists():
        last_line = printable(printed.rpartition("\n")[2], 200)
        raise NoPointError(f"the solver ended with code {process.returncode} and no solution: {last_line}")
    return printed


def _output_of(process: "subprocess.Popen[bytes]", deadline: Deadline) -> bytes:
    for seconds in short_waits(deadline.remaining):
        with suppress(subprocess.TimeoutExpired):
            return process.communicate(timeout=seconds)[0]
    raise NoPointError(OUT_OF_TIME)


def in_child(solve: Callable[[Task], Answer], pair: Task, deadline: Deadline) -> Answer:
    """`solve(pair)` in a new interpreter. Unlike multiprocessing, this asks nothing of the caller's main module."""
    with scratch_folder() as folder:
        (folder / "task").write_bytes(pickle.dumps((solve, pair)))
        paths = os.pathsep.join(str(Path(path).absolute()) for path in sys.path)
        run([sys.executable, "-m", __name__], folder / "answer", deadline, os.environ | {"PYTHONPATH": paths})
        answer: Answer | Exception = pickle.loads((folder / "answer").read_bytes())
    if isinstance(answer, Exception):
        raise answer
    return answer


def _serve() -> None:
    solve, pair = pickle.loads(Path("task").read_bytes())
    try:
        answer = solve(pair)
    except (SdpconvError, NoPointError) as error:
        answer = error
    except MemoryError:
        answer = NoPointError("the solver ran out of memory")
    Path("answer").write_bytes(pickle.dumps(answer))


if __name__ == "__main__":
    _serve()
