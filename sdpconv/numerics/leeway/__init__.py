"""P as a MIP solver sees it, when its numbers were rounded before they were typed.

A solver lets each row miss by 1e-6, so three shares of 0.333333333 make a whole. Exact algebra finds them
contradictory, or that the whole is zero. Faces and relaxations are therefore built on a P with some leeway. No step
loses a point that is exactly feasible, and a problem with no such numbers is left as it is.
"""

from typing import Any

import numpy as np

from sdpconv.numerics.leeway.decimals import last_places
from sdpconv.numerics.leeway.fractions import with_fractions
from sdpconv.numerics.leeway.repeats import without_rounded_repeats
from sdpconv.numerics.leeway.shortfall import with_shortfall_made_up
from sdpconv.numerics.polyhedron import Polyhedron


def with_leeway(problem: Any) -> tuple[Polyhedron, tuple[str, ...]]:
    """A Problem's P, scaled as by Polyhedron.of; and a warning if rounding made its rows contradict or collapse."""
    typed = Polyhedron(problem.A, problem.row_lower, problem.row_upper, problem.lower, problem.upper)
    if not any(np.any(last_places(numbers)) for numbers in typed.numbers()):
        return Polyhedron.of(typed), ()
    widened = with_fractions(typed, problem.binary)
    mended = with_shortfall_made_up(without_rounded_repeats(widened, problem.binary), problem.binary)
    warning = (
        "some rows agree with the others only up to their last digits, as shares typed as 0.333333 do; "
        "they were relaxed by that much, which is how a MIP solver reads them"
    )
    return Polyhedron.of(mended), () if mended is widened else (warning,)
