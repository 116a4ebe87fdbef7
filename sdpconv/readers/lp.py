"""CPLEX LP: one function for each section, and then the problem that they add up to."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from math import copysign, inf

import numpy as np
import scipy.sparse as sp

from sdpconv.arrays import Floats, Indices, Mask, index_type, pointers
from sdpconv.problem import Sense
from sdpconv.readers import lp_items, lp_rows
from sdpconv.readers.document import Document, Numbering, blocks, some
from sdpconv.readers.draft import Draft, Products, unsupported
from sdpconv.readers.lp_layout import COMPARISON, NAME, NUMBER, UNSUPPORTED, Section, sections
from sdpconv.tolerances import INFINITE_BOUND

_VALUE = rf"(?:[-+][ \t]*+)?+(?:{NUMBER}|(?i:inf(?:inity)?+))"
_BOUND = re.compile(
    rf"""\s*+ (?:
        (?: ({_VALUE}) \s*+ ({COMPARISON}) \s*+ )?+ ({NAME})
        (?: \s*+ ({COMPARISON}) \s*+ ({_VALUE}) | [ \t]++ ((?i:free)) | (?(1) | (?!) ) ) (?!\S)
    |   (\S++)
    )""",
    re.VERBOSE,
)


@dataclass
class Model:
    document: Document
    columns: Numbering = field(default_factory=Numbering)
    sense: Sense = "min"
    costs: tuple[Indices, Floats] = field(default_factory=lambda: (np.empty(0, np.int32), np.empty(0)))
    products: Products | None = None
    constant: float = 0.0
    rows: list[lp_rows.Rows] = field(default_factory=list)
    lower: dict[int, float] = field(default_factory=dict)
    upper: dict[int, float] = field(default_factory=dict)
    free: set[int] = field(default_factory=set)
    listed: dict[str, list[Indices]] = field(default_factory=lambda: {"binary": [], "general": []})


def parse(document: Document) -> Draft:
    model = Model(document)
    with np.errstate(over="ignore", invalid="ignore"):  # sums that are not finite are refused
        for number, section in enumerate(sections(document, model.columns)):
            if number and section.kind in ("min", "max"):
                raise section.fault(section.start - 1, "the objective must come first, and once", "Move or remove it.")
            known = len(model.columns)
            _SECTIONS.get(section.kind, _unsupported)(model, section)
            _check_new_names(model, section, known)
        return _assemble(model)


def _objective(model: Model, section: Section) -> None:
    if re.compile(r"\s*+multi-objectives", re.IGNORECASE).match(section.text, section.start):
        raise unsupported(model.document, section.line(section.start - 1), "multiple objectives")
    columns, values, model.products, model.constant = lp_rows.objective(lp_items.scan(section, model.columns))
    model.costs, model.sense = (columns, values), "max" if section.kind == "max" else "min"


def _rows(model: Model, section: Section) -> None:
    model.rows.append(lp_rows.rows(lp_items.scan(section, model.columns)))


def _user_cuts(model: Model, section: Section) -> None:
    if count := len(lp_rows.rows(lp_items.scan(section, model.columns)).lower):
        model.document.warn(f"user cuts are dropped: {count:,} from line {section.line(section.start - 1)} on")


def _bounds(model: Model, section: Section) -> None:
    stop = section.start + len(section.text[section.start : section.stop].rstrip())
    for bound in _BOUND.finditer(section.text, section.start, stop):
        left, before, name, after, right, free, stray = bound.groups()
        if stray or (before and after and not _direction(before) == _direction(after) != 0):
            remedy = "Write a bound as 'x <= 5', '-inf <= x <= 5', 'x = 2' or 'x free'."
            raise section.fault(bound.end() - 1, "this is an unknown section, or not a bound", remedy)
        column = model.columns[name]
        if free:
            model.free.add(column)
            if model.lower.get(column, -inf) > -inf or model.upper.get(column, inf) < inf:
                raise section.fault(bound.start(3), f"'{name}' has a bound and is then free", "Keep one of the two.")
        if before:
            _set_bound(model, section, bound, column, -_direction(before), left)
        if after:
            _set_bound(model, section, bound, column, _direction(after), right)


def _direction(comparison: str) -> int:
    return ("<" in comparison) - (">" in comparison)


def _set_bound(model: Model, section: Section, bound: re.Match[str], column: int, direction: int, text: str) -> None:
    """An upper bound for direction 1, a lower bound for -1, and both for 0."""
    value = float("".join(text.split()))
    if abs(value) >= INFINITE_BOUND:
        value = copysign(inf, value)
        if not value * direction > 0:
            raise section.fault(bound.start(3), f"'{bound[3]}' has an infinite bound of the wrong sign", "Correct it.")
    if (direction <= 0 and model.lower.setdefault(column, value) != value) or (
        direction >= 0 and model.upper.setdefault(column, value) != value
    ):
        remedy = "Solvers disagree on which line counts. Keep one."
        raise section.fault(bound.start(3), f"'{bound[3]}' has contradictory bounds", remedy)


def _integers(model: Model, section: Section) -> None:
    for start, stop in blocks(section.text, section.start, section.stop, r"\s"):
        names = section.text[start:stop].split()
        for name in (names[index] for index in np.flatnonzero(model.columns.find(names) < 0)):
            _check_undeclared(section, name, start, stop)
        model.listed[section.kind].append(model.columns.add(names))


def _check_undeclared(section: Section, name: str, start: int, stop: int) -> None:
    """A variable may appear here first, but a misspelt heading must not pass for one."""
    if not re.fullmatch(NAME, name):
        position = _find(section, name)
        raise section.fault(position, f"'{name}' is not a variable's name", "List names with only spaces between them.")
    if len(name) > 2 and name.isalpha():
        heading = re.compile(rf"\n[ \t]{{0,{section.indent}}}{name}\s").search(section.text, start, stop + 1)
        if heading:
            remedy = "Correct the heading, or indent it if it is a variable."
            raise section.fault(heading.start() + 1, f"unknown section '{name}'", remedy)


def _unsupported(model: Model, section: Section) -> None:
    if not section.is_empty():  # HiGHS writes the headings of empty sections
        raise unsupported(model.document, section.line(section.start - 1), UNSUPPORTED[section.kind])


_SECTIONS: dict[str, Callable[[Model, Section], None]] = {
    "min": _objective,
    "max": _objective,
    "rows": _rows,
    "lazy": _rows,
    "cuts": _user_cuts,
    "bounds": _bounds,
    "binary": _integers,
    "general": _integers,
}


def _check_new_names(model: Model, section: Section, known: int) -> None:
    """The format allows almost any character in a name, so a slip can make a new variable."""
    model.document.check_variables(len(model.columns))
    names = list(model.columns)[known:]
    lines = "\n".join(["", *names, ""])
    if slip := re.search(r"[,;]\n", lines) or re.search(r"\n(?i:inf|infinity|nan)\n", lines):
        name = names[lines.count("\n", 0, slip.end() - 1) - 1]
        remedy = "Leave out commas and semicolons, which belong to lp_solve's format, and rename inf and nan."
        raise section.fault(_find(section, name), f"'{name}' cannot be a variable's name", remedy)
    if "/" in lines and (quotients := [name for name in names if re.search(r"/[0-9.]++$", name)]):
        model.document.warn(f"these are read as names, as the format has no division: {some(quotients)}")
    if names and section.kind in ("bounds", "binary", "general"):
        model.document.warn(f"variables in no row and not in the objective, perhaps misspelt: {some(names)}")


def _find(section: Section, word: str) -> int:
    found = re.compile(rf"(?<![A-Za-z_]){re.escape(word)}(?!\w)").search(section.text, section.start, section.stop)
    return found.start() if found else section.start


def _assemble(model: Model) -> Draft:
    size = len(model.columns)
    parts = model.rows or [lp_rows.Rows(np.empty(0), np.empty(0), np.empty(0, int), np.empty(0, int), np.empty(0), {})]
    row_lower, row_upper, lengths, columns, values = (
        np.concatenate(arrays) for arrays in zip(*(part[:5] for part in parts), strict=True)
    )
    offsets = np.cumsum([0, *(len(part.lower) for part in parts)]).tolist()
    products = {
        offset + row: terms
        for offset, part in zip(offsets, parts, strict=False)
        for row, terms in part.products.items()
    }
    model.rows.clear()
    A = sp.csr_array((values, columns, pointers(lengths).astype(index_type(len(values)))), shape=(len(lengths), size))
    c = np.bincount(*model.costs, size).astype(np.float64)
    lower, upper, integer = _domains(model)
    return Draft(
        list(model.columns),
        c,
        A,
        row_lower,
        row_upper,
        lower,
        upper,
        integer,
        model.constant,
        model.sense,
        model.products,
        products,
    )


def _domains(model: Model) -> tuple[Floats, Floats, Mask]:
    size = len(model.columns)
    lower, upper, integer = np.zeros(size), np.full(size, inf), np.zeros(size, bool)
    lower[list(model.free)] = -inf
    lower[list(model.lower)], upper[list(model.upper)] = list(model.lower.values()), list(model.upper.values())
    if crossed := [column for column in np.flatnonzero(upper < lower).tolist() if column not in model.lower]:
        names = list(model.columns)
        listed = some([names[column] for column in crossed])
        model.document.warn(f"in an LP file a negative upper bound leaves the lower bound at 0: {listed}")
    for columns in model.listed["binary"]:
        lower[columns], upper[columns] = np.maximum(lower[columns], 0.0), np.minimum(upper[columns], 1.0)
    for columns in model.listed["binary"] + model.listed["general"]:
        integer[columns] = True
    return lower, upper, integer
