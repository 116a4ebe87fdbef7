"""Time and memory of reading each format, at one size and at ten times that size, beside HiGHS's own readers.

python -m benchmarks.reading [--nonzeros N] [--format NAME ...]
"""

import argparse
import math
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.common import print_table, run_measured

PER_LINE = 10
"""Entries in each MPS column, row, clause or vertex."""

_SDPCONV = """
import sdpconv
def read(path):
    sdpconv.read(path, format=path.rpartition(".")[2])
"""
_HIGHS = """
import highspy
def read(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    assert highs.readModel(path) == highspy.HighsStatus.kOk
"""
_TIMING = """
import gc, sys, time, timeit
times = timeit.repeat(lambda: read(sys.argv[1]), "gc.enable()", time.process_time, int(sys.argv[2]), 1, vars())
print(min(times))
"""


def groups(size: int) -> Iterator[tuple[int, list[tuple[int, float]]]]:
    """The lines of a random square matrix: each one's number, and its distinct positions with their values."""
    rng = np.random.default_rng(0)
    stride = size // PER_LINE
    for start in range(0, size, 1000):
        shape = (min(1000, size - start), PER_LINE)
        places = rng.integers(stride, size=shape) + stride * np.arange(PER_LINE)
        values = rng.integers(1, 10**5, size=shape) * rng.choice([-1, 1], size=shape) / 100
        for number, pair in enumerate(zip(places.tolist(), values.tolist(), strict=True), start):
            yield number, list(zip(*pair, strict=True))


def mps(size: int) -> Iterator[str]:
    yield "NAME random\nROWS\n N  cost\n"
    yield from (f" L  r{row}\n" for row in range(size))
    yield "COLUMNS\n"
    for column, entries in groups(size):
        yield f"    x{column}  cost  1\n" + "".join(f"    x{column}  r{row}  {value}\n" for row, value in entries)
    yield "RHS\n"
    yield from (f"    rhs  r{row}  1\n" for row in range(size))
    yield "BOUNDS\n"
    yield from (f" UP bnd  x{column}  2\n" for column in range(size))
    yield "ENDATA\n"


def lp(size: int) -> Iterator[str]:
    yield "Minimize\n cost:\n"
    yield from (f" + x{column}\n" for column in range(size))
    yield "Subject To\n"
    for row, entries in groups(size):
        terms = "".join(f" {'-' if value < 0 else '+'} {abs(value)} x{column}" for column, value in entries)
        yield f" r{row}:{terms} <= 1\n"
    yield "Bounds\n"
    yield from (f" x{column} <= 2\n" for column in range(size))
    yield "End\n"


def clauses(size: int) -> Iterator[str]:
    for _, entries in groups(size):
        yield "".join(f"{'-' * (value < 0)}{column + 1} " for column, value in entries) + "0\n"


def cnf(size: int) -> Iterator[str]:
    yield f"p cnf {size} {size}\n"
    yield from clauses(size)


def wcnf(size: int) -> Iterator[str]:
    yield from (f"{number % 7 or 'h'} {clause}" for number, clause in enumerate(clauses(size)))


def opb(size: int) -> Iterator[str]:
    yield f"* #variable= {size} #constraint= {size}\n"
    for _, entries in groups(size):
        yield "".join(f"{round(100 * value):+} x{column + 1} " for column, value in entries) + ">= 1 ;\n"


def triples(size: int, shift: int = 0) -> Iterator[str]:
    for row, entries in groups(size):
        yield "".join(f"{row + 1} {column + shift + 1} {value}\n" for column, value in entries)


def qplib(size: int) -> Iterator[str]:
    yield f"random\nLBL\nminimize\n{size}\n{size}\n1\n0\n0\n{size * PER_LINE}\n"
    yield from triples(size)
    yield "1e20\n-1e20\n0\n1\n0\n" + "0\n" * 8


def qaplib(size: int) -> Iterator[str]:
    """The nonzeros are the objective's: the products of those of two full, unsymmetric matrices."""
    n = round(math.sqrt(math.sqrt(size * PER_LINE)))
    yield f"{n}\n"
    yield from (" ".join(map(str, row)) + "\n" for row in np.random.default_rng(0).integers(1, 100, (2 * n, n)))


def maxcut(size: int) -> Iterator[str]:
    """A bipartite graph, so that no pair stands twice."""
    yield f"{2 * size} {size * PER_LINE}\n"
    yield from triples(size, shift=size)


WRITERS = {writer.__name__: writer for writer in (mps, lp, cnf, wcnf, opb, qplib, qaplib, maxcut)} | {"qubo": maxcut}


def measure(reader: str, path: Path, repeats: int) -> tuple[float, float]:
    """The least processor seconds and the peak megabytes, in a process of their own."""
    output, _, megabytes = run_measured([sys.executable, "-c", reader + _TIMING, path, repeats])
    return float(output), megabytes


def table_rows(folder: Path, nonzeros: int, formats: list[str]) -> Iterator[list[object]]:
    for format in formats:
        writer, path = WRITERS[format], folder / f"random.{format}"
        results = []
        for size, repeats in ((100, 1), (nonzeros, 3), (10 * nonzeros, 1)):
            with path.open("w") as file:
                file.writelines(writer(size // PER_LINE))
            results.append(measure(_SDPCONV, path, repeats))
            if size == nonzeros:
                highs = measure(_HIGHS, path, repeats)[0] if writer in (mps, lp) else None
        (_, idle), (seconds, memory), (more_seconds, more_memory) = results
        memory, more_memory = memory - idle, more_memory - idle
        against = [highs, seconds / highs] if highs else ["", ""]
        growth = [more_seconds / seconds, more_memory / max(memory, 1.0)]
        yield [format.upper(), seconds, memory, *against, more_seconds, more_memory, *growth]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--nonzeros", type=int, default=10**6, help="the smaller size")
    parser.add_argument("--format", nargs="+", choices=WRITERS, default=list(WRITERS))
    arguments = parser.parse_args()
    nonzeros = arguments.nonzeros
    header = ["Format", "s", "MB", "HiGHS s", "Ratio", "s at 10x", "MB at 10x", "Time growth", "Memory growth"]
    with tempfile.TemporaryDirectory() as folder:
        title = f"Reading {nonzeros:,} nonzeros. MB is the peak above that of reading a tiny file."
        print_table(title, header, table_rows(Path(folder), nonzeros, arguments.format))


if __name__ == "__main__":
    main()
