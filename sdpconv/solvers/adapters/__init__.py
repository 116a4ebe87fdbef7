"""One module a solver. Each has `require()`, which raises if the solver is missing, and `solve(pair, deadline)`."""

from collections.abc import Callable
from importlib import import_module
from typing import Protocol, cast

from sdpconv.errors import check_choice
from sdpconv.runtime.deadline import Deadline
from sdpconv.solvers.pair import Pair, Point

SOLVERS = ("cvxopt", "scs", "clarabel", "mosek", "csdp", "sdpa", "dsdp")


class Adapter(Protocol):
    require: Callable[[], object]
    solve: Callable[[Pair, Deadline], Point]


def adapter(solver: str) -> Adapter:
    check_choice("solver", solver, SOLVERS)
    module = cast(Adapter, import_module(f"{__name__}.{solver}"))
    module.require()
    return module
