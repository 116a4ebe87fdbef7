"""CBF version 1. Empty sections and cones are left out, because some readers refuse them."""

from collections.abc import Iterable, Iterator

import scipy.sparse as sp

from sdpconv.model.conic import ConicProgram
from sdpconv.writers.stamp import Stamp
from sdpconv.writers.text import entries, lines, triangle_entries


def encode(program: ConicProgram) -> Iterator[bytes]:
    yield _structure(program).encode()
    C, c, F, a = program.C, program.c, program.F, program.a
    constants = sp.csr_array(-program.b[None, :])
    yield from _section(
        "OBJFCOORD", C.nnz, (lines(b"0 ", i, b" ", j, b" ", value, b"\n") for _, i, j, value in triangle_entries(C))
    )
    yield from _section("OBJACOORD", c.nnz, (lines(j, b" ", value, b"\n") for _, j, value in entries(c)))
    yield from _section(
        "FCOORD", F.nnz, (lines(k, b" 0 ", i, b" ", j, b" ", value, b"\n") for k, i, j, value in triangle_entries(F))
    )
    yield from _section("ACOORD", a.nnz, (lines(k, b" ", j, b" ", value, b"\n") for k, j, value in entries(a)))
    yield from _section("BCOORD", constants.nnz, (lines(k, b" ", value, b"\n") for _, k, value in entries(constants)))


def _structure(program: ConicProgram) -> str:
    scalars = f"\nVAR\n{program.scalars} 1\nL+ {program.scalars}\n" if program.scalars else ""
    return (
        f"# {Stamp.counting(program, 1)}: the optimal value is the bound\n"
        "VER\n1\n"
        f"\nOBJSENSE\n{program.sense.upper()}\n"
        f"\nPSDVAR\n1\n{program.order}\n"
        f"{scalars}"
        f"\nCON\n{program.rows} 1\nL= {program.rows}\n"
    )


def _section(keyword: str, count: int, body: Iterable[bytes]) -> Iterator[bytes]:
    if count:
        yield f"\n{keyword}\n{count}\n".encode()
        yield from body
