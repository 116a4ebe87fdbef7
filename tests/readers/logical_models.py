"""Small random models with logical constraints, and the comparison of a problem with their definition on a grid."""

from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np

INF = np.inf
FEATURES = ("->", "<-", "<->", "SOS1", "SOS2", "semi", "semi-integer", "AND", "OR")
BINARIES, INTEGER, REALS = [0, 1, 2], 3, [4, 5, 6]
BOUNDS = [(0, 2), (0, INF), (-1, 2), (-INF, INF), (-1, 0.5), (0, 3), (-INF, 2)]
GRID = np.array(list(product(*[(0, 1)] * 3, (0, 1, 2, 3), *[(-1, 0, 0.5, 2, 3)] * 3)))


@dataclass
class Spec:
    """A row is (coefficients, comparison, number). The costs differ, so they tell the variables apart."""

    names: list
    c: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    sense: str
    constant: float
    rows: list
    products: list  # (i, j, value) in the objective
    indicators: list = field(default_factory=list)  # (column, value, arrow, row)
    sets: list = field(default_factory=list)  # (type, columns, weights)
    gates: list = field(default_factory=list)  # (operator, result, operands)
    semi: list = field(default_factory=list)

    def holds(self, x):
        within = (x >= self.lower) & (x <= self.upper)
        within[:, self.semi] |= x[:, self.semi] == 0
        checks = [within.all(axis=1), *(_row_holds(row, x) for row in self.rows)]
        for column, value, arrow, row in self.indicators:
            on, true = x[:, column] == value, _row_holds(row, x)
            checks.append({"->": true | ~on, "<-": on | ~true, "<->": on == true}[arrow])
        for width, columns, weights in self.sets:
            places = np.where(x[:, columns] != 0, np.argsort(np.argsort(weights)), np.nan)
            checks.append(~(np.fmax.reduce(places, axis=1) - np.fmin.reduce(places, axis=1) >= width))
        for operator, result, operands in self.gates:
            checks.append(x[:, result] == (np.all if operator == "AND" else np.any)(x[:, operands], axis=1))
        return np.all(checks, axis=0)

    def objective(self, x):
        return self.constant + x @ self.c + sum(value * x[:, i] * x[:, j] for i, j, value in self.products)


def _row_holds(row, x):
    a, comparison, number = row
    return {"<=": np.less_equal, ">=": np.greater_equal, "=": np.equal}[comparison](x @ a, number)


def random_spec(rng, features, names=None, quadratic=True):
    """A feasible model with one constraint of each of the features, each of which changes the feasible points."""
    while True:
        plain = _plain_spec(rng, names or [f"x{number}" for number in range(7)], quadratic)
        spec, counts = plain, [plain.holds(GRID).sum()]
        for feature in features:
            spec = _with(spec, feature, rng)
            counts.append(spec.holds(GRID).sum())
        if counts[-1] > 3 and np.diff(counts).all():
            return spec


def _plain_spec(rng, names, quadratic):
    bounds = [(0, 1)] * 3 + [(0, 3)] + [BOUNDS[index] for index in rng.integers(len(BOUNDS), size=3)]
    if rng.random() < 0.25:
        bounds[2] = (rng.integers(2),) * 2
    c = rng.choice([-1, 1], 7) * rng.permutation([1, 1.25, 2.5, 3, 4.5, 6, 7])
    rows = [_random_row(rng, range(7), ["<=", ">="]) for _ in range(2)]
    products = [(4, 4, 1.5), (0, 5, -2.0)] if quadratic and rng.random() < 0.5 else []
    sense = ["min", "max"][rng.integers(2)]
    return Spec(names, c, *np.array(bounds, float).T, sense, float(rng.choice([0, 8.5])), rows, products)


def _random_row(rng, columns, comparisons=("<=", ">=", "=")):
    a = np.zeros(7)
    a[rng.choice(columns, 3, replace=False)] = rng.choice([-2, -1, -0.5, 1, 1, 1.5], 3)
    return a, str(rng.choice(comparisons)), float(rng.choice([-1, 0, 0.75, 1, 2]))


def _with(spec, feature, rng):
    if feature in ("->", "<-", "<->"):
        row = _random_row(rng, range(7) if feature == "->" else [*BINARIES, INTEGER])
        return replace(spec, indicators=[*spec.indicators, (int(rng.integers(3)), int(rng.integers(2)), feature, row)])
    if feature.startswith("SOS"):
        columns, weights = (rng.permutation(7)[:4] - shift for shift in (0, 2))
        return replace(spec, sets=[*spec.sets, (int(feature[3]), columns.tolist(), weights.tolist())])
    if feature in ("AND", "OR"):
        result, *operands = rng.permutation(3).tolist()
        return replace(spec, gates=[*spec.gates, (feature, result, operands)])
    column = INTEGER if feature == "semi-integer" else int(rng.choice(REALS))
    lower, upper = spec.lower.copy(), spec.upper.copy()
    lower[column], upper[column] = [(2, 3), (2, INF), (1, 2)][rng.integers(3)]
    return replace(spec, lower=lower, upper=upper, semi=[*spec.semi, column])


def _values(problem, column):
    if problem.names[column] == "ONE_VAR_CONSTANT":  # Pyomo fixes it by a row
        return [1.0]
    assert problem.binary[column] or problem.lower[column] == problem.upper[column]
    return sorted({problem.lower[column], problem.upper[column]})


def feasible(problem, points, columns):
    """Which points, given for these columns, are feasible for some values of the other, binary or fixed, variables."""
    others = np.setdiff1d(np.arange(problem.variables), columns)
    x, found = np.zeros((len(points), problem.variables)), np.zeros(len(points), bool)
    x[:, columns] = points
    for setting in product(*(_values(problem, column) for column in others)):
        x[:, others] = setting
        sides = [(x, problem.lower, problem.upper), (x @ problem.A.T, problem.row_lower, problem.row_upper)]
        for row in problem.quadratic_rows:
            value = (x[:, row.Q.row] * x[:, row.Q.col]) @ row.Q.data + x[:, row.a.col] @ row.a.data
            sides.append((value[:, None], row.lower, row.upper))
        found |= np.all([((low - 1e-9 <= v) & (v <= high + 1e-9)).all(axis=1) for v, low, high in sides], axis=0)
    return found


def assert_states(problem, spec):
    """The same feasible points, with the same objective at each, and so the same optimum. Returns the names as read."""
    columns = [int(np.flatnonzero(problem.c == cost)[0]) for cost in spec.c]
    assert (feasible(problem, GRID, columns) == spec.holds(GRID)).all()
    x = np.ones((len(GRID), problem.variables))  # a further variable with a cost carries the constant
    x[:, columns] = GRID
    assert np.allclose(problem.constant + x @ problem.c + (x @ problem.Q * x).sum(axis=1), spec.objective(GRID))
    assert problem.sense == spec.sense
    assert (problem.binary | (problem.lower == problem.upper))[columns[:3]].all()
    assert not problem.binary[columns[4:]].any()
    return [problem.names[column] for column in columns]
