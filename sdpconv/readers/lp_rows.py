"""From the items of an LP section to its objective or its rows."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sdpconv.arrays import Floats, Indices, Mask, first_of_runs
from sdpconv.readers.draft import Products
from sdpconv.readers.lp_items import CLOSE, EQUAL, HALVE, JOINED, LABEL, LESS, NONE, OPEN, TERM, Items
from sdpconv.tolerances import INFINITE_BOUND

_ROW_REMEDY = "Write each row as 'name: terms <= number', or 'name: number <= terms <= number'."


class Rows(NamedTuple):
    """Rows with their linear entries in CSR order. A column may occur twice in a row."""

    lower: Floats
    upper: Floats
    lengths: Indices
    columns: Indices
    values: Floats
    products: dict[int, Products]


def objective(items: Items) -> tuple[Indices, Floats, Products | None, float]:
    """The columns and values of the linear terms, the quadratic terms, and the constant."""
    fits = items.kind < LABEL
    fits[:1] |= items.kind[:1] == LABEL
    items.require(fits, "'{}' cannot stand in the objective", "Put the heading Subject To before the rows.")
    _check_terms(items, np.arange(len(fits)) == 0, HALVE)
    items.require(np.isfinite(items.value), "'{}' is not finite", "Write a finite number.")
    constant, linear, quadratic = _degrees(items)
    products = Products(items.first[quadratic], items.second[quadratic], items.value[quadratic] / 2)
    total = float(items.value[constant].sum())
    return items.first[linear], items.value[linear], products if quadratic.any() else None, total


def rows(items: Items) -> Rows:
    comparisons = np.flatnonzero(items.kind >= LESS)
    starts_row = _row_starts(items, comparisons)
    starts = np.flatnonzero(starts_row)
    _check_terms(items, starts_row, CLOSE)
    row = np.cumsum(starts_row, dtype=np.int32) - 1
    opening, closing = _comparisons_by_row(items, starts, comparisons, row)
    past_opening, past_closing = (np.arange(len(row), dtype=np.int32) > ends[row] for ends in (opening, closing))
    side = past_opening.astype(np.int8) + past_closing  # 0 is the left, 1 the middle of a range, and 2 the right
    constant, linear, quadratic = _degrees(items)
    variable, ranged = linear | quadratic, opening != closing
    items.require(~variable | (side == 1) | ~ranged[row], "'{}' stands outside a range's comparisons", _ROW_REMEDY)
    # The variables move to the left, or stay where they are if the left has none, as in 5 <= x + y.
    mirrored = ~ranged & (np.bincount(row[variable & (side == 0)], minlength=len(starts)) == 0)
    mirrored &= np.bincount(row[variable], minlength=len(starts)) > 0
    items.value[variable & (side == 2) & ~mirrored[row]] *= -1
    sums = np.bincount(3 * row[constant] + side[constant], items.value[constant], 3 * len(starts)).reshape(-1, 3)
    lower, upper = _limits(items, opening, ranged, mirrored, sums)
    lengths = np.bincount(row[linear], minlength=len(starts))
    return Rows(lower, upper, lengths, items.first[linear], items.value[linear], _products(items, quadratic, row))


def _degrees(items: Items) -> tuple[Mask, Mask, Mask]:
    quadratic = items.second != NONE
    return _is_constant(items), (items.first != NONE) & ~quadratic, quadratic


def _is_constant(items: Items) -> Mask:
    constant: Mask = (items.kind == TERM) & (items.first == NONE)
    return constant


def _row_starts(items: Items, comparisons: Indices) -> Mask:
    """A label starts a row. Between two comparisons with no label between them, the line breaks must tell."""
    starts: Mask = items.kind == LABEL
    labels, all_named = np.flatnonzero(starts), bool(starts[:1].all())
    starts[:1] = True
    unparted = np.flatnonzero(np.diff(np.searchsorted(labels, comparisons)) == 0)
    constant, wrapped = _is_constant(items), []
    for here, there in zip(comparisons[unparted].tolist(), comparisons[unparted + 1].tolist(), strict=True):
        after_limit = here > 0 and constant[here - 1] and (starts[here - 1] or items.kind[here - 2] == LABEL)
        opens_range = after_limit and items.kind[here] == items.kind[there] != EQUAL
        if not opens_range and constant[here + 1] and here + 2 < there and items.starts_line[here + 2]:
            start: int | None = here + 2  # the format's own rule: a row ends with the number on its right
        else:
            breaks = [at for at in range(here + 2, there) if items.starts_line[at] and items.kind[at] <= OPEN]
            start = _break(items, breaks, constant, opens_range)
            wrapped += breaks[:1] if start is None else []
        if start is not None:
            starts[start], all_named = True, False
    if wrapped and not all_named:
        raise items.fault(wrapped[0], "'{}' may continue the range above or begin a new row", "Give every row a name.")
    return starts


def _break(items: Items, breaks: list[int], constant: Mask, opens_range: bool) -> int | None:
    """Which of the items that begin a line begins the next row; None if the row goes on."""
    for at in breaks:
        if not items.signed[at] and items.kind[at - 1] != OPEN and not (opens_range and constant[at - 1]):
            return at
    if opens_range or not breaks:
        return None
    if len(breaks) > 1:
        raise items.fault(breaks[0], "'{}' may continue the row above or begin a new one", "Give every row a name.")
    return breaks[0]


def _check_terms(items: Items, starts_row: Mask, closer: int) -> None:
    """Check signs, numbers and brackets, and fold the brackets' signs into their terms."""
    follows_term = np.append(False, np.isin(items.kind[:-1], (TERM, CLOSE, HALVE)))[: len(starts_row)] & ~starts_row
    unsigned = np.flatnonzero(follows_term & (items.kind <= OPEN) & ~items.signed)
    items.require(~np.isnan(items.value), "'{}' is not a number", "Write a number in its place.")
    items.require(np.isfinite(items.value) | _is_constant(items), "'{}' is not finite", "Write a finite number.")
    _join_wrapped_terms(items, unsigned)
    _fold_brackets(items, starts_row, closer)


def _join_wrapped_terms(items: Items, unsigned: Indices) -> None:
    """Only a variable whose coefficient ended the line before may follow a term without a sign."""
    before = items.value[unsigned - 1]
    wrapped = _is_constant(items)[unsigned - 1] & np.isfinite(before) & items.starts_line[unsigned]
    wrapped &= (items.first[unsigned] != NONE) & (items.value[unsigned] == 1)
    remedy = "Put + or - before it, or correct the heading if it is meant as one. Names cannot hold spaces."
    items.require(wrapped, "'{}' is an unknown section, or a term with no sign", remedy, unsigned)
    items.value[unsigned] = before
    items.value[unsigned - 1] = 0.0
    items.kind[unsigned - 1] = JOINED


def _fold_brackets(items: Items, starts_row: Mask, closer: int) -> None:
    brackets = np.flatnonzero((items.kind >= OPEN) & (items.kind <= HALVE))
    opens, closes = brackets[0::2], brackets[1::2]
    remedy = "Enclose the quadratic terms, and only those, in one pair of [ ]."
    items.require(
        (items.kind[brackets] == OPEN) == (np.arange(len(brackets)) % 2 == 0), "'{}' has no partner", remedy, brackets
    )
    items.require(np.arange(len(opens)) < len(closes), "'{}' is not closed", remedy, opens)
    if closer == HALVE:
        cause, halving = "the objective's bracket has no /2", "Solvers disagree on it. Double the terms and write ]/2."
    else:
        cause, halving = "a row's bracket takes no /2", "Halve the terms and write ] alone."
    items.require(items.kind[closes] == closer, cause, halving, closes)
    steps = np.zeros(len(items.kind), np.int8)
    steps[opens + 1] += items.value[opens].astype(np.int8)
    steps[closes] -= items.value[opens].astype(np.int8)
    sign = np.cumsum(steps, dtype=np.int8)
    quadratic = items.second != NONE
    items.require(~quadratic | (sign != 0), "the product '{}' stands outside brackets", remedy)
    fits = (quadratic | (items.kind == JOINED)) & ~starts_row
    items.require((sign == 0) | fits, "'{}' cannot stand inside brackets", remedy)
    items.value[sign < 0] *= -1


def _comparisons_by_row(items: Items, starts: Indices, comparisons: Indices, row: Indices) -> tuple[Indices, Indices]:
    """Each row's first and last comparison, which differ only in a range."""
    counts = np.bincount(row[comparisons], minlength=len(starts))
    items.require(counts > 0, "'{}' is an unknown section, or begins a row with no comparison", _ROW_REMEDY, starts)
    opening, closing = comparisons[np.cumsum(counts) - counts], comparisons[np.cumsum(counts) - 1]
    items.require(counts <= 2, "this row has more than two comparisons", _ROW_REMEDY, closing)
    after = np.append(items.kind, LABEL)[comparisons + 1]
    items.require((after <= OPEN) & (comparisons > 0), "'{}' needs a term on each side", _ROW_REMEDY, comparisons)
    one_way = (items.kind[opening] == items.kind[closing]) & (items.kind[opening] != EQUAL)
    items.require(one_way | (counts == 1), "a range's comparisons must both be <= or both >=", _ROW_REMEDY, closing)
    limited = (counts == 1) | (items.kind[opening - 1] != LABEL)
    items.require(limited, "'{}' needs a term on each side", _ROW_REMEDY, opening)
    return opening, closing


def _limits(items: Items, opening: Indices, ranged: Mask, mirrored: Mask, sums: Floats) -> tuple[Floats, Floats]:
    """Each row's limits, from the sums of the constants on its left, in its middle and on its right."""
    kind, (left, middle, right) = items.kind[opening], sums.T
    less = (kind == LESS) != mirrored
    limit = np.where(ranged, right - middle, np.where(mirrored, left - right, right - left))
    other = np.where(ranged, left - middle, np.where(kind == EQUAL, limit, np.where(less, -np.inf, np.inf)))
    lower, upper = np.where(less, other, limit), np.where(less, limit, other)
    cause, remedy = "this row cannot have an infinite limit on that side", "Write a magnitude below 1e20."
    items.require((lower < INFINITE_BOUND) & (upper > -INFINITE_BOUND), cause, remedy, opening)
    return lower, upper


def _products(items: Items, quadratic: Mask, row: Indices) -> dict[int, Products]:
    first, second, values, owners = (field[quadratic] for field in (items.first, items.second, items.value, row))
    spans = pairwise([*np.flatnonzero(first_of_runs(owners)).tolist(), len(owners)])
    return {int(owners[a]): Products(first[a:b], second[a:b], values[a:b]) for a, b in spans}
