"""CBF version 1. Empty sections and cones are left out, because some readers refuse them."""

import re
from collections.abc import Iterable, Iterator

import numpy as np
import scipy.sparse as sp

from sdpconv.model.conic import ConicProgram, Form
from sdpconv.numerics.arrays import Floats
from sdpconv.writers.entries import expect, scalar_rows, table, triangle_rows
from sdpconv.writers.stamp import Stamp
from sdpconv.writers.text import Field, entries, lines, triangle_entries

_STRUCTURE = re.compile(
    rb"(?:#.*\n)+VER\s+1\s+OBJSENSE\s+(MIN|MAX)\s+(?:PSDVAR\s+(\d+)\s([\d\s]++))?"
    rb"(?:VAR\s+(\d+) 1\s+L\+ \4\s+)?CON\s+(\d+) 1\s+L= \5\r?\n"
)
_COLUMNS = {b"OBJFCOORD": 4, b"OBJACOORD": 2, b"FCOORD": 5, b"ACOORD": 3, b"BCOORD": 2}


def encode(program: ConicProgram) -> Iterator[bytes]:
    yield _structure(program).encode()
    C, c, F, a = program.C, program.c, program.F, program.a
    constants = sp.csr_array(-program.b[None, :])
    yield from _section("OBJFCOORD", C.nnz, (fields[1:] for fields in triangle_entries(program.blocks, C)))
    yield from _section("OBJACOORD", c.nnz, (fields[1:] for fields in entries(c)))
    yield from _section("FCOORD", F.nnz, triangle_entries(program.blocks, F))
    yield from _section("ACOORD", a.nnz, entries(a))
    yield from _section("BCOORD", constants.nnz, (fields[1:] for fields in entries(constants)))


def _structure(program: ConicProgram) -> str:
    orders = "".join(f"{order}\n" for order in program.blocks)
    blocks = f"\nPSDVAR\n{len(program.blocks)}\n{orders}" if program.blocks else ""
    scalars = f"\nVAR\n{program.scalars} 1\nL+ {program.scalars}\n" if program.scalars else ""
    return (
        f"# {Stamp.counting(program, 1)}: the optimal value is the bound\n"
        "VER\n1\n"
        f"\nOBJSENSE\n{program.sense.upper()}\n"
        f"{blocks}{scalars}"
        f"\nCON\n{program.rows} 1\nL= {program.rows}\n"
    )


def _section(keyword: str, count: int, chunks: Iterable[tuple[Field, ...]]) -> Iterator[bytes]:
    if count:
        yield f"\n{keyword}\n{count}\n".encode()
        for *places, values in chunks:
            yield lines(*(field for place in places for field in (place, b" ")), values, b"\n")


def load(content: bytes, form: Form, sign: int) -> ConicProgram:
    structure = _STRUCTURE.match(content)
    if structure is None:
        raise ValueError("its variables and cones are not the expected ones")
    expect(content.endswith(b"\n"), "it ends in the middle of a line")
    count, scalars, rows = (int(number or 0) for number in structure.group(2, 4, 5))
    blocks = tuple(map(int, (structure[3] or b"").split()))
    expect(len(blocks) == count, f"PSDVAR does not have the {count} lines it declares")
    C, c, F, a, constants = _sections(content[structure.end() :])
    expect(rows <= F.shape[1] + a.shape[1], "a row is empty")
    return ConicProgram(
        sense="min" if structure[1] == b"MIN" else "max",
        form=form,
        blocks=blocks,
        C=triangle_rows(np.zeros_like(C[0]), C[0], C[1], C[2], C[3], 1, blocks),
        c=scalar_rows(np.zeros_like(c[0]), c[0], c[1], (1, scalars)),
        F=triangle_rows(F[0], F[1], F[2], F[3], F[4], rows, blocks),
        a=scalar_rows(a[0], a[1], a[2], (rows, scalars)),
        b=scalar_rows(np.zeros_like(constants[0]), constants[0], -constants[1], (1, rows)).toarray()[0],
    )


def _sections(data: bytes) -> list[Floats]:
    """The columns of each section in _COLUMNS. One that is left out has no entries."""
    before, *parts = re.split(rb"\n([A-Z]+)\r?\n(\d+)\r?\n", data)
    expect(not before.strip(), "there is text outside its sections")
    found: dict[bytes, Floats] = {}
    for keyword, count, body in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
        expect(keyword in _COLUMNS and keyword not in found, f"the section {keyword.decode()} is not expected")
        found[keyword] = table(body, _COLUMNS[keyword])
        expect(
            len(found[keyword]) == int(count), f"{keyword.decode()} does not have the {int(count)} lines it declares"
        )
    return [found.get(keyword, np.empty((0, columns))).T for keyword, columns in _COLUMNS.items()]
