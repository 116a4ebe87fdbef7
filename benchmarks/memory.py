"""Peak memory and time of whole conversions, and the memory for each nonzero written.

python -m benchmarks.memory FOLDER [--named NAME ...]
"""

import json
import random
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.common import print_table, run_measured
from benchmarks.instances import find, folder_parser

HEAVY_FILL = ["eil33-2", "swath", "qap10"]


def formula(variables: int, clauses: int) -> Iterator[str]:
    rng = random.Random(0)
    yield f"p cnf {variables} {clauses}\n"
    for _ in range(clauses):
        yield " ".join(str(rng.choice((-1, 1)) * v) for v in rng.sample(range(1, variables + 1), 3)) + " 0\n"


def knapsack(variables: int) -> Iterator[str]:
    names = [f"x{j}" for j in range(variables)]
    row = " + ".join(f"{1 + j % 7} {name}" for j, name in enumerate(names))
    yield f"min\n x0\nst\n {row} = {variables}\nbin\n {' '.join(names)}\nend\n"


def convert(source: Path, relaxation: str, folder: Path) -> tuple[int, float, float]:
    flags = ["-o", folder / "out.cbf", "--affine-fr", "--relax", relaxation, "--json"]
    output, seconds, megabytes = run_measured([sys.executable, "-m", "sdpconv", source, *flags])
    return json.loads(output)["nonzeros"], seconds, megabytes


def row(name: str, nonzeros: int, seconds: float, megabytes: float) -> list[object]:
    return [name, nonzeros, seconds, megabytes, round(1e6 * megabytes / nonzeros)]


def growth_rows(folder: Path) -> Iterator[list[object]]:
    families = [
        ("sparse clauses", "cnf", "shor", formula(50_000, 200_000), formula(500_000, 2_000_000)),
        ("one equation", "lp", "shor", knapsack(2000), knapsack(6325)),
        ("few clauses", "cnf", "dnn", formula(1000, 100), formula(3162, 1000)),
        ("clauses", "cnf", "rlt-dnn", formula(300, 1200), formula(949, 3795)),
    ]
    for name, suffix, relaxation, *texts in families:
        runs = []
        for text in texts:
            with (folder / f"in.{suffix}").open("w") as stream:
                stream.writelines(text)
            runs.append(convert(folder / f"in.{suffix}", relaxation, folder))
        yield [*row(f"{name}, {relaxation}", *runs[0]), ""]
        yield [*row("ten times that", *runs[1]), f"{runs[1][1] / runs[0][1]:.1f}, {runs[1][2] / runs[0][2]:.1f}"]


def main() -> None:
    parser = folder_parser(__doc__)
    parser.add_argument("--named", nargs="*", default=HEAVY_FILL, help="instances to convert besides the made ones")
    arguments = parser.parse_args()
    heaviest = find(arguments.folder, arguments.named)
    header = ["problem", "nonzeros", "seconds", "peak MB", "bytes a nonzero", "growth of time, memory"]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        real = ([*row(f"{path.name.partition('.')[0]}, shor", *convert(path, "shor", folder)), ""] for path in heaviest)
        print_table("Whole conversions to CBF", header, [*growth_rows(folder), *real])


if __name__ == "__main__":
    main()
