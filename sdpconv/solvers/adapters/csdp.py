"""The csdp program."""

from sdpconv.runtime.deadline import Deadline
from sdpconv.runtime.processes import find_program
from sdpconv.solvers.external import PROGRAM, SOLUTION, first_conclusive, solve_with
from sdpconv.solvers.pair import Pair, Point

_VERDICT = r"^((?:Partial Success|Success|Failure):.*)"
_PARAMETERS = [{}, {"param.csdp": "affine=1\n"}]
"""The defaults first. They can stick at the boundary of a degenerate program, where plain affine steps get through."""


def require() -> str:
    return find_program("csdp", "coinor-csdp")


def solve(pair: Pair, deadline: Deadline) -> Point:
    command = [require(), PROGRAM, SOLUTION]
    return first_conclusive((solve_with(command, files, _VERDICT, pair, deadline) for files in _PARAMETERS), pair)
