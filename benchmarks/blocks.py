"""What --split --scale cost and gain, under shor and affine: on the paper's MIPLIB instances, and on a max-cut."""

import math
import re
import subprocess
import tempfile
import time
from pathlib import Path
from statistics import mean, median

import numpy as np
import scipy.sparse as sp

import sdpconv
from benchmarks.common import geometric_mean, print_table
from benchmarks.instances import folder_parser, instances
from sdpconv import LimitError, Problem
from sdpconv.runtime.deadline import Deadline
from sdpconv.runtime.processes import NoPointError, lines_of

FLAGS = {"split": True, "scale": True}
AGREEMENT = 1e-4
CSDP_VARIABLES = 1150
"""CSDP is run up to this size. Without the flags it takes half a minute there, and that grows with the cube."""
FEWEST_ITERATIONS = 12
"""CSDP is stopped as soon as its pace shows that it cannot make so many within the cap."""


def converted(source: Path | Problem, path: Path, **flags: bool) -> tuple[sdpconv.Report | None, float]:
    start = time.process_time()
    try:
        return sdpconv.convert(source, path, fr="affine", **flags), time.process_time() - start
    except LimitError:
        return None, math.nan


def csdp(report: sdpconv.Report | None, cap: float) -> tuple[float, float]:
    """The bound that it prints, or NaN, and its seconds."""
    start, value = time.perf_counter(), math.nan
    # Past these sizes one iteration takes longer than the pace allows.
    if report is None or max(report.constraints, 4 * report.largest_block) ** 3 > 2e10 * cap:
        return value, cap
    try:
        for line in lines_of(["csdp", report.output], Path(report.output).parent, Deadline.after(cap)):
            step, elapsed = re.match(r"Iter: *(\d+)", line), time.perf_counter() - start
            if step and elapsed * FEWEST_ITERATIONS > cap * (int(step[1]) + 1):
                break
            if found := re.match(r"Primal objective value: *(\S+)", line):
                value = report.sign * float(found[1])
    except NoPointError:
        pass
    return value, time.perf_counter() - start


def solved(report: sdpconv.Report | None, cap: float) -> tuple[sdpconv.Solution | None, float]:
    start = time.perf_counter()
    # With a block this large the file is not even read within the cap.
    if report is None or report.nonzeros > 1e5 * cap:
        return None, cap
    try:
        return sdpconv.solve(report.output, "auto", time_limit=cap), time.perf_counter() - start
    except LimitError:
        return None, cap


def agrees(value: float, solution: sdpconv.Solution | None) -> bool:
    known = solution and solution.bound
    return known is not None and abs(value - known) <= AGREEMENT * (1 + abs(known))


def miplib(folder: Path, scratch: Path, cap: float) -> None:
    shares, largest, costs, gains, counts = [], [], [], [], np.zeros(5, dtype=int)
    for instance in (instance for instance in instances(folder) if not instance.is_cnf):
        plain, plain_seconds = converted(instance.path, scratch / "plain.dat-s")
        split, split_seconds = converted(instance.path, scratch / "split.dat-s", **FLAGS)
        size = instance.problem.variables + 1
        largest.append(split.largest_block if split else sdpconv.find_face(instance.problem).order)
        shares.append(largest[-1] / size)
        costs += [split_seconds / plain_seconds] * bool(plain and split)
        line = (
            f"{instance.name}: largest block {largest[-1]} of {size}, {plain_seconds:.2f} s and {split_seconds:.2f} s"
        )
        if cap:
            solution, seconds = solved(split, cap)
            is_solved = bool(solution and solution.status == "ok" and seconds <= cap)
            is_small = size <= CSDP_VARIABLES + 1
            before, before_seconds = csdp(plain, cap) if is_small else (math.nan, cap)
            after, after_seconds = (math.nan, cap) if math.isnan(before) else csdp(split, cap)
            is_proven = is_solved and solution.safe_bound is not None and agrees(solution.safe_bound, solution)
            has_ended = not math.isnan(before)
            counts += [is_solved, is_proven, has_ended, agrees(before, solution), agrees(after, solution)]
            gains += [before_seconds / after_seconds] * (agrees(before, solution) and agrees(after, solution))
            line += f"; solve {solution and (solution.solver, solution.bound, solution.safe_bound)} in {seconds:.1f} s"
            line += f"; CSDP {before} in {before_seconds:.2f} s, and {after} in {after_seconds:.2f} s"
        print(line, flush=True)
    rows = [
        ("instances", len(shares)),
        ("largest block over n + 1, mean", f"{mean(shares):.4f}"),
        ("no block above 200", sum(order <= 200 for order in largest)),
        ("no block at all", largest.count(0)),
        ("conversion time with over without, median", median(costs)),
    ]
    if cap:
        labels = (
            f"sdpconv solve, with the flags: status ok within {cap:g} s",
            "of those, proven",
            f"CSDP without the flags, up to {CSDP_VARIABLES:,} variables: ends within {cap:g} s",
            "of those, with the right value",
            "of those that end, with the right value when the flags are given",
        )
        rows += [(label, int(count)) for label, count in zip(labels, counts, strict=True)]
        rows.append((f"CSDP's time without over with, geometric mean of {len(gains)}", geometric_mean(gains)))
    print_table("MIPLIB", ("", "value"), rows)


def torus(length: int, width: int) -> Problem:
    """The largest cut of a toroidal grid with weights of 1 and -1."""
    nodes = np.arange(length * width).reshape(length, width)
    one, other = np.tile(nodes.ravel(), 2), np.r_[np.roll(nodes, 1, 0).ravel(), np.roll(nodes, 1, 1).ravel()]
    weights = np.random.default_rng(0).choice([-1.0, 1.0], len(one))
    Q = sp.coo_array((-2 * weights, (one, other)), shape=(nodes.size,) * 2)
    return Problem(np.bincount(one, weights) + np.bincount(other, weights), Q=Q, binary=True, sense="max")


def sdpa(report: sdpconv.Report) -> tuple[float, float]:
    start, result = time.perf_counter(), Path(f"{report.output}.out")
    subprocess.run(["sdpa", "-ds", report.output, "-o", result, "-numThreads", "1"], capture_output=True, check=True)
    return report.sign * float(re.search(r"objValDual *= *(\S+)", result.read_text())[1]), time.perf_counter() - start


def grid(scratch: Path) -> None:
    plain, _ = converted(torus(100, 20), scratch / "plain.dat-s")
    split, _ = converted(torus(100, 20), scratch / "split.dat-s", split=True)
    solution, seconds = solved(split, 3600)
    runs = [
        ("CSDP", plain, *csdp(plain, 3600)),
        ("CSDP", split, *csdp(split, 3600)),
        ("SDPA", plain, *sdpa(plain)),
        ("SDPA", split, *sdpa(split)),
        (f"sdpconv solve ({solution.solver})", split, solution.safe_bound, seconds),
    ]
    rows = [(name, on.blocks, on.largest_block, on.constraints, f"{value:.4f}", took) for name, on, value, took in runs]
    print_table("Max-cut on a 100 by 20 torus", ("solver", "blocks", "largest", "rows", "bound", "seconds"), rows)


def facilities(count: int) -> Problem:
    """Amounts with a convex cost, each switched on by a binary, in threes that meet a demand."""
    random, one = np.random.default_rng(0), sp.eye_array(3 * count)
    A = sp.block_array([[one, -1e4 * one], [sp.kron(sp.eye_array(count), np.ones((1, 3))), None]])
    demands, is_switch = random.uniform(100, 900, count), np.arange(6 * count) >= 3 * count
    return Problem(
        random.uniform(1, 9, 6 * count) * np.where(is_switch, 100, 1),
        A,
        row_lower=np.r_[np.full(3 * count, -np.inf), demands],
        row_upper=np.r_[np.zeros(3 * count), demands],
        binary=is_switch,
        Q=sp.diags_array(0.01 * ~is_switch),
    )


def growth(scratch: Path) -> None:
    rows = []
    for name, make in (
        ("torus, 10 wide", lambda k: torus(100 * k, 10)),
        ("facilities", lambda k: facilities(1000 * k)),
    ):
        small, large = ([converted(make(k), scratch / "g.dat-s", **flags)[1] for flags in ({}, FLAGS)] for k in (1, 10))
        rows.append((name, make(1).variables, small[0], small[1], large[0] / small[0], large[1] / small[1]))
    header = ("model", "variables", "seconds without", "with", "at ten times: without", "with")
    print_table("Growth of the conversion's processor time", header, rows)


def main() -> None:
    parser = folder_parser(__doc__)
    parser.add_argument(
        "--parts", nargs="+", default=["miplib", "grid", "growth"], choices=["miplib", "grid", "growth"]
    )
    parser.add_argument("--cap", type=float, default=60, help="seconds for one solve; 0 solves nothing")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        converted(torus(10, 10), scratch / "warm.dat-s", **FLAGS)  # so that no import is timed
        parts = {"miplib": lambda: miplib(arguments.folder, scratch, arguments.cap), "grid": lambda: grid(scratch)}
        for part in arguments.parts:
            parts.get(part, lambda: growth(scratch))()


if __name__ == "__main__":
    main()
