"""What the solvers can hold, and how long they take."""

import os

from sdpconv.errors import LimitError
from sdpconv.model.conic import ConicProgram

_MATRIX_COPIES = 10
"""No solver, with our judging of its answer, holds fewer dense matrices of R's order."""

INTERIOR_POINT_ROWS = 30_000
"""An interior-point solver factors a dense matrix with a row for each row of the file; at this size it takes 7 GB."""

SECONDS_A_STEP, MINUTES_IN_ALL = 3000, 5000
"""The rows at which that matrix makes one step take a second, and a whole solve minutes."""


def is_within(program: ConicProgram, rows: int) -> bool:
    """Whether no other part of a step costs more than factoring a matrix of so many rows."""
    return program.rows <= rows and program.order <= 500 and program.nonzeros <= 5_000_000


def check_memory(program: ConicProgram, *, interior_point: bool) -> None:
    """Refuse what cannot fit, before the system starts to swap or to end processes."""
    if not hasattr(os, "sysconf"):
        return
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    for size, needed, remedy in (
        (f"order {program.order:,}", 8 * _MATRIX_COPIES * program.order**2, "Try a stronger --fr"),
        (f"{program.rows:,} rows", 8 * program.rows**2 * interior_point, "Try --solver scs, or the other --form"),
    ):
        if needed > memory:
            raise LimitError(
                f"a program with {size} needs {needed / 1e9:,.0f} GB or more, and this machine has {memory / 1e9:,.0f}."
                f"\n  {remedy}."
            )
