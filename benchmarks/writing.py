"""The speed of writing CBF against MOSEK's API, and the size of Shor files that fill in heavily.

python -m benchmarks.writing FOLDER
"""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.common import best_time, geometric_mean, print_table
from benchmarks.instances import folder_parser, listed
from sdpconv import Problem, Sdp, find_face, read, relax
from sdpconv.numerics.rounding import Tracked
from sdpconv.relaxation.constraints import Factors, shor
from sdpconv.relaxation.standard_form import standard_form
from sdpconv.writers import write_program
from sdpconv.writers.mosek_api import fill_task, import_mosek

HEAVY_FILL = 1e7


def samples() -> dict[str, Sdp]:
    """Two shapes of about 4 million entries."""
    rng = np.random.default_rng(0)
    n = 2830
    knapsack = Problem(rng.integers(1, 100, n), [rng.integers(1, 30, n)], row_lower=n, row_upper=n, binary=True)
    box = Problem(rng.integers(-100, 100, 2000), binary=True)
    return {
        "one long row (shor)": relax(knapsack, find_face(knapsack)),
        "many short rows (dnn)": relax(box, None, "dnn"),
    }


def speed_row(name: str, sdp: Sdp, path: Path) -> list[object]:
    program = standard_form(sdp)

    def with_mosek() -> None:
        with import_mosek().Task() as task:
            fill_task(task, program)
            task.writedata(str(path))

    ours, theirs = (
        best_time(lambda: write_program(sdp, program, str(path), None, True)),
        best_time(with_mosek, enough=8),
    )
    return [name, program.nonzeros, ours, theirs, theirs / ours]


def fill_row(path: Path, reference: int) -> list[object]:
    problem = read(path)
    face = find_face(problem)
    blocks = shor(Factors(problem, Tracked(face.V, face.terms)))
    entries = sum(block.size() for block in blocks.equalities + blocks.inequalities)
    return [path.name.partition(".")[0], reference, entries, entries / reference]


def main() -> None:
    files = listed(folder_parser(__doc__).parse_args().folder)
    with tempfile.TemporaryDirectory() as folder:
        rows = (speed_row(name, sdp, Path(folder, "out.cbf")) for name, sdp in samples().items())
        print_table("Writing CBF", ["shape", "nonzeros", "seconds", "MOSEK's API", "times faster"], rows)
    references = {path: int(row.get("arrow_entries") or 0) for path, row in files.items()}
    if fills := [fill_row(path, entries) for path, entries in references.items() if entries > HEAVY_FILL]:
        fills.append(["geometric mean", "", "", geometric_mean(row[-1] for row in fills)])
        print_table("Shor entries before presolve", ["instance", "arrow_entries", "all our entries", "ratio"], fills)


if __name__ == "__main__":
    main()
