"""What CSDP, SDPA and DSDP share: each reads an SDPA file and writes a solution file."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from sdpconv.errors import InputError
from sdpconv.runtime.deadline import Deadline
from sdpconv.runtime.processes import NoPointError, run, scratch_folder
from sdpconv.solvers.measures import measure
from sdpconv.solvers.pair import Pair, Point
from sdpconv.solvers.solution_files import read_solution
from sdpconv.writers import sdpa

PROGRAM, SOLUTION = "program.dat-s", "solution"


def first_conclusive(attempts: Iterable[Point], pair: Pair) -> Point:
    """Each attempt is made only if the one before proved nothing."""
    for point in attempts:
        if measure(pair, point).status != "failed":
            break
    return point


def solve_with(command: Sequence[str], files: Mapping[str, str], verdict: str, pair: Pair, deadline: Deadline) -> Point:
    """Run in an empty folder, since these programs read and leave files in theirs.

    `files` are put there first. The pattern `verdict` finds the program's own status in what it prints.
    """
    with scratch_folder() as folder:
        with (folder / PROGRAM).open("wb") as stream:
            stream.writelines(sdpa.encode(pair.program()))
        for name, text in files.items():
            (folder / name).write_text(text)
        said = re.findall(verdict, run(command, folder / SOLUTION, deadline), re.MULTILINE)
        try:
            point = read_solution(str(folder / SOLUTION), pair).point
        except InputError:
            raise NoPointError("the solver left an incomplete solution file") from None
    return replace(point, message=said[-1].strip() if said else "")
