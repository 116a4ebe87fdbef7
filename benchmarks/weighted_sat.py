"""The weighted SAT table of Hu and Yang: rlt-dnn on 14 SATLIB instances, without and with affine facial reduction.

python -m benchmarks.weighted_sat DATA

The paper's weights are not published, so only the orders and the verdicts of infeasibility compare with it.
"""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import sdpconv
from benchmarks.common import print_table
from benchmarks.solvers import Cap, bound_text, parser_with_cap
from sdpconv.verification.witnesses import lp_bound


def instances(data: Path, solver: str, cap: Cap, out: Path) -> Iterator[list[object]]:
    for weights in sorted((data / "weights").glob("*.txt")):
        source = next((data / "satlib").rglob(f"{weights.stem}.cnf*"))
        row: list[object] = [weights.stem, f"{lp_bound(sdpconv.read(source, weights=weights)):.7g}"]
        for method in ("none", "affine"):
            row += _relaxation([source, "--weights", weights, "--relax", "rlt-dnn", "--fr", method], solver, cap, out)
        yield row


def _relaxation(arguments: list[object], solver: str, cap: Cap, out: Path) -> list[object]:
    written, converting = cap.run(*arguments, "-o", out)
    if written["status"] != "ok":
        return [written.get("order") or "-", "-", "-", f"{written['status']} in convert", converting]
    answer, solving = cap.run("solve", out, "--solver", solver)
    return [written["order"], written["constraints"], bound_text(answer), answer["status"], converting + solving]


def main() -> None:
    parser = parser_with_cap(__doc__, seconds=60)
    parser.add_argument("--solver", default="cvxopt")
    arguments = parser.parse_args()
    cap = Cap(arguments.seconds, arguments.gigabytes)
    columns = ["order", "rows", "bound", "status", "seconds"]
    with tempfile.TemporaryDirectory() as folder:
        print_table(
            f"rlt-dnn unreduced, then reduced; seconds to convert and to solve with {arguments.solver} ({cap})",
            ["instance", "LP bound", *columns, *(f"{column}, reduced" for column in columns)],
            instances(arguments.data, arguments.solver, cap, Path(folder, "out.cbf")),
        )


if __name__ == "__main__":
    main()
