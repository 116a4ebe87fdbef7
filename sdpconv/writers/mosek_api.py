"""MOSEK's binary and text tasks, written by the mosek package, which needs no licence for this."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from sdpconv.errors import OutputError
from sdpconv.model.conic import ConicProgram
from sdpconv.numerics.arrays import entry_rows, triangle_position
from sdpconv.runtime.extras import import_extra
from sdpconv.writers.stamp import Stamp


def import_mosek() -> Any:
    return import_extra("mosek", "mosek", "using MOSEK's binary and text tasks, or its solver,")


def encode(program: ConicProgram, suffix: str) -> Iterator[bytes]:
    mosek = import_mosek()
    with tempfile.TemporaryDirectory(prefix="sdpconv-") as folder:
        path = Path(folder, f"program.{suffix}")
        try:
            with mosek.Task() as task:
                fill_task(task, program)
                task.writedata(str(path))
        except mosek.Error as error:
            raise OutputError(f"MOSEK could not write the task: {error}") from None
        with path.open("rb") as stream:
            yield from iter(lambda: stream.read(1 << 20), b"")


def fill_task(task: Any, program: ConicProgram) -> None:
    mosek = import_mosek()
    task.puttaskname(str(Stamp(program.form, 1)))
    task.putobjsense(mosek.objsense.minimize if program.sense == "min" else mosek.objsense.maximize)
    task.appendbarvars([program.order])
    task.appendvars(program.scalars)
    task.putvarboundsliceconst(0, program.scalars, mosek.boundkey.lo, 0.0, np.inf)
    task.appendcons(program.rows)
    task.putconboundslice(0, program.rows, [mosek.boundkey.fx] * program.rows, program.b, program.b)
    C, c, F, a = program.C, program.c, program.F, program.a
    task.putclist(*_narrow(c.indices), c.data)
    task.putaijlist(*_narrow(entry_rows(a), a.indices), a.data)
    task.putbarcblocktriplet(*_narrow(np.zeros(C.nnz), *triangle_position(C.indices)), C.data)
    task.putbarablocktriplet(*_narrow(entry_rows(F), np.zeros(F.nnz), *triangle_position(F.indices)), F.data)


def _narrow(*indices: Any) -> list[Any]:
    return [index.astype(np.int32) for index in indices]
