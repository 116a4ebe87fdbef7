"""The dsdp5 program."""

from sdpconv.deadline import Deadline
from sdpconv.solvers.external import PROGRAM, SOLUTION, solve_with
from sdpconv.solvers.judgement import measure
from sdpconv.solvers.pair import Pair, Point
from sdpconv.solvers.processes import find_program
from sdpconv.tolerances import SOLVER_TARGET

_VERDICT = r"^(DSDP (?:Converged|Terminated|Unbounded|Dual Unbounded).*)"
_LIMITS = ("1e3", "1e7", "1e12")
"""DSDP bounds the size of both solutions. It is far more accurate with a tight bound, but a ray needs a loose one."""


def require() -> str:
    return find_program("dsdp5", "dsdp")


def solve(pair: Pair, deadline: Deadline) -> Point:
    for limit in _LIMITS:
        options = ["-gaptol", str(SOLVER_TARGET), "-boundy", limit, "-penalty", limit]
        point = solve_with([require(), PROGRAM, "-save", SOLUTION, *options], {}, _VERDICT, pair, deadline)
        if measure(pair, point).status != "failed":
            break
    return point
