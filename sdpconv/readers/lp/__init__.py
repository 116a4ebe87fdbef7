"""CPLEX LP: one function for each section, and then the problem that they add up to."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from math import copysign, inf

import numpy as np
import scipy.sparse as sp

from sdpconv.model.problem import Sense
from sdpconv.numerics.arrays import Floats, Indices, Mask, index_type, pointers
from sdpconv.numerics.tolerances import INFINITE_BOUND
from sdpconv.readers.document import Document, Numbering, blocks, some
from sdpconv.readers.draft import Draft, Products, unsupported
from sdpconv.readers.lp.items import scan
from sdpconv.readers.lp.layout import COMPARISON, INFINITIES, NAME, NUMBER, UNSUPPORTED, Section, sections
from sdpconv.readers.lp.rows import Rows, joined, read_objective, read_rows

_VALUE = rf"[-+]?+[ \t]*+(?:{NUMBER}|(?i:{'|'.join(INFINITIES)}))"
_BOUND = re.compile(
    rf"""\s*+ (?:
        (?> ({_VALUE}) \s*+ ({COMPARISON}) \s*+ | ) ({NAME})
        (?: \s*+ ({COMPARISON}) \s*+ ({_VALUE}) | [ \t]++ ((?i:free)) | (?(2) | (?!) ) ) (?!\S)
    |   (\S++)
    )""",
    re.VERBOSE,
)
_SLIPS = {
    r"[,;]\n": "Leave out commas and semicolons, which belong to lp_solve's format.",
    r"\n(?i:inf|infinity|nan)\n": "That word is a number. Rename the variable.",
    r"[\xb2\xb7\xd7\u2010-\u2015\u2212\u221e\u2264\u2265]": "Replace typeset signs by -, *, ^2, <=, >= and inf.",
}
"""Patterns for typing slips that would pass for names, each with its remedy. They search a text of one name a line."""


@dataclass
class Model:
    document: Document
    columns: Numbering = field(default_factory=Numbering)
    sense: Sense = "min"
    costs: tuple[Indices, Floats] = field(default_factory=lambda: (np.empty(0, np.int32), np.empty(0)))
    products: Products | None = None
    constant: float = 0.0
    rows: list[Rows] = field(default_factory=list)
    lower: dict[int, float] = field(default_factory=dict)
    upper: dict[int, float] = field(default_factory=dict)
    unused: list[str] = field(default_factory=list)
    free: set[int] = field(default_factory=set)
    listed: dict[str, list[Indices]] = field(default_factory=lambda: {"binary": [], "general": []})


def parse(document: Document) -> Draft:
    model = Model(document)
    seen: set[str] = set()
    with np.errstate(over="ignore", invalid="ignore"):  # sums that are not finite are refused
        for section in sections(document, model.columns):
            _check_order(section, seen)
            seen.add(section.kind)
            known = len(model.columns)
            _SECTIONS.get(section.kind, _unsupported)(model, section)
            _check_new_names(model, section, known)
        _warn_of_omissions(model)
        return _assemble(model)


def _check_order(section: Section, seen: set[str]) -> None:
    """A heading out of order is most often a variable of that name, alone on its line."""
    if (seen and section.kind in ("min", "max")) or (section.kind == "rows" and seen & {"binary", "general"}):
        remedy = "Put one objective first, then the rows, then Binary and General. Rename variables called like those."
        raise section.fault(section.start, "this section is out of order", remedy)


def _objective(model: Model, section: Section) -> None:
    if re.compile(r"\s*+multi-objectives", re.IGNORECASE).match(section.text, section.start):
        raise unsupported(model.document, section.line(section.start), "multiple objectives")
    columns, values, model.products, model.constant = read_objective(scan(section, model.columns))
    model.costs, model.sense = (columns, values), "max" if section.kind == "max" else "min"


def _rows(model: Model, section: Section) -> None:
    model.rows.append(read_rows(scan(section, model.columns)))


def _user_cuts(model: Model, section: Section) -> None:
    if count := len(read_rows(scan(section, model.columns)).lower):
        model.document.warn(f"user cuts are dropped: {count:,} from line {section.line(section.start)} on")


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
        if undeclared := [names[index] for index in np.flatnonzero(model.columns.find(names) < 0)]:
            _check_undeclared(section, undeclared, section.text[start : stop + 1])
        model.listed[section.kind].append(model.columns.add(names))


def _check_undeclared(section: Section, names: list[str], block: str) -> None:
    """A variable may appear here first, but a misspelt heading must not pass for one."""
    like_headings = set(re.findall(rf"\n[ \t]{{0,{section.indent}}}([A-Za-z]{{3,}}+)(?=\s)", block))
    for name in names:
        if name in like_headings:
            remedy = "Correct the heading, or indent it if it is a variable."
            raise section.fault(_find(section, name), f"unknown section '{name}'", remedy)
        if not re.fullmatch(NAME, name):
            remedy = "List names with only spaces between them."
            raise section.fault(_find(section, name), f"'{name}' is not a variable's name", remedy)


def _unsupported(model: Model, section: Section) -> None:
    if not section.is_empty():  # HiGHS writes the headings of empty sections
        raise unsupported(model.document, section.line(section.start), UNSUPPORTED[section.kind])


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
    names = model.columns.newest(len(model.columns) - known)
    lines = "\n".join(["", *names, ""])
    for pattern, remedy in _SLIPS.items():
        if slip := re.search(pattern, lines):
            name = names[lines.count("\n", 0, slip.start() + 1) - 1]
            raise section.fault(_find(section, name), f"'{name}' cannot be a variable's name", remedy)
    if "/" in lines and (quotients := [name for name in names if re.search(r"/[0-9.]++$", name)]):
        model.document.warn(f"these are read as names, as the format has no division: {some(quotients)}")
    if section.kind in ("bounds", "binary", "general"):
        model.unused += names


def _warn_of_omissions(model: Model) -> None:
    if model.unused:
        model.document.warn(f"variables in no row and not in the objective, perhaps misspelt: {some(model.unused)}")
    if comment := re.search(r"\\\* constant term = (\S{1,40}) \*\\", model.document.text):
        model.document.warn(f"the objective's constant {comment[1]}, which GLPK writes only as a comment, is left out")


def _find(section: Section, word: str) -> int:
    found = re.compile(rf"(?<![A-Za-z_]){re.escape(word)}(?!\w)").search(section.text, section.start, section.stop)
    return found.start() if found else section.start


def _assemble(model: Model) -> Draft:
    size, rows = len(model.columns), joined(model.rows)
    model.rows.clear()
    indptr = pointers(rows.lengths).astype(index_type(len(rows.values)))
    _check_right_sides(model, rows)
    return Draft(
        list(model.columns),
        np.bincount(*model.costs, size).astype(np.float64),
        sp.csr_array((rows.values, rows.columns, indptr), shape=(len(rows.lengths), size)),
        rows.lower,
        rows.upper,
        *_domains(model),
        model.constant,
        model.sense,
        model.products,
        rows.products,
    )


def _check_right_sides(model: Model, rows: Rows) -> None:
    """A word in place of a number, as in x + y <= capacity, is legal and makes the row say nothing."""
    if not len(rows.whole_right):
        return
    used = [rows.columns, model.costs[0], *model.listed["binary"], *model.listed["general"]]
    used += [side for terms in (model.products, *rows.products.values()) if terms for side in terms[:2]]
    size = len(model.columns)
    uses = np.bincount(np.concatenate(used), minlength=size) - np.bincount(rows.whole_right, minlength=size)
    bounded = model.lower.keys() | model.upper.keys() | model.free
    if unused := sorted(set(rows.whole_right[uses[rows.whole_right] == 0].tolist()) - bounded):
        listed = model.columns.some(unused)
        model.document.warn(f"right-hand sides read as variables that appear nowhere else: {listed}")


def _domains(model: Model) -> tuple[Floats, Floats, Mask]:
    size = len(model.columns)
    lower, upper, integer = np.zeros(size), np.full(size, inf), np.zeros(size, bool)
    lower[list(model.free)] = -inf
    lower[list(model.lower)], upper[list(model.upper)] = list(model.lower.values()), list(model.upper.values())
    if crossed := [column for column in np.flatnonzero(upper < lower).tolist() if column not in model.lower]:
        listed = model.columns.some(crossed)
        model.document.warn(f"in an LP file a negative upper bound leaves the lower bound at 0: {listed}")
    for columns in model.listed["binary"]:
        lower[columns], upper[columns] = np.maximum(lower[columns], 0.0), np.minimum(upper[columns], 1.0)
    for columns in model.listed["binary"] + model.listed["general"]:
        integer[columns] = True
    return lower, upper, integer
