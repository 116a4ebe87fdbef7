"""What both phases of the elimination share: their results, and how they judge pivots and empty rows."""

from dataclasses import dataclass

import numpy as np

from sdpconv.arrays import Floats, Indices, Sparse
from sdpconv.errors import InfeasibleError
from sdpconv.tolerances import INFEASIBILITY


@dataclass(frozen=True)
class Level:
    """Variables eliminated together. Their expressions use only later levels' variables and kept ones."""

    rows: Indices
    columns: Indices
    expressions: Sparse


@dataclass(frozen=True)
class Active:
    """The equations not yet used, each with its original number."""

    equations: Sparse
    rows: Indices
    history: Floats
    """For each equation, the largest coefficient and the largest constant that ever went into it."""


@dataclass(frozen=True)
class Preferences:
    """Which columns to eliminate. A lower tier always wins; `uses` counts where else an expression would be copied."""

    tier: Floats
    uses: Floats


def check_consistent(constants: Floats, history: Floats) -> None:
    """Raise if an equation with no variables left clearly says that its constant is zero."""
    if (np.abs(constants) > INFEASIBILITY * history.max(axis=1, initial=0.0)).any():
        raise InfeasibleError("its equations contradict each other")
