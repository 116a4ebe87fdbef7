"""The time to a proven bound within 0.1% of dnn's value: admm against SCS and an interior-point solver.

python -m benchmarks admm DATA [FILE ...] [--cap 300] [--budget 1200] [--largest-seconds 300]

The other two share the budget, so a run may be stopped before the cap. It then counts with the time that it had, and
the ratio is a lower limit.
"""

import argparse
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import sdpconv
from benchmarks.common import geometric_mean, print_table
from benchmarks.solve_command import format_of, name_of, solve

INSTANCES = [
    *(f"quadratic/{name}.lp" for name in ("nug12", "had12")),
    *(f"quadratic/QPLIB_{number}.lp" for number in (1976, 3402, 3413, 3587, 3815)),
    *(f"libraries/qaplib/{name}.dat" for name in ("chr12a", "tai12b", "scr15", "esc16a", "els19", "rou20")),
]
LARGEST = "libraries/qaplib/nug30.dat"
WITHIN = 1e-3
FEWEST_STEPS, MOST_FLOPS = 10, 1e11
"""An interior-point step factors a matrix of about order^2 / 2 rows. A solver that cannot win even so is not run."""


@dataclass(frozen=True)
class Timing:
    seconds: float
    reached: bool
    """Otherwise the solver needs more than `seconds`."""
    start_up: float = 0.0

    def __str__(self) -> str:
        return f"{'' if self.reached else '> '}{self.seconds:.3g}"


def time_to(target: float, sign: float, path: Path, solver: str, cap: float) -> Timing:
    """Of the first run, at ever finer tolerances, that proves the target. Earlier runs are not counted."""

    def reaches(bound: float | None) -> bool:
        return bound is not None and sign * (bound - target) >= 0

    for tolerance in (WITHIN, WITHIN / 3, WITHIN / 10, WITHIN / 100):
        run = solve(path, "dnn", solver, cap, tolerance)
        if run.seconds < cap and reaches(run.safe_bound):
            return Timing(run.seconds, True, run.whole_seconds - run.seconds)
        if run.seconds >= cap or run.answer.get("status") != "ok":
            break
    # A run that passed the target without ending is credited with the longest time known to be too short.
    while reaches(run.safe_bound) and cap > 1:
        cap /= 2
        run = solve(path, "dnn", solver, cap, tolerance)
    return Timing(cap, False)


def rows(
    paths: list[Path], interior: str, cap: float, budget: float, ratios: list[tuple[float, float]]
) -> Iterator[list[object]]:
    orders = {path: sdpconv.find_face(sdpconv.read(path, format=format_of(path))).order for path in paths}
    least = {path: FEWEST_STEPS * (order**2 / 2) ** 3 / 3 / MOST_FLOPS for path, order in orders.items()}
    runs, end = len(paths) + sum(seconds < cap for seconds in least.values()), time.perf_counter() + budget
    for path in sorted(paths, key=orders.__getitem__):
        reference = solve(path, "dnn", "admm", cap, 1e-6).answer
        value, sign = reference.get("bound"), 1 if reference.get("sense") == "min" else -1
        share = max(min(cap, (end - time.perf_counter()) / runs), 1)
        runs -= 1 + (least[path] < cap)
        if value is None:
            yield [name_of(path), orders[path], "admm did not find it", "", "", "", ""]
            continue
        target = value - sign * WITHIN * abs(value)
        ours, scs = time_to(target, sign, path, "admm", cap), time_to(target, sign, path, "scs", share)
        # Only the better of the two counts, so the second gets no longer than the first.
        other = Timing(min(least[path], cap), False)
        if least[path] < scs.seconds:
            other = time_to(target, sign, path, interior, scs.seconds)
        best = min(scs, other, key=lambda timing: timing.seconds)
        ratios.append((best.seconds / ours.seconds, (best.seconds + ours.start_up) / (ours.seconds + ours.start_up)))
        shown = other if least[path] < scs.seconds else "not run"
        yield [name_of(path), orders[path], f"{value:.7g}", ours, scs, shown, Timing(ratios[-1][0], best.reached)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path, help="the folder of reference instances")
    parser.add_argument("files", nargs="*", default=INSTANCES, help="paths below it")
    parser.add_argument("--cap", type=float, default=300, help="seconds for one run")
    parser.add_argument("--budget", type=float, default=1200, help="about so many seconds for the whole table")
    parser.add_argument("--interior", default="csdp", help="the interior-point solver")
    parser.add_argument("--largest-seconds", type=float, default=300, help=f"for {LARGEST}; 0 leaves it out")
    arguments = parser.parse_args()

    ratios: list[tuple[float, float]] = []
    paths = [arguments.data / file for file in arguments.files]
    print_table(
        "Seconds to a proven bound within 0.1% of dnn's value on the affine face, with one thread, from reading on",
        ["instance", "order", "value", "admm", "scs", arguments.interior, "ratio"],
        rows(paths, arguments.interior, arguments.cap, arguments.budget, ratios),
    )
    if ratios:
        means = [geometric_mean(column) for column in zip(*ratios, strict=True)]
        print(f"\nGeometric mean of the ratios: at least {means[0]:.3g}, or {means[1]:.3g} with Python's start-up")
    if arguments.largest_seconds:
        path = arguments.data / LARGEST
        run = solve(path, "dnn", "admm", arguments.largest_seconds)
        print(f"{name_of(path)}: {run.safe_bound} proven in {run.seconds:.0f} s, within {run.megabytes:.0f} MB")


if __name__ == "__main__":
    main()
