"""The dsdp5 program."""

from sdpconv.deadline import Deadline
from sdpconv.solvers.external import PROGRAM, SOLUTION, solve_with
from sdpconv.solvers.pair import Pair, Point
from sdpconv.solvers.processes import find_program
from sdpconv.tolerances import SOLVER_TARGET


def require() -> str:
    return find_program("dsdp5", "dsdp")


def solve(pair: Pair, deadline: Deadline) -> Point:
    command = [require(), PROGRAM, "-save", SOLUTION, "-gaptol", str(SOLVER_TARGET)]
    return solve_with(command, {}, r"^(DSDP (?:Converged|Terminated|Unbounded|Dual Unbounded).*)", pair, deadline)
