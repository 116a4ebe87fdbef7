"""SDPA sparse: max <F0, Y> subject to <Fk, Y> = c_k, with block 1 the PSD variable and block 2 the scalars."""

from collections.abc import Iterator

from sdpconv.model.conic import ConicProgram
from sdpconv.numerics.arrays import Sparse
from sdpconv.writers.stamp import Stamp
from sdpconv.writers.text import entries, joined, lines, triangle_entries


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
