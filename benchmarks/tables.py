"""The paper's tables: reductions by method, times by size, and SATLIB families. Also checks probing against HiGHS.

python -m benchmarks.tables FOLDER
"""

import time
from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise
from statistics import mean, median

import numpy as np

from benchmarks.common import print_table
from benchmarks.instances import Instance, folder_parser, instances
from sdpconv import Face, InfeasibleError, Problem, find_face
from sdpconv.numerics.highs import minimise
from sdpconv.numerics.polyhedron import Polyhedron
from sdpconv.runtime.deadline import Deadline

METHODS = ("affine", "partial-d", "partial-dd", "sieve", "equalities", "probe")
FROM_THE_HULL = ("partial-d", "partial-dd")
"""Computed from the affine hull here, so their times would say nothing about the methods as published."""
SIZES = (0, 2000, 4000, 6000, 8000, 10_000)
TIME_LIMIT, POINT_SECONDS = 300, 1


@dataclass(frozen=True)
class Result:
    variables: int
    order: int
    """0 for a proven infeasible instance, as in the paper."""
    complete: bool
    seconds: float

    @property
    def ratio(self) -> float:
        return self.order / (self.variables + 1)


def reduce(problem: Problem, method: str) -> tuple[Result, Face | None]:
    start = time.perf_counter()
    try:
        face = find_face(problem, method, time_limit=TIME_LIMIT)
    except InfeasibleError:
        face = None
    seconds = time.perf_counter() - start
    return Result(problem.variables, face.order if face else 0, face is None or face.complete, seconds), face


def holds_a_point(problem: Problem, face: Face | None) -> bool | None:
    """Whether a feasible point from HiGHS lies in the face; None if none came quickly."""
    outcome = minimise(
        Polyhedron.of(problem), np.zeros(problem.variables), Deadline.after(POINT_SECONDS), problem.binary
    )
    if outcome.x is None or problem.violation(outcome.x) > 1e-9:
        return None
    if face is None:
        return False
    z = np.append(1.0, outcome.x[face.kept])
    return bool((np.abs(face.V @ z - np.append(1.0, outcome.x)) <= 1e-6 * (1 + abs(face.V) @ np.abs(z))).all())


def method_table(rows: list[dict[str, Result]]) -> None:
    def line(method: str) -> list[object]:
        results = [row[method] for row in rows]
        reduced = [result.ratio for result in results if result.ratio < 1]
        ratios = f"{mean(result.ratio for result in results):.4f}", f"{median(reduced):.4f}" if reduced else "-"
        slowdown = median(row[method].seconds / row["affine"].seconds for row in rows)
        incomplete = sum(not result.complete for result in results)
        share = f"{len(reduced)} ({len(reduced) / len(rows):.1%})"
        return [method, share, *ratios, incomplete, "-" if method in FROM_THE_HULL else slowdown]

    header = ["method", "reduced", "mean ratio", "median ratio of the reduced", "incomplete", "median time / affine's"]
    print_table(f"Reductions on {len(rows)} mixed-binary instances", header, map(line, METHODS))


def time_table(rows: list[dict[str, Result]]) -> None:
    methods, lines = ("affine", "probe"), []
    for low, high in pairwise(SIZES):
        if group := [row for row in rows if low < row["affine"].variables <= high]:
            times = [[row[method].seconds for row in group] for method in methods]
            lines.append([f"{low + 1:,} to {high:,}", len(group), *(f"{median(t):.3f} ({mean(t):.3f})" for t in times)])
    print_table("Seconds by size: median (mean)", ["variables", "instances", *methods], lines)


def family_table(families: dict[str, list[dict[str, Result]]]) -> None:
    def columns(results: list[Result]) -> list[object]:
        counts = sum(result.ratio < 1 for result in results), sum(result.order == 0 for result in results)
        order, ratio = mean(result.order for result in results), mean(result.ratio for result in results)
        return [f"{counts[0]} ({counts[1]})", round(order), f"{ratio:.2f}", f"{mean(r.seconds for r in results):.3f}"]

    names = ["reduced (refuted)", "order", "ratio", "seconds"]
    print_table(
        "CNF families, by folder: means with affine, then with probe",
        ["family", "instances", "n + 1", *names, *(f"probe: {name}" for name in names)],
        (
            [
                family,
                len(rows),
                round(mean(row["affine"].variables + 1 for row in rows)),
                *columns([row["affine"] for row in rows]),
                *columns([row["probe"] for row in rows]),
            ]
            for family, rows in sorted(families.items())
        ),
    )


def measure(instance: Instance, points: dict[str, bool | None]) -> dict[str, Result]:
    row = {}
    for method in ("affine", "probe") if instance.is_cnf else METHODS:
        row[method], face = reduce(instance.problem, method)
        if method == "probe":
            points[instance.name] = holds_a_point(instance.problem, face)
    return row


def main() -> int:
    mixed, families, points = [], defaultdict(list), {}
    for instance in instances(folder_parser(__doc__).parse_args().folder):
        (families[instance.path.parent.name] if instance.is_cnf else mixed).append(measure(instance, points))
    if mixed:
        method_table(mixed)
        time_table(mixed)
    if families:
        family_table(families)
    found, outside = (
        sum(held is not None for held in points.values()),
        [name for name in points if points[name] is False],
    )
    print(f"\nHiGHS found a feasible point of {found} of {len(points)} instances within {POINT_SECONDS} s each.")
    print(f"Outside the probed face: {', '.join(outside) or 'none'}.")
    return int(bool(outside))


if __name__ == "__main__":
    raise SystemExit(main())
