"""From a relaxation to its file."""

import os
from dataclasses import replace

from sdpconv.errors import check_limit, check_type
from sdpconv.model.conic import ConicProgram
from sdpconv.model.sdp import Sdp
from sdpconv.relaxation.size import MAX_NONZEROS
from sdpconv.relaxation.standard_form import row_counts, standard_form
from sdpconv.solvers.capacity import INTERIOR_POINT_ROWS
from sdpconv.writers import Written, check_output, write_program


def write(
    sdp: Sdp,
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    form: str = "auto",
    map: bool = True,
    max_nonzeros: int = MAX_NONZEROS,
) -> Written:
    """Write the relaxation, whole or not at all, in the format that the suffix or `format` names.

    `form` is 'primal', 'dual', or 'auto' for whichever has fewer rows. With `map`, PATH.map.json is written too.
    The path '-' is standard output, which gets no map.
    """
    check_type("sdp", sdp, Sdp, "relax")
    check_limit("max_nonzeros", max_nonzeros)
    check_output(os.fspath(path), format)
    return write_program(sdp, program_for(sdp, form, max_nonzeros), os.fspath(path), format, map)


def program_for(sdp: Sdp, form: str, max_nonzeros: int) -> ConicProgram:
    program = standard_form(sdp, form, max_nonzeros)
    return replace(program, warnings=(*program.warnings, *_size_warning(sdp, program)))


def _size_warning(sdp: Sdp, program: ConicProgram) -> list[str]:
    if program.rows <= INTERIOR_POINT_ROWS:
        return []
    form, rows = min(row_counts(sdp).items(), key=lambda item: item[1])
    remedy = (
        f"--form {form} has {rows:,}" if rows <= INTERIOR_POINT_ROWS else "try SCS: sdpconv solve FILE --solver scs"
    )
    needed = f"{8 * program.rows**2 / 1e9:,.0f} GB"
    return [f"the file has {program.rows:,} rows, for which an interior-point solver needs {needed} or more; {remedy}"]
