"""MOSEK's JSON task. Matrix 0 of the store is the objective's, if it has one; then comes each row's that has one."""

import json
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

import numpy as np

from sdpconv.model.conic import ConicProgram, Form
from sdpconv.numerics.arrays import Sparse, row_lengths, triangle_position
from sdpconv.numerics.tolerances import INFINITE_BOUND
from sdpconv.runtime import progress
from sdpconv.writers.entries import expect, indices, scalar_rows, triangle_rows
from sdpconv.writers.stamp import Stamp
from sdpconv.writers.text import CHUNK, comma_separated, entry_field, joined, lines

_INFINITY = b"1e30"
_KEYS = {"var", "con", "barvar", "objective", "A", "bara", "MatrixStore"}
_NO_ENTRIES: dict[str, list[float]] = {"subi": [], "subj": [], "val": []}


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


def load(content: bytes, form: Form, sign: int) -> ConicProgram:
    try:
        return _program(json.loads(content)["Task/data"], form)
    except (LookupError, TypeError, AttributeError, RecursionError):
        raise ValueError("a part is missing or has the wrong type") from None


def _program(data: dict[str, Any], form: Form) -> ConicProgram:
    objective, con, var = data["objective"], data["con"], data.get("var", {"bk": [], "bl": [], "bu": []})
    expect(data.keys() <= _KEYS and objective.keys() <= {"sense", "cfix", "c", "barc"}, "it has an unknown part")
    expect(objective["sense"] in ("min", "max") and objective["cfix"] == 0, "its objective is not the expected one")
    (order,), rows, scalars = data["barvar"]["dim"], len(con["bk"]), len(var["bk"])
    expect(con["bk"] == ["fx"] * rows and con["bl"] == con["bu"], "a row is not an equality")
    nonnegative = var["bk"] == ["lo"] * scalars and var["bl"] == [0] * scalars
    expect(nonnegative and min(var["bu"], default=np.inf) >= INFINITE_BOUND, "a scalar is not just nonnegative")
    c, a = objective.get("c", _NO_ENTRIES), data.get("A", _NO_ENTRIES)
    store = _read_store(data.get("MatrixStore", []), order)
    return ConicProgram(
        sense=objective["sense"],
        form=form,
        blocks=(order,),
        C=_matrices([[0, *term] for term in objective.get("barc", [])], store, 1),
        c=scalar_rows([0] * len(c["subj"]), c["subj"], c["val"], (1, scalars)),
        F=_matrices(data.get("bara", []), store, rows),
        a=scalar_rows(a["subi"], a["subj"], a["val"], (rows, scalars)),
        b=np.array(con["bl"], dtype=np.float64).reshape(rows),
    )


def _read_store(matrices: list[Any], order: int) -> Sparse:
    expect(isinstance(order, int), "the order is not a whole number")
    expect(all(n == order and len(i) == len(j) == len(values) for n, i, j, values in matrices), "a matrix is damaged")
    numbers = np.repeat(np.arange(len(matrices)), [len(matrix[1]) for matrix in matrices])
    i, j, values = (np.fromiter(chain.from_iterable(matrix[part] for matrix in matrices), float) for part in (1, 2, 3))
    return triangle_rows(numbers, i, j, values, len(matrices), order)


def _matrices(terms: list[Any], store: Sparse, rows: int) -> Sparse:
    """Each term is [row, PSD variable, [weight], [matrix]]."""
    expect(all(term[1:3] == [0, [1]] and len(term[3]) == 1 for term in terms), "a row is not one stored matrix")
    k, chosen = indices([term[0] for term in terms], rows), indices([term[3][0] for term in terms], store.shape[0])
    entries = store[chosen].tocoo()
    return scalar_rows(k[entries.row], entries.col, entries.data, (rows, store.shape[1]))
