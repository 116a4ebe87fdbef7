"""MOSEK's JSON task. Matrix 0 of the store is the objective's, if it has one; then comes each row's that has one."""

import json
from collections.abc import Iterable, Iterator

import numpy as np

from sdpconv.model.conic import ConicProgram
from sdpconv.numerics.arrays import Sparse, row_lengths, triangle_position
from sdpconv.runtime import progress
from sdpconv.writers.stamp import Stamp
from sdpconv.writers.text import CHUNK, comma_separated, entry_field, joined, lines

_INFINITY = b"1e30"


def encode(program: ConicProgram) -> Iterator[bytes]:
    yield f'{{"Task/name":{json.dumps(str(Stamp(program.form, 1)))},\n"Task/data":{{\n'.encode()
    if program.scalars:
        count = program.scalars
        yield from _object(
            "var", bk=_repeated(b'"lo"', count), bl=_repeated(b"0", count), bu=_repeated(_INFINITY, count)
        )
        yield b",\n"
    yield from _object(
        "con", bk=_repeated(b'"fx"', program.rows), bl=joined(program.b, b","), bu=joined(program.b, b",")
    )
    yield f',\n"barvar":{{"dim":[{program.order}]}},\n'.encode()
    yield from _objective(program)
    if program.a.nnz:
        yield b",\n"
        yield from _object(
            "A", subi=entry_field(program.a, 0), subj=entry_field(program.a, 1), val=entry_field(program.a, 2)
        )
    if program.F.nnz:
        yield b',\n"bara":['
        yield from comma_separated(_row_matrices(program))
        yield b"]"
    if program.C.nnz or program.F.nnz:
        yield b',\n"MatrixStore":['
        yield from comma_separated(text for part in (program.C, program.F) for text in _store(part, program.order))
        yield b"]"
    yield b"\n}}\n"


def _objective(program: ConicProgram) -> Iterator[bytes]:
    yield f'"objective":{{"sense":"{program.sense}","cfix":0'.encode()
    if program.c.nnz:
        yield b","
        yield from _object("c", subj=entry_field(program.c, 1), val=entry_field(program.c, 2))
    yield b',"barc":[[0,[1],[0]]]}' if program.C.nnz else b"}"


def _row_matrices(program: ConicProgram) -> Iterator[bytes]:
    rows = np.flatnonzero(row_lengths(program.F))
    matrices = np.arange(len(rows)) + bool(program.C.nnz)
    for start in range(0, len(rows), CHUNK):
        yield lines(b",\n[", rows[start : start + CHUNK], b",0,[1],[", matrices[start : start + CHUNK], b"]]")


def _store(matrices: Sparse, order: int) -> Iterator[bytes]:
    """[order,[i...],[j...],[values...]] for each row. A chunk is any run of these numbers, so a row may be huge."""
    starts = 3 * matrices.indptr.astype(np.int64)
    openings = np.array([b",", f",\n[{order},[".encode(), b"],[", b"],["])
    for start in range(0, 3 * matrices.nnz, CHUNK):
        progress.report("writing", start, 3 * matrices.nnz)
        position = np.arange(start, min(start + CHUNK, 3 * matrices.nnz))
        row = np.searchsorted(starts, position, side="right") - 1
        field, offset = np.divmod(position - starts[row], (starts[row + 1] - starts[row]) // 3)
        entry = matrices.indptr[row] + offset
        numbers = np.choose(field, [*triangle_position(matrices.indices[entry]), matrices.data[entry]])
        closings = np.where(position + 1 == starts[row + 1], b"]]", b"")
        yield lines(openings[(offset == 0) * (field + 1)], numbers, closings)


def _object(key: str, **lists: Iterable[bytes]) -> Iterator[bytes]:
    yield f'"{key}":'.encode()
    for number, (name, items) in enumerate(lists.items()):
        yield f'{"," if number else "{"}"{name}":['.encode()
        yield from items
        yield b"]"
    yield b"}"


def _repeated(item: bytes, count: int) -> Iterator[bytes]:
    return comma_separated((b"," + item) * min(CHUNK, count - start) for start in range(0, count, CHUNK))
