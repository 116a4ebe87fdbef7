"""SDPA sparse, with one PSD block and at most one diagonal block."""

import re

import numpy as np

from sdpconv.model.conic import ConicProgram, Form
from sdpconv.writers.loaders.entries import expect, scalar_rows, table, triangle_rows

_HEADER = re.compile(rb"(?:\*.*\n)+(\d+)\r?\n([12])\r?\n(\d+)(?: -(\d+))?\r?\n(.*)\n")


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
