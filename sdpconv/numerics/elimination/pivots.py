"""What both phases of the elimination share: their results, the price of a pivot, and the model of rounding error.

Each row carries *noise*: random errors of the size of every term added to it, sent through the same row operations as
the row itself. Unlike Tracked's worst case, that does not grow exponentially with the number of pivots. Its columns are
two samples, each for the coefficients and for the constant.
"""

from dataclasses import dataclass

import numpy as np

from sdpconv.errors import InfeasibleError
from sdpconv.numerics.arrays import Floats, Indices, Sparse, with_values
from sdpconv.numerics.tolerances import INFEASIBILITY

OTHER_USE_COST = 0.25
"""What a column's use outside the equations costs, against a use in one."""

SIZE_BONUS = 0.2
"""Less than any use costs, so that a larger pivot only breaks ties."""


@dataclass(frozen=True)
class Level:
    """Variables eliminated together. Their expressions use only later levels' variables and kept ones."""

    rows: Indices
    columns: Indices
    expressions: Sparse
    noise: Floats


@dataclass(frozen=True)
class Active:
    """The equations not yet used, each with its original number."""

    equations: Sparse
    rows: Indices
    noise: Floats


@dataclass(frozen=True)
class Preferences:
    """Which columns to eliminate. A lower tier always wins; `uses` counts where else an expression would be copied."""

    tier: Floats
    uses: Floats


def fresh_noise(terms: Floats, random: np.random.Generator) -> Floats:
    return np.tile(terms, 2) * random.standard_normal((len(terms), 4))


def inherited_noise(weights: Sparse, noise: Floats, sizes: Floats, random: np.random.Generator) -> Floats:
    """Of weighted sums of rows that have this noise and these sizes."""
    inherited: Floats = weights @ noise + fresh_noise(with_values(weights, np.abs(weights.data)) @ sizes, random)
    return inherited


def noise_terms(noise: Floats) -> Floats:
    """The size of the terms behind each row's coefficients, and behind its constant."""
    terms: Floats = np.maximum(np.abs(noise[..., :2]), np.abs(noise[..., 2:]))
    return terms


def check_consistent(constants: Floats, noise: Floats) -> None:
    """Raise if a scaled equation with no variables left clearly says that its constant is zero."""
    if (np.abs(constants) > INFEASIBILITY * np.abs(noise).max(axis=1, initial=1.0)).any():
        raise InfeasibleError("its equations contradict each other")
