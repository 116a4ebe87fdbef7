"""MOSEK's binary and text tasks, read by the mosek package, which needs no licence for this."""

from typing import Any

import numpy as np

from sdpconv.model.conic import ConicProgram, Form
from sdpconv.runtime.processes import scratch_folder
from sdpconv.writers.loaders.entries import expect, scalar_rows, triangle_rows
from sdpconv.writers.mosek_api import import_mosek


def load(content: bytes, form: Form, sign: int, suffix: str) -> ConicProgram:
    mosek = import_mosek()
    expect(suffix != "ptf" or content.endswith(b"\n"), "it ends in the middle of a line")
    with scratch_folder() as folder, mosek.Task() as task:
        path = folder / f"program.{suffix}"
        path.write_bytes(content)
        try:
            task.readdata(str(path))
            return program_of(task, form)
        except mosek.Error as error:
            raise ValueError(f"MOSEK cannot read it ({error})") from None


def program_of(task: Any, form: Form) -> ConicProgram:
    mosek, rows, scalars = import_mosek(), task.getnumcon(), task.getnumvar()
    others = (task.getnumacc(), task.getnumdjc(), task.getnumintvar(), task.getnumqobjnz(), task.getcfix())
    expect(task.getnumbarvar() == 1 and not any(others), "it has other parts than one PSD variable, scalars and rows")
    row_keys, b, _ = task.getconboundslice(0, rows)
    scalar_keys, lower, _ = task.getvarboundslice(0, scalars)
    expect(all(key == mosek.boundkey.fx for key in row_keys), "a row is not an equality")
    expect(all(key == mosek.boundkey.lo for key in scalar_keys) and not any(lower), "a scalar is not just nonnegative")
    order, (k, j, values) = task.getdimbarvarj(0), task.getatrip()
    return ConicProgram(
        sense="min" if task.getobjsense() == mosek.objsense.minimize else "max",
        form=form,
        blocks=(order,),
        C=triangle_rows(*_entries(task.getbarcblocktriplet()), 1, order),
        c=scalar_rows(np.zeros(scalars), np.arange(scalars), task.getc(), (1, scalars)),
        F=triangle_rows(*_entries(task.getbarablocktriplet()), rows, order),
        a=scalar_rows(k, j, values, (rows, scalars)),
        b=np.array(b),
    )


def _entries(triplets: Any) -> tuple[Any, Any, Any, Any]:
    """MOSEK's arrays may be longer than the count that comes with them. The objective's row is its variable, 0."""
    count, rows, *_, i, j, values = triplets
    return rows[:count], i[:count], j[:count], values[:count]
