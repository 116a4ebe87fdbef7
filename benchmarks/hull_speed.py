"""The time for aff P and V, against one HiGHS solve of the LP relaxation and against the paper's method.

python -m benchmarks.hull_speed FOLDER [--sample N] [--named NAME ...]
"""

import time
from contextlib import suppress
from dataclasses import dataclass
from statistics import median

from benchmarks.baseline import as_read, facial_range
from benchmarks.common import best_time, print_table
from benchmarks.instances import Instance, folder_parser, instances
from sdpconv import InfeasibleError, Problem, find_face
from sdpconv.numerics.highs import minimise
from sdpconv.runtime.deadline import Deadline

BASELINE_LP_SECONDS = 60
RELAXATION_SECONDS = 5
"""Both caps count as the time of a run that reaches them, which can only understate our lead."""


@dataclass(frozen=True)
class Timed:
    instance: Instance
    seconds: float


def our_seconds(problem: Problem) -> float:
    def reduce() -> None:
        with suppress(InfeasibleError):
            find_face(problem, "affine")

    return best_time(reduce, enough=0.5)


def relaxation_seconds(problem: Problem) -> float:
    costs = problem.c if problem.sense == "min" else -problem.c
    return best_time(lambda: minimise(as_read(problem), costs, Deadline.after(RELAXATION_SECONDS)), enough=0.5)


def against_baseline(title: str, sample: list[Timed], cap: float = float("inf")) -> None:
    rows = []
    for timed in sample:
        start = time.perf_counter()
        facial_range(timed.instance.problem, BASELINE_LP_SECONDS)
        seconds = min(time.perf_counter() - start, cap)
        rows.append(
            [timed.instance.name, timed.instance.problem.variables, timed.seconds, seconds, seconds / timed.seconds]
        )
    if rows:
        rows.append(["median", "", "", "", median(row[-1] for row in rows)])
        print_table(title, ["instance", "variables", "seconds", "baseline", "times faster"], rows)


def evenly(group: list[Timed], count: int) -> list[Timed]:
    """The middles of `count` equal parts, in order of size."""
    ordered = sorted(group, key=lambda timed: timed.instance.problem.variables)
    count = min(count, len(ordered))
    return [ordered[(2 * part + 1) * len(ordered) // (2 * count)] for part in range(count)]


def main() -> None:
    parser = folder_parser(__doc__)
    parser.add_argument("--sample", type=int, default=6, help="instances of each size group to run the baseline on")
    parser.add_argument(
        "--named", nargs="*", default=["bmc-ibm-4", "ssa6288-047"], help="those the paper found slowest"
    )
    arguments = parser.parse_args()
    chosen = (item for item in instances(arguments.folder) if item.in_miplib_tables or item.name in arguments.named)
    everything = [Timed(instance, our_seconds(instance.problem)) for instance in chosen]
    mixed = [timed for timed in everything if timed.instance.in_miplib_tables]
    if ratios := [timed.seconds / relaxation_seconds(timed.instance.problem) for timed in mixed]:
        print(f"\nAgainst one solve of the LP relaxation, on {len(ratios)} instances: a median of {median(ratios):.2f}")
    for low, high in ((2000, 6000), (6000, 10_000)):
        group = [timed for timed in mixed if low < timed.instance.problem.variables <= high]
        against_baseline(f"{low:,} < n <= {high:,}, a sample of {len(group)}", evenly(group, arguments.sample))
    named = [timed for timed in everything if timed.instance.name in arguments.named]
    against_baseline(f"Named instances, the baseline capped at {BASELINE_LP_SECONDS} s", named, BASELINE_LP_SECONDS)


if __name__ == "__main__":
    main()
