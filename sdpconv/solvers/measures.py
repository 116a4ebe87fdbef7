"""What a point proves, from the scaled data alone. No solver's status is believed."""

import math
from dataclasses import dataclass

import numpy as np

from sdpconv.model.report import Status
from sdpconv.numerics.arrays import Floats
from sdpconv.numerics.tolerances import GAP, INFEASIBLE_RAY, RESIDUAL, ROUNDING, SMALL_OBJECTIVE, UNBOUNDED_RAY
from sdpconv.solvers.pair import Pair, Point


@dataclass(frozen=True)
class Measures:
    """A point as a solution and as a ray. 'Primal' is the relaxation and 'dual' its dual, in either form."""

    bound: float
    """The dual's objective, moved to the safe side by what its residuals could be worth."""
    uncertainty: float
    """How much weaker than the relaxation's optimum the bound may be."""
    primal: float
    dual: float
    gap: float
    infeasible_ray: float
    unbounded_ray: float

    @property
    def distances(self) -> dict[Status, float]:
        """How far the point is from proving each status, in multiples of the tolerance."""
        return {
            "ok": max(self.primal / RESIDUAL, self.dual / RESIDUAL, self.gap / GAP),
            "infeasible": self.infeasible_ray / INFEASIBLE_RAY,
            "unbounded": self.unbounded_ray / UNBOUNDED_RAY,
        }

    @property
    def status(self) -> Status:
        return next((status for status, distance in self.distances.items() if distance <= 1), "failed")

    @property
    def residuals(self) -> dict[str, float]:
        if self.status in ("infeasible", "unbounded"):
            return {"ray": self.infeasible_ray if self.status == "infeasible" else self.unbounded_ray}
        return {"primal": self.primal, "dual": self.dual, "gap": self.gap}


def measure(pair: Pair, point: Point) -> Measures:
    x, y = _usable(point.x), _usable(point.y)
    Ax, z = pair.A @ x, pair.slack(y)
    x_outside, z_outside, missed = _Outside.of(pair, x), _Outside.of(pair, z), np.abs(Ax - pair.b)
    # The rounding terms keep the noise in a huge point of a feasible program from passing for a ray.
    x_ray = max(np.abs(Ax).max(), x_outside.worst) + ROUNDING * (abs(pair.A) @ np.abs(x)).max()
    y_ray = _Outside.of(pair, -(pair.A.T @ y)).worst + ROUNDING * np.abs(y).max()
    first = _Side(float(pair.c @ x), max(float(missed.max()), x_outside.worst), _per_gain(x_ray, -pair.c, x))
    second = _Side(float(pair.b @ y), z_outside.worst, _per_gain(y_ray, pair.b, y))
    if pair.form == "primal":
        return _measures(pair, first, second, -z_outside.worth(x))
    return _measures(pair, second, first, x_outside.worth(z) + float(missed @ np.maximum(np.abs(y), 1)))


@dataclass(frozen=True)
class _Side:
    """One program of the pair."""

    value: float
    residual: float
    ray: float


def _measures(pair: Pair, relaxation: _Side, dual: _Side, correction: float) -> Measures:
    bound = pair.unit * (dual.value + correction) + pair.offset
    # Both in full: on an unbounded relaxation, the difference and the correction cancel.
    uncertainty = abs(pair.unit) * (abs(relaxation.value - dual.value) + abs(correction))
    least = max(min(1.0, abs(pair.unit)), SMALL_OBJECTIVE * abs(pair.unit))
    gap = uncertainty / (abs(bound) + least)
    return Measures(bound, uncertainty, relaxation.residual, dual.residual, gap, dual.ray, relaxation.ray)


@dataclass(frozen=True)
class _Outside:
    """The part of a vector that lies outside K: negative scalars, and negative eigenvalues with their vectors."""

    pair: Pair
    scalars: Floats
    eigenvalues: Floats
    eigenvectors: Floats

    @classmethod
    def of(cls, pair: Pair, vector: Floats) -> "_Outside":
        values, vectors = np.linalg.eigh(pair.matrix(vector))
        return cls(pair, np.maximum(-vector[: pair.scalars], 0), -values[values < 0], vectors[:, values < 0])

    @property
    def worst(self) -> float:
        return float(max(self.scalars.max(initial=0.0), self.eigenvalues.max(initial=0.0)))

    def worth(self, relaxed: Floats) -> float:
        """The most that this part adds to the objective at the relaxation's point, or at one with entries up to 1."""
        vectors, pair = self.eigenvectors, self.pair
        at_point = self.eigenvalues @ np.abs(np.sum(vectors * (pair.matrix(relaxed) @ vectors), axis=0))
        at_most = pair.order * self.eigenvalues.max(initial=0.0)
        return float(max(at_point, at_most) + self.scalars @ np.maximum(relaxed[: pair.scalars], 1))


def _usable(vector: Floats) -> Floats:
    """Solvers fill the other half of a ray with NaN, and one that diverges may overflow."""
    return vector if (np.abs(vector) < 1e100).all() else np.zeros_like(vector)


def _per_gain(violation: float, objective: Floats, ray: Floats) -> float:
    gain = float(objective @ ray) / max(1.0, np.abs(objective).max())
    return float(violation / gain) if gain > 0 else math.inf
