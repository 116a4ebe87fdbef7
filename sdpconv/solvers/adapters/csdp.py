"""The csdp program, with its default parameters."""

from sdpconv.deadline import Deadline
from sdpconv.solvers.external import PROGRAM, SOLUTION, solve_with
from sdpconv.solvers.pair import Pair, Point
from sdpconv.solvers.processes import find_program


def require() -> str:
    return find_program("csdp", "coinor-csdp")


def solve(pair: Pair, deadline: Deadline) -> Point:
    return solve_with([require(), PROGRAM, SOLUTION], {}, r"^((?:Partial Success|Success|Failure):.*)", pair, deadline)
