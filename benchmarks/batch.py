"""How batch scales: with a second job, against a shell loop, and in memory.

    python -m benchmarks.batch [--files 5000] [--large 160]

The inputs are random formulas, made here. Run it on an idle machine with two cores or more.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

from benchmarks.common import print_table, run_measured

SDPCONV = [sys.executable, "-m", "sdpconv"]
LOOP_FILES = 30
"""The loop's rate is steady, so a sample is enough."""


def write_formulas(folder: Path, count: int, variables: int) -> Path:
    """Random 3-SAT at the threshold, with one unit clause for the reduction to find."""
    folder.mkdir()
    random, clauses = np.random.default_rng(0), round(4.26 * variables)
    for number in range(count):
        first = random.integers(variables, size=(clauses, 1))
        steps = random.integers(1, variables // 2, size=(clauses, 3)).cumsum(axis=1)
        literals = ((first + steps) % variables + 1) * random.choice([-1, 1], size=(clauses, 3))
        lines = "".join(f"{a} {b} {c} 0\n" for a, b, c in literals.tolist())
        (folder / f"{number}.cnf").write_text(f"p cnf {variables} {clauses + 1}\n1 0\n{lines}")
    return folder


def run_batch(inputs: Path, output: Path, *flags: str) -> tuple[float, float, float]:
    """The seconds, and the peak megabytes of the main process and of its largest child."""
    start, main, child = time.perf_counter(), 0, 0
    command = [*SDPCONV, "batch", str(inputs), "-o", str(output), "--affine-fr", *flags]
    with psutil.Popen(command, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            with suppress(psutil.Error):
                main = max(main, process.memory_info().rss)
                child = max([child, *(each.memory_info().rss for each in process.children())])
            with suppress(psutil.TimeoutExpired):
                process.wait(0.25)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return time.perf_counter() - start, main / 1e6, child / 1e6


def second_job(scratch: Path, count: int) -> None:
    inputs = write_formulas(scratch / "large", count, 100)
    flags = ("--to", "cbf.gz", "--relax", "rlt-dnn")
    one, two = (run_batch(inputs, scratch / f"j{jobs}", *flags, "-j", jobs)[0] for jobs in "12")
    again = run_batch(inputs, scratch / "j2", *flags, "-j", "2")[0]
    print_table(
        f"{count:,} formulas of 100 variables, to rlt-dnn in cbf.gz",
        ("run", "seconds", "times -j 1"),
        [("-j 1", one, 1.0), ("-j 2", two, one / two), ("-j 2 again, with nothing to do", again, one / again)],
    )


def screening(scratch: Path, count: int) -> None:
    sample = sorted(write_formulas(scratch / "sample", LOOP_FILES, 20).iterdir())
    loop = 'python=$0; for file; do "$python" -m sdpconv info "$file" --affine-fr || exit; done'
    loop_rate = LOOP_FILES / run_measured(["sh", "-c", loop, sys.executable, *sample])[1]
    rows: list[tuple[object, ...]] = [("shell loop over info", LOOP_FILES, loop_rate, 1.0, "", "")]
    inputs = {files: write_formulas(scratch / f"tiny{files}", files, 20) for files in (count // 10, count)}
    for files, jobs in ((count // 10, "1"), (count, "1"), (count, "2")):
        seconds, main, child = run_batch(inputs[files], scratch / f"screen{files}-{jobs}", "--screen", "-j", jobs)
        rows.append((f"batch -j {jobs}", files, files / seconds, files / seconds / loop_rate, main, child))
    header = ("run", "files", "files a second", "times the loop", "main process, MB", "worker, MB")
    print_table("Screening formulas of 20 variables", header, rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--files", type=int, default=5000, help="tiny formulas to screen")
    parser.add_argument("--large", type=int, default=160, help="larger formulas to convert")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        second_job(Path(scratch), arguments.large)
        screening(Path(scratch), arguments.files)


if __name__ == "__main__":
    main()
