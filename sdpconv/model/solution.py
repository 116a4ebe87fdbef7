"""What solving a relaxation found out."""

from dataclasses import dataclass, field

from sdpconv.model.problem import Sense
from sdpconv.model.report import Status
from sdpconv.numerics.arrays import Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution:
    """Every field is about the relaxation, whichever form its file has. Only status 'ok' has a bound, x and R."""

    status: Status
    reason: str | None = None
    """Why the status is not 'ok'."""
    solver: str
    sense: Sense
    """The problem's: the bound is a lower bound for 'min', and an upper bound for 'max'."""
    bound: float | None = None
    x: dict[str, float] | None = field(default=None, repr=False)
    """The first column of Y = V R V', by name. None for a file without a map."""
    R: Floats | None = field(default=None, repr=False)
    residuals: dict[str, float] = field(default_factory=dict)
    """'primal', 'dual' and 'gap'; or 'ray', if infeasible or unbounded. Computed here, never taken from the solver."""
    warnings: tuple[str, ...] = ()
    seconds: dict[str, float] = field(default_factory=dict, repr=False)
