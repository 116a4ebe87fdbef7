"""What the sections of an MPS file say, and the problem that they add up to."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from sdpconv.arrays import Floats, Indices, Mask, Sparse, first_of_runs
from sdpconv.problem import Sense
from sdpconv.readers.document import Document, Numbering, some
from sdpconv.readers.draft import Draft, Products
from sdpconv.readers.mps_layout import Section
from sdpconv.tolerances import INFINITE_BOUND


class Entries(NamedTuple):
    """Numbers at positions (i, j), with the line that gave each."""

    i: Indices
    j: Indices
    values: Floats
    lines: Indices

    def first_repeat(self, *, mirrored: bool = False) -> int | None:
        """The first entry at the position of an earlier one, or if `mirrored` also at its mirror image."""
        i, j = (np.minimum(self.i, self.j), np.maximum(self.i, self.j)) if mirrored else (self.i, self.j)
        keys = j.astype(np.int64) << 32 | i
        if first_of_runs(np.sort(keys)).all():
            return None
        order = np.argsort(keys, kind="stable")
        return int(order[~first_of_runs(keys[order])].min())


class Gathered:
    """Entries that arrive block by block."""

    def __init__(self) -> None:
        self._parts: tuple[list[NDArray[Any]], ...] = ([], [], [], [])

    def add(self, i: Indices, j: Indices, values: Floats, lines: Indices) -> None:
        for parts, part in zip(self._parts, (i, j, values, lines.astype(np.int32)), strict=True):
            parts.append(part)

    def take(self) -> Entries:
        """All the entries. The blocks are released as they are joined."""
        joined: list[NDArray[Any]] = []
        for parts, dtype in zip(self._parts, (np.int32, np.int32, np.float64, np.int32), strict=True):
            joined.append(np.concatenate(parts) if parts else np.empty(0, dtype))
            parts.clear()
        return Entries(*joined)


@dataclass
class Model:
    document: Document
    sense: Sense | None = None
    objective_name: tuple[str, int] | None = None
    rows: Numbering = field(default_factory=Numbering)
    row_kinds: bytearray = field(default_factory=bytearray)  # N, L, G, E, or U for a user cut
    columns: Numbering = field(default_factory=Numbering)
    marked: bytearray = field(default_factory=bytearray)  # whether each column lies between integer markers
    set_names: dict[str, str] = field(default_factory=dict)
    matrix: Gathered = field(default_factory=Gathered)
    rhs: Gathered = field(default_factory=Gathered)
    ranges: Gathered = field(default_factory=Gathered)
    bounds: tuple[Gathered, Gathered] = field(default_factory=lambda: (Gathered(), Gathered()))  # j: makes integer
    quadratic: list[tuple[Section, Gathered]] = field(default_factory=list)

    def quadratic_section(self, section: Section) -> Gathered:
        self.quadratic.append((section, Gathered()))
        return self.quadratic[-1][1]


def assemble(model: Model) -> Draft:
    kinds = np.frombuffer(model.row_kinds, "S1")
    objective = _objective_row(model, kinds)
    kept = _kept_rows(model, kinds, objective)
    c, A = _matrix(model, objective, kept)
    row_lower, row_upper, constant = _row_limits(model, kinds, objective)
    lower, upper, integer = _bounds(model)
    products = _products(model, objective)
    kept_number = np.cumsum(kept) - 1
    return Draft(
        list(model.columns),
        c,
        A,
        row_lower[kept],
        row_upper[kept],
        lower,
        upper,
        integer,
        constant,
        model.sense or "min",
        products.pop(objective, None),
        {int(kept_number[row]): terms for row, terms in products.items() if kept[row]},
    )


def _objective_row(model: Model, kinds: NDArray[np.bytes_]) -> int:
    """The objective's row, or -1 if there is none."""
    if model.objective_name is None:
        return model.row_kinds.find(b"N")
    name, line = model.objective_name
    if name not in model.rows or kinds[model.rows[name]] != b"N":
        raise model.document.fault(line, f"OBJNAME names '{name}', which is not an N row", "Name an N row of ROWS.")
    return model.rows[name]


def _kept_rows(model: Model, kinds: NDArray[np.bytes_], objective: int) -> Mask:
    free, cuts = kinds == b"N", kinds == b"U"
    for dropped, what in ((free, "N rows other than the objective"), (cuts, "user cuts")):
        if rows := [row for row in np.flatnonzero(dropped).tolist() if row != objective]:
            names = list(model.rows)
            model.document.warn(f"{what} are dropped: {some([names[row] for row in rows])}")
    kept: Mask = ~(free | cuts)
    return kept


def _matrix(model: Model, objective: int, kept: Mask) -> tuple[Floats, Sparse]:
    entries = model.matrix.take()
    if (repeat := entries.first_repeat()) is not None:
        row, column = model.rows.name(entries.i[repeat]), model.columns.name(entries.j[repeat])
        remedy = "Solvers disagree on which value counts. Keep one, or write their sum."
        raise model.document.fault(
            entries.lines[repeat], f"duplicate entry for column '{column}' in row '{row}'", remedy
        )
    rows, columns, values = entries[:3]
    c, is_cost, in_A = np.zeros(len(model.columns)), rows == objective, kept[rows]
    c[columns[is_cost]] = values[is_cost]
    del entries
    rows = (np.cumsum(kept, dtype=np.int32) - 1)[rows[in_A]]
    columns = columns[in_A]
    values = values[in_A]
    return c, sp.csr_array((values, (rows, columns)), shape=(int(kept.sum()), len(c)))


def _by_row(model: Model, gathered: Gathered, section: str) -> Entries:
    entries = gathered.take()
    if (repeat := entries.first_repeat()) is not None:
        cause = f"duplicate {section} entry for row '{model.rows.name(entries.i[repeat])}'"
        raise model.document.fault(entries.lines[repeat], cause, "Keep one of the two.")
    return entries


def _row_limits(model: Model, kinds: NDArray[np.bytes_], objective: int) -> tuple[Floats, Floats, float]:
    """The limits of all rows, and the objective's constant."""
    given, ranges = _by_row(model, model.rhs, "RHS"), _by_row(model, model.ranges, "RANGES")
    rhs, width = np.zeros(len(kinds)), np.where(kinds == b"E", 0.0, np.inf)
    rhs[given.i], width[ranges.i] = given.values, ranges.values
    _refuse_infinite_rhs(model, given, kinds, width, objective)
    below = (kinds == b"L") | ((kinds == b"E") & (width < 0))
    width = np.abs(width)
    unlimited = width >= INFINITE_BOUND
    width[unlimited] = 0.0
    lower = np.where(below, np.where(unlimited, -np.inf, rhs - width), rhs)
    upper = np.where(below, rhs, np.where(unlimited, np.inf, rhs + width))
    return lower, upper, 0.0 - float(rhs[objective]) if objective >= 0 else 0.0


def _refuse_infinite_rhs(model: Model, rhs: Entries, kinds: NDArray[np.bytes_], width: Floats, objective: int) -> None:
    """An infinite right-hand side has a meaning only where it leaves a one-sided row free."""
    for index in np.flatnonzero(np.abs(rhs.values) >= INFINITE_BOUND).tolist():
        row = rhs.i[index]
        frees = kinds[row] == (b"L" if rhs.values[index] > 0 else b"G") and abs(width[row]) >= INFINITE_BOUND
        if row == objective or not (frees or kinds[row] in b"NU"):
            cause = f"row '{model.rows.name(row)}' cannot have an infinite right-hand side"
            raise model.document.fault(rhs.lines[index], cause, "Write a magnitude below 1e20.")


def _bounds(model: Model) -> tuple[Floats, Floats, Mask]:
    marked = np.frombuffer(model.marked, bool)
    integer = marked.copy()
    lower, upper = _side(model, 0, integer), _side(model, 1, integer)
    no_lower, no_upper = np.isnan(lower), np.isnan(upper)
    upper[no_upper] = np.where(marked & no_lower, 1.0, np.inf)[no_upper]
    lower[no_lower] = np.where(upper < 0, -np.inf, 0.0)[no_lower]
    if len(freed := np.flatnonzero(no_lower & (upper < 0))):
        names = list(model.columns)
        listed = some([names[column] for column in freed])
        model.document.warn(f"a negative upper bound with no lower bound makes the lower bound -infinity: {listed}")
    return lower, upper, integer


def _side(model: Model, side: int, integer: Mask) -> Floats:
    """The lower (0) or upper (1) bounds that are given, NaN elsewhere. Marks the columns that they make integer."""
    columns, makes_integer, values, lines = model.bounds[side].take()
    integer[columns[makes_integer == 1]] = True
    values = np.where(np.abs(values) >= INFINITE_BOUND, np.copysign(np.inf, values), values)
    bounds = np.full(len(integer), np.nan)
    bounds[columns[::-1]] = values[::-1]
    name = ("lower", "upper")[side]
    for faulty, cause, remedy in (
        (values == (np.inf, -np.inf)[side], f"an infinite {name} bound of the wrong sign", "Correct the sign."),
        (bounds[columns] != values, f"contradictory {name} bounds", "Solvers disagree on which line counts. Keep one."),
    ):
        if faulty.any():
            index = faulty.argmax()
            raise model.document.fault(
                lines[index], f"column '{model.columns.name(columns[index])}' has {cause}", remedy
            )
    return bounds


def _products(model: Model, objective: int) -> dict[int, Products]:
    """The quadratic terms of each row, the objective's among them."""
    products: dict[int, Products] = {}
    for section, gathered in model.quadratic:
        row = model.rows[section.argument] if section.keyword in ("QSECTION", "QCMATRIX") else objective
        if row in products:
            cause = f"this {section.keyword} is a second quadratic section for the same row"
            raise model.document.fault(section.line, cause, "Merge the two.")
        if section.keyword == ("QCMATRIX" if row == objective else "QSECTION"):
            cause = f"solvers disagree on the scale of a {section.keyword} for row '{section.argument}'"
            raise model.document.fault(section.line, cause, "Use QUADOBJ for the objective, and QCMATRIX for rows.")
        products[row] = _section_products(model, section, gathered.take())
    return products


def _section_products(model: Model, section: Section, entries: Entries) -> Products:
    i, j, values, lines = entries
    one_triangle = section.keyword in ("QUADOBJ", "QSECTION")
    if (repeat := entries.first_repeat(mirrored=one_triangle)) is not None:
        pair = f"'{model.columns.name(i[repeat])}' and '{model.columns.name(j[repeat])}'"
        if entries.first_repeat() == repeat:
            raise model.document.fault(lines[repeat], f"duplicate {section.keyword} entry for {pair}", "Keep one.")
        remedy = "Solvers disagree on what that means. Keep one triangle, or name the section QMATRIX."
        raise model.document.fault(lines[repeat], f"{section.keyword} lists both triangles, at {pair}", remedy)
    if one_triangle:
        return Products(i, j, np.where(i == j, values / 2, values))
    if section.keyword == "QCMATRIX":
        return Products(i, j, values)
    _require_both_triangles(model, entries)
    return Products(i, j, values / 2)


def _require_both_triangles(model: Model, entries: Entries) -> None:
    i, j = entries.i.astype(np.int64), entries.j.astype(np.int64)
    lonely = ~np.isin(j << 32 | i, i << 32 | j) & (entries.values != 0)
    if lonely.any():
        remedy = "QMATRIX lists all of Q. Add the other triangle, or name the section QUADOBJ."
        raise model.document.fault(entries.lines[lonely.argmax()], "this QMATRIX entry has no mirror image", remedy)
