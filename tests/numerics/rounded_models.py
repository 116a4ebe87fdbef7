"""Models with shares in them. Each takes the function by which a share is typed, so `float` gives what was meant."""

import numpy as np

from sdpconv import Problem

FIXED = [1200, 950.5, 1430, 870, 1010, 1320, 990, 1105, 1260]
UNIT = [11.2, 9.75, 13.1, 10.4, 12.2, 9.9, 10.8, 11.9, 12.6]


def suppliers(count, rows, total=1.0, **bounds):
    """Switches y, amounts a <= total y, and a last variable t. `rows` maps these to (form, lower, upper)."""
    unit = np.eye(2 * count + 1)
    y, a, t = unit[:count], unit[count:-1], unit[-1]
    A, lower, upper = zip(*rows(y, a, t), *((form, -np.inf, 0) for form in a - total * y), strict=True)
    costs = np.concatenate([FIXED[:count], np.array(UNIT[:count]) / total, [-5000 / total]])
    limits = np.concatenate([np.ones(count), np.full(count, bounds.get("cap", np.inf)), [total]])
    return Problem(costs, np.array(A), row_lower=lower, row_upper=upper, upper=limits, binary=unit[:count].any(axis=0))


def fixed_shares(typed, n, total=1.0, whole=(1, 1)):
    def rows(y, a, t):
        share = typed(total / n)
        parts = [(form, share, share) for form in (a[0] + a[1], *a[2:])]
        return [*parts, (a.sum(axis=0), whole[0] * total, whole[1] * total)]

    return suppliers(n + 1, rows, total)


def percentages(typed, n):
    return fixed_shares(typed, n, 100.0)


def large_total(typed, n):
    return fixed_shares(typed, n, 1e4)


def shares_that_cover(typed, n):
    return fixed_shares(typed, n, whole=(1, np.inf))


def shares_that_fit(typed, n):
    return fixed_shares(typed, n, whole=(-np.inf, 1))


def shares_of_a_variable(typed, n, upper=0):
    def rows(y, a, t):
        parts = [(form - typed(1 / n) * t, 0, 0) for form in (a[0] + a[1], *a[2:])]
        return [*parts, (a.sum(axis=0) - t, 0, upper)]

    return suppliers(n + 1, rows)


def shares_that_cover_a_variable(typed, n):
    return shares_of_a_variable(typed, n, np.inf)


def repeated_ratio(typed, n):
    def rows(y, a, t):
        rounded = typed((n - 1) / n) * a[0] - typed(1 / n) * a[1]
        return [((n - 1) * a[0] - a[1], 0, 0), (rounded, 0, 0), (a[0] + a[1] - t, 0, 0)]

    return suppliers(2, rows)


def capped_shares(typed, n, lower=-np.inf):
    def rows(y, a, t):
        return [*((form, lower, 0) for form in a - typed(1 / n) * y), (a.sum(axis=0), 1, 1)]

    return suppliers(n + 1, rows)


def switched_shares(typed, n):
    return capped_shares(typed, n, 0)


def bounded_shares(typed, n):
    return suppliers(n, lambda y, a, t: [(a.sum(axis=0), 1, 1)], cap=typed(1 / n))


def least_shares(typed, n):
    return suppliers(n, lambda y, a, t: [*((form, typed(1 / n), np.inf) for form in a), (a.sum(axis=0), 1, 1)])


def mean_of_binaries(typed, n, upper=1):
    return Problem(FIXED[: n + 1], np.full((1, n + 1), typed(1 / n)), row_lower=1, row_upper=upper, binary=True)


def least_mean_of_binaries(typed, n):
    return mean_of_binaries(typed, n, np.inf)


def measured_shares(typed, n, lower=1):
    """Shares that are no simple fractions."""
    shares = np.sqrt(np.arange(2, n + 2))
    shares = [typed(share) for share in shares / shares.sum()]

    def rows(y, a, t):
        parts = [(form, lower * share, share) for form, share in zip(a, shares, strict=True)]
        return [*parts, (a.sum(axis=0), 1, 1)]

    return suppliers(n, rows)


def measured_caps(typed, n):
    return measured_shares(typed, n, 0)


MODELS = [
    fixed_shares,
    percentages,
    large_total,
    shares_that_cover,
    shares_that_fit,
    shares_of_a_variable,
    shares_that_cover_a_variable,
    repeated_ratio,
    capped_shares,
    switched_shares,
    bounded_shares,
    least_shares,
    mean_of_binaries,
    least_mean_of_binaries,
    measured_shares,
    measured_caps,
]
