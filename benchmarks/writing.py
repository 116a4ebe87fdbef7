"""The speed of writing CBF against MOSEK's API, and the size of Shor files that fill in heavily.

python -m benchmarks.writing FOLDER [--named NAME ...]
"""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.common import best_time, print_table
from benchmarks.instances import find, folder_parser
from sdpconv import Problem, Sdp, find_face, read, relax
from sdpconv.numerics.rounding import Tracked
from sdpconv.output import program_for
from sdpconv.relaxation.constraints import Factors, shor
from sdpconv.writers import write_program
from sdpconv.writers.mosek_api import fill_task, import_mosek

HEAVY_FILL = "air04 air05 disctom eil33-2 neos-3209519-ruhr neos-738098 neos-820879 peg-solitaire-a3 qap10 swath"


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
    program = program_for(sdp, "auto", 10**8)

    def with_mosek() -> None:
        with import_mosek().Task() as task:
            fill_task(task, program)
            task.writedata(str(path))

    ours, theirs = (
        best_time(lambda: write_program(sdp, program, str(path), None, True)),
        best_time(with_mosek, enough=8),
    )
    return [name, program.nonzeros, ours, theirs, theirs / ours]


def fill_row(path: Path) -> list[object]:
    problem = read(path)
    face = find_face(problem)
    blocks = shor(Factors(problem, Tracked(face.V, face.terms)))
    entries = sum(block.size() for block in blocks.equalities + blocks.inequalities)
    return [path.name.partition(".")[0], entries]


def main() -> None:
    parser = folder_parser(__doc__)
    parser.add_argument("--named", nargs="*", default=HEAVY_FILL.split(), help="instances whose entries to count")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        rows = (speed_row(name, sdp, Path(folder, "out.cbf")) for name, sdp in samples().items())
        print_table("Writing CBF", ["shape", "nonzeros", "seconds", "MOSEK's API", "times faster"], rows)
    if paths := find(arguments.folder, arguments.named):
        print_table("Shor entries before presolve", ["instance", "entries"], map(fill_row, paths))


if __name__ == "__main__":
    main()
