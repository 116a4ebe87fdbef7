"""A first-order solver for dnn, rlt-dnn and rlt that works from the factors, and proves a bound as it goes."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, TypeAlias

import numpy as np
from threadpoolctl import ThreadpoolController  # type: ignore[import-untyped]

from sdpconv.errors import InfeasibleError
from sdpconv.model.face import Face
from sdpconv.model.problem import Problem, direction
from sdpconv.numerics.arrays import Floats, Sparse
from sdpconv.numerics.tolerances import QUIET_GAP
from sdpconv.solvers.admm.formulation import formulate
from sdpconv.solvers.admm.review import Review, review
from sdpconv.solvers.admm.splitting import Splitting
from sdpconv.solvers.admm.suitability import bytes_needed, refusal, wins

__all__ = ["Ending", "Progress", "bytes_needed", "iterates", "refusal", "wins"]

Ending: TypeAlias = Literal["converged", "rounded", "infeasible", "stalled"]

_REVIEWS_APART = 12, 0.1, 90
"""A review costs about five iterations. The next follows after a share of those so far, between these limits."""
_SLOW_WORK = 3e7
"""Where an iteration takes this many multiplications, the last review is repeated until the next."""
_POLISHING = 1000
"""The unrounded bound is published too. So many iterations, or as many again, may go into its first five digits."""
_PATIENCE = 5000, 3
"""A run has stalled after so many iterations, and so many times those at which its error was last halved."""


@dataclass(frozen=True, eq=False)
class Progress:
    iteration: int
    safe_bound: float | None
    """The best proven so far, in the problem's sense, and not rounded."""
    value: float
    """The objective at R."""
    residual: float
    """The most that R violates a constraint, relative to its terms."""
    R: Callable[[], Floats]
    """For the face's kept variables, in the user's units. It is PSD, and R00 = 1."""
    ending: Ending | None = None


def iterates(
    problem: Problem,
    face: Face,
    relaxation: str,
    tolerance: float,
    step: float | None = None,
    *,
    with_conflicts: bool = False,
) -> Iterator[Progress]:
    """Progress on a relaxation that has no `refusal`, until one record has an ending. The clock plays no part.

    `step` says that the objective's value at every feasible point is its constant plus a multiple of that.
    `with_conflicts` strengthens the relaxation by the pairs that cannot both be 1, and yields nothing without any.
    """
    # NumPy and SciPy each bring a BLAS, whose waiting threads starve the other's when calls alternate.
    libraries, records = ThreadpoolController(), _records(problem, face, relaxation, tolerance, step, with_conflicts)
    while True:
        with libraries.limit(limits=1, user_api="blas"):
            progress = next(records, None)
        if progress is None:
            return
        yield progress


def _records(
    problem: Problem, face: Face, relaxation: str, tolerance: float, step: float | None, with_conflicts: bool
) -> Iterator[Progress]:
    sign = direction(problem.sense)
    progress = Progress(0, None, math.nan, math.inf, partial(np.full, (face.order, face.order), math.nan))
    try:
        form = formulate(problem, face, relaxation, with_conflicts=with_conflicts)
        if form.zeros is not None and not form.zeros.any():
            return
    except InfeasibleError:
        yield replace(progress, ending="infeasible")
        return
    splitting, referee = Splitting(form), _Referee(tolerance, step, sign * problem.constant)
    is_slow, bound = form.products.size * splitting.order >= _SLOW_WORK, -math.inf
    due = 0.0
    while progress.ending is None:
        try:
            while splitting.advance() < due:
                if is_slow:
                    yield replace(progress, iteration=splitting.iteration)
            seen = review(splitting, bound)
        except (FloatingPointError, np.linalg.LinAlgError):
            yield replace(progress, iteration=splitting.iteration, ending="stalled")
            return
        bound, ending = seen.bound, referee.ending(seen, splitting.iteration)
        safe_bound = sign * bound if math.isfinite(bound) and ending != "infeasible" else None
        R = partial(_on_face, form.basis, seen.R)
        progress = Progress(splitting.iteration, safe_bound, sign * seen.value, seen.residual, R, ending)
        yield progress
        least, share, most = _REVIEWS_APART
        due = splitting.iteration + min(max(least, share * splitting.iteration), most)


class _Referee:
    """Decides from the reviews, in the sense of a minimum, when a run is over."""

    def __init__(self, tolerance: float, step: float | None, constant: float) -> None:
        self.tolerance, self.step, self.constant = tolerance, step, constant
        self.least_error, self.last_gain = math.inf, 0
        self.settled_at = math.inf

    def ending(self, seen: Review, iteration: int) -> Ending | None:
        if seen.is_refuted:
            return "infeasible"
        if seen.error <= self.tolerance:
            return "converged"
        self.settled_at = min(self.settled_at, iteration) if self._is_settled(seen) else math.inf
        is_polished = seen.error <= QUIET_GAP or iteration >= max(_POLISHING, 2 * self.settled_at)
        if self.settled_at <= iteration and is_polished:
            return "rounded"
        if seen.error < self.least_error / 2:
            self.least_error, self.last_gain = seen.error, iteration
        return "stalled" if iteration > max(_PATIENCE[0], _PATIENCE[1] * self.last_gain) else None

    def _is_settled(self, seen: Review) -> bool:
        """Whether the relaxation's value appears to round up to no more than the bound does."""
        if not self.step or not math.isfinite(seen.bound) or seen.residual > 10 * QUIET_GAP:
            return False
        rounded = self.constant + self.step * math.ceil((seen.bound - self.constant) / self.step)
        return seen.highest <= rounded


def _on_face(basis: Sparse, R: Floats) -> Floats:
    lifted: Floats = basis @ (basis @ R).T
    return lifted
