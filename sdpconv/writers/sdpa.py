"""SDPA sparse: max <F0, Y> subject to <Fk, Y> = c_k, with block 1 the PSD variable and block 2 the scalars."""

import re
from collections.abc import Iterator

import numpy as np

from sdpconv.model.conic import ConicProgram, Form
from sdpconv.numerics.arrays import Sparse
from sdpconv.writers.entries import expect, scalar_rows, table, triangle_rows
from sdpconv.writers.stamp import Stamp
from sdpconv.writers.text import entries, joined, lines, triangle_entries

_HEADER = re.compile(rb"(?:\*.*\n)+(\d+)\r?\n([12])\r?\n(\d+)(?: -(\d+))?\r?\n(.*)\n")


def sign(program: ConicProgram) -> int:
    """The format can only maximise, so the bound is this times the file's value."""
    return 1 if program.sense == "max" else -1


def encode(program: ConicProgram) -> Iterator[bytes]:
    blocks = [program.order, -program.scalars] if program.scalars else [program.order]
    yield f"* {Stamp.counting(program, sign(program))}: bound = {sign(program):+d} * max <F0, Y>\n".encode()
    yield f"{program.rows}\n{len(blocks)}\n{' '.join(map(str, blocks))}\n".encode()
    yield from joined(program.b, b" ")
    yield b"\n"
    yield from _matrices(sign(program) * program.C, sign(program) * program.c, first=0)
    yield from _matrices(program.F, program.a, first=1)


def _matrices(triangles: Sparse, diagonals: Sparse, first: int) -> Iterator[bytes]:
    # Upper triangle: DSDP silently misreads the lower one.
    for k, i, j, value in triangle_entries(triangles):
        yield lines(k + first, b" 1 ", j + 1, b" ", i + 1, b" ", value, b"\n")
    for k, j, value in entries(diagonals):
        yield lines(k + first, b" 2 ", j + 1, b" ", j + 1, b" ", value, b"\n")


def load(content: bytes, form: Form, sign: int) -> ConicProgram:
    header = _HEADER.match(content)
    if header is None:
        raise ValueError("its header is damaged")
    rows, blocks, order, scalars = (int(number or 0) for number in header.groups()[:4])
    b = np.array(header[5].split(), dtype=np.float64)
    expect(len(b) == rows and blocks == 1 + bool(scalars), "its header contradicts itself")
    expect(content.endswith(b"\n"), "it ends in the middle of a line")
    entries = table(content[header.end() :], 5)
    square, diagonal = entries[entries[:, 1] == 1], entries[entries[:, 1] == 2]
    expect(len(square) + len(diagonal) == len(entries), "an entry is in no block")
    expect((diagonal[:, 2] == diagonal[:, 3]).all(), "an entry of the scalars' block is off its diagonal")
    F = triangle_rows(square[:, 0], square[:, 3] - 1, square[:, 2] - 1, square[:, 4], rows + 1, order)
    a = scalar_rows(diagonal[:, 0], diagonal[:, 2] - 1, diagonal[:, 4], (rows + 1, scalars))
    return ConicProgram(
        sense="max" if sign > 0 else "min",
        form=form,
        blocks=(order,),
        C=sign * F[:1],
        c=sign * a[:1],
        F=F[1:],
        a=a[1:],
        b=b,
    )
