"""MOSEK's JSON task, without the mosek package."""

import json
from itertools import chain
from typing import Any

import numpy as np

from sdpconv.model.conic import ConicProgram, Form
from sdpconv.numerics.arrays import Sparse
from sdpconv.numerics.tolerances import INFINITE_BOUND
from sdpconv.writers.loaders.entries import expect, indices, scalar_rows, triangle_rows

_KEYS = {"var", "con", "barvar", "objective", "A", "bara", "MatrixStore"}
_NO_ENTRIES: dict[str, list[float]] = {"subi": [], "subj": [], "val": []}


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
    store = _store(data.get("MatrixStore", []), order)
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


def _store(matrices: list[Any], order: int) -> Sparse:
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
