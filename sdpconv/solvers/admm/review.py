"""How good the current iterate is, in the formulation's units and whatever the iteration's weights."""

from dataclasses import dataclass

import numpy as np

from sdpconv.numerics.arrays import Floats
from sdpconv.numerics.tolerances import INFEASIBILITY
from sdpconv.solvers.admm.certificate import proven_bound
from sdpconv.solvers.admm.formulation import Conditions, Formulation
from sdpconv.solvers.admm.ranges import LOOSE
from sdpconv.solvers.admm.splitting import Splitting

_SMALL_VALUE = 1e-3
"""Gaps are relative to no less than this share of the objective's largest term, or than 1 if that is less."""


@dataclass(frozen=True, eq=False)
class Review:
    R: Floats
    value: float
    bound: float
    """The best proven so far."""
    highest: float
    """A generous estimate of the relaxation's value."""
    residual: float
    error: float
    """The larger of the residual and the relative distance between the estimates of the relaxation's value."""
    is_refuted: bool
    """The bound is above every value that the objective has within the variables' ranges."""


@np.errstate(over="raise", invalid="raise")
def review(splitting: Splitting, earlier_bound: float) -> Review:
    form, space = splitting.form, splitting.space
    dual_value, multipliers = space.multipliers(splitting.dual)
    R = space.R(splitting.U)
    R /= R[0, 0] or 1.0
    R[0, 0] = 1
    value, violations = float(np.vdot(form.objective, R)), form.violations(R)
    # To first order, this is the most that the violations lower the value by.
    priced = sum(float(np.vdot(np.abs(y), miss)) for y, miss in zip(multipliers, violations, strict=True))
    residual = _relative(form, R, violations)

    reach = np.r_[1, np.maximum(np.abs(form.lower), np.abs(form.upper))]
    far = (reach > LOOSE * np.maximum(np.sqrt(R.diagonal()), 1))[1:]
    bound = proven_bound(form, multipliers, space.T, far, earlier_bound)
    terms = form.objective_terms * np.outer(reach, reach)
    size = max(abs(value), min(_SMALL_VALUE * float(terms.max()), 1.0) or 1.0)
    gap = max(value - bound, abs(value - dual_value), priced) / size
    return Review(
        R=R,
        value=value,
        bound=bound,
        highest=max(value + 2 * priced, dual_value),
        residual=residual,
        error=max(residual, gap),
        is_refuted=bound > 2 * float(terms.sum()) + INFEASIBILITY,
    )


def _relative(form: Formulation, R: Floats, violations: Conditions) -> float:
    """The worst violation. A variable counts as of size 1 at least, or of its range if that is smaller."""
    sizes = np.maximum(np.sqrt(R.diagonal()), np.r_[1, np.minimum(form.spread, 1)])
    factors = np.sqrt(form.H.power(2) @ sizes**2)
    tied = factors[form.tied]
    terms = (
        np.outer(factors, factors[: form.leading]),
        tied * np.maximum(tied, form.ties.widths),
        np.sqrt(form.rows.power(2) @ np.outer(sizes, sizes).ravel() ** 2),
    )
    pairs = zip(violations, terms, strict=True)
    return max(float((miss[miss > 0] / size[miss > 0]).max(initial=0.0)) for miss, size in pairs)
