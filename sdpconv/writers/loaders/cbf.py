"""CBF version 1, with one PSD variable, nonnegative scalars and equality rows."""

import re

import numpy as np

from sdpconv.model.conic import ConicProgram, Form
from sdpconv.numerics.arrays import Floats
from sdpconv.writers.loaders.entries import expect, scalar_rows, table, triangle_rows

_STRUCTURE = re.compile(
    rb"(?:#.*\n)+VER\s+1\s+OBJSENSE\s+(MIN|MAX)\s+PSDVAR\s+1\s+(\d+)\s+"
    rb"(?:VAR\s+(\d+) 1\s+L\+ \3\s+)?CON\s+(\d+) 1\s+L= \4\r?\n"
)
_COLUMNS = {b"OBJFCOORD": 4, b"OBJACOORD": 2, b"FCOORD": 5, b"ACOORD": 3, b"BCOORD": 2}


def load(content: bytes, form: Form, sign: int) -> ConicProgram:
    structure = _STRUCTURE.match(content)
    if structure is None:
        raise ValueError("its variables and cones are not the expected ones")
    expect(content.endswith(b"\n"), "it ends in the middle of a line")
    order, scalars, rows = (int(number or 0) for number in structure.groups()[1:])
    C, c, F, a, constants = _sections(content[structure.end() :])
    expect(rows <= F.shape[1] + a.shape[1], "a row is empty")
    expect(not C[0].any() and not F[1].any(), "an entry is in a second PSD variable")
    return ConicProgram(
        sense="min" if structure[1] == b"MIN" else "max",
        form=form,
        blocks=(order,),
        C=triangle_rows(C[0], C[1], C[2], C[3], 1, order),
        c=scalar_rows(np.zeros_like(c[0]), c[0], c[1], (1, scalars)),
        F=triangle_rows(F[0], F[2], F[3], F[4], rows, order),
        a=scalar_rows(a[0], a[1], a[2], (rows, scalars)),
        b=scalar_rows(np.zeros_like(constants[0]), constants[0], -constants[1], (1, rows)).toarray()[0],
    )


def _sections(data: bytes) -> list[Floats]:
    """The columns of each section in _COLUMNS. One that is left out has no entries."""
    before, *parts = re.split(rb"\n([A-Z]+)\r?\n(\d+)\r?\n", data)
    expect(not before.strip(), "there is text outside its sections")
    found: dict[bytes, Floats] = {}
    for keyword, count, lines in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
        expect(keyword in _COLUMNS and keyword not in found, f"the section {keyword.decode()} is not expected")
        found[keyword] = table(lines, _COLUMNS[keyword])
        expect(
            len(found[keyword]) == int(count), f"{keyword.decode()} does not have the {int(count)} lines it declares"
        )
    return [found.get(keyword, np.empty((0, columns))).T for keyword, columns in _COLUMNS.items()]
