"""The sdpa program."""

from sdpconv.numerics.tolerances import SDPA_FEASIBILITY, SOLVER_TARGET
from sdpconv.runtime.deadline import Deadline
from sdpconv.runtime.processes import find_program
from sdpconv.solvers.external import PROGRAM, SOLUTION, solve_with
from sdpconv.solvers.pair import Pair, Point

# By default SDPA prints four digits, and takes an objective beyond 1e5 for infeasibility.
PARAMETERS = f"""\
200 maxIteration
{SOLVER_TARGET} epsilonStar
1e4 lambdaStar
2.0 omegaStar
-1e20 lowerBound
1e20 upperBound
0.1 betaStar
0.2 betaBar
0.9 gammaStar
{SDPA_FEASIBILITY} epsilonDash
%+.16e xPrint
%+.16e XPrint
%+.16e YPrint
%+.16e infPrint
"""


def require() -> str:
    return find_program("sdpa", "sdpa")


def solve(pair: Pair, deadline: Deadline) -> Point:
    command = [require(), "-ds", PROGRAM, "-o", SOLUTION, "-p", "parameters"]
    return solve_with(command, {"parameters": PARAMETERS}, r"^phase.value *=(.*)", pair, deadline)
