"""The dsdp5 program."""

from sdpconv.numerics.tolerances import SOLVER_TARGET
from sdpconv.runtime.deadline import Deadline
from sdpconv.runtime.processes import find_program
from sdpconv.solvers.external import PROGRAM, SOLUTION, first_conclusive, solve_with
from sdpconv.solvers.pair import Pair, Point

_VERDICT = r"^(DSDP (?:Converged|Terminated|Finished|(?:Primal|Dual) Unbounded).*)"
_LIMITS = ("1e3", "1e7", "1e12")
"""DSDP bounds the size of both solutions. It is far more accurate with a tight bound, but a ray needs a loose one."""


def require() -> str:
    return find_program("dsdp5", "dsdp")


def solve(pair: Pair, deadline: Deadline) -> Point:
    command = [require(), PROGRAM, "-save", SOLUTION, "-gaptol", str(SOLVER_TARGET)]
    commands = ([*command, "-boundy", limit, "-penalty", limit] for limit in _LIMITS)
    return first_conclusive((solve_with(words, {}, _VERDICT, pair, deadline) for words in commands), pair)
