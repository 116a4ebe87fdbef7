"""From another program's solution file to a Solution, judged like any other."""

import time
from dataclasses import replace

import numpy as np

from sdpconv.errors import InputError
from sdpconv.model.solution import Solution
from sdpconv.numerics.tolerances import FOREIGN_SOLUTION
from sdpconv.runtime.opening import label
from sdpconv.solvers.capacity import check_memory
from sdpconv.solvers.pair import Pair
from sdpconv.solvers.scaling import scale
from sdpconv.solvers.solution_files import SolutionFile, foreign_solution, read_solution
from sdpconv.solvers.verdict import MAYBE_INFEASIBLE, solution_of
from sdpconv.writers.loading import load
from sdpconv.writers.map_file import find_map

_ENOUGH_DIGITS = 10


def recover_file(path: str, solution_path: str, format_name: str | None = None) -> Solution:
    start = time.perf_counter()
    loaded = load(path, format_name)
    program, mapping = loaded.program, find_map(path, loaded)
    check_memory(program, interior_point=False)
    pair = Pair.of(program)
    found = read_solution(solution_path, pair)
    read = time.perf_counter()
    scaled = scale(program)
    solution = solution_of(scaled, scaled.from_file(found.point), found.solver, mapping)
    if solution.status == "failed":
        _blame_the_file(found, pair, label(solution_path))
    if solution.status == "unbounded":
        solution = replace(solution, warnings=(MAYBE_INFEASIBLE,))
    return replace(solution, seconds={"read": round(read - start, 6), "recover": round(time.perf_counter() - read, 6)})


def _blame_the_file(found: SolutionFile, pair: Pair, file: str) -> None:
    """Raise if the solution is no good for another reason than that the solver stalled."""
    if found.digits < _ENOUGH_DIGITS:
        cause = f"its numbers have only {found.digits} digits, too few to check a bound"
        remedy = "Run SDPA with -p FILE, where the print formats in FILE are %+.16e; docs/solvers.md has one."
        raise InputError.at(file, None, cause, remedy)
    x, y, z = found.point.x, found.point.y, found.z
    with np.errstate(all="ignore"):
        finished = abs(x @ z) <= FOREIGN_SOLUTION * (1 + abs(pair.c @ x))
        rows = np.abs(pair.A @ x - pair.b).max() / (1 + np.abs(pair.b).max())
        slacks = np.abs(pair.slack(y) - z).max() / (1 + np.abs(pair.c).max())
    if finished and max(rows, slacks) > FOREIGN_SOLUTION:
        raise foreign_solution(file, "it is finished, but does not satisfy this file's equations")
