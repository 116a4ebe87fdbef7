"""From a conic program to a file and its map. The formats' modules translate, and never decide."""

import hashlib
import os
import sys
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from sdpconv.atomic import check_writable, output_errors, staged
from sdpconv.compression import compressing
from sdpconv.conic import ConicProgram, Form
from sdpconv.errors import check_limit, check_type
from sdpconv.relaxation.size import MAX_NONZEROS
from sdpconv.relaxation.standard_form import row_counts, standard_form
from sdpconv.sdp import Sdp
from sdpconv.tolerances import MOSEK_DROPS
from sdpconv.writers import map_file
from sdpconv.writers.formats import FORMATS, output_format

STANDARD_OUTPUT = ("-", "/dev/stdout")

INTERIOR_POINT_ROWS = 30_000
"""An interior-point solver factors a dense matrix with a row for each row of the file; at this size it takes 7 GB."""


@dataclass(frozen=True, kw_only=True)
class Written:
    """What a file holds. The bound is `sign` times its optimal value."""

    output: str
    map: str | None
    form: Form
    constraints: int
    nonzeros: int
    sign: int
    warnings: tuple[str, ...]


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
    return write_program(sdp, standard_form(sdp, form, max_nonzeros), os.fspath(path), format, map)


def check_output(name: str, format: str | None) -> None:
    output_format(name, format)
    if not is_stream(name):
        check_writable(Path(name))


def is_stream(name: str) -> bool:
    """Standard output, a pipe or a device: it can be neither replaced nor read back."""
    with output_errors(name):
        return name in STANDARD_OUTPUT or Path(name).is_fifo() or Path(name).is_char_device()


def write_program(sdp: Sdp, program: ConicProgram, name: str, format: str | None, with_map: bool) -> Written:
    format_name, compression = output_format(name, format)
    chunks, sign = FORMATS[format_name].encode(program), FORMATS[format_name].sign(program)
    map_name = None
    if is_stream(name):
        _stream(chunks, name, compression)
    elif with_map:
        map_name = str(map_file.map_path(Path(name)))
        with staged(Path(name), Path(map_name)) as (stream, map_stream):
            content_sha256 = _pour(chunks, stream, compression)
            map_stream.writelines(map_file.encode(sdp, program, format_name, sign, content_sha256))
    else:
        with staged(Path(name)) as (stream,):
            _pour(chunks, stream, compression)
        with output_errors(name):
            map_file.map_path(Path(name)).unlink(missing_ok=True)  # it described the file just replaced
    return Written(
        output=name,
        map=map_name,
        form=program.form,
        constraints=program.rows,
        nonzeros=program.nonzeros,
        sign=sign,
        warnings=(*program.warnings, *_size_warning(sdp, program), *_tiny_entry_warning(program, format_name)),
    )


def _stream(chunks: Iterable[bytes], name: str, compression: str) -> None:
    with output_errors("standard output" if name == "-" else name):
        if name in STANDARD_OUTPUT:
            _pour(chunks, sys.stdout.buffer, compression)
            sys.stdout.buffer.flush()
        else:
            with Path(name).open("wb") as stream:
                _pour(chunks, stream, compression)


def _pour(chunks: Iterable[bytes], stream: BinaryIO, compression: str) -> str:
    """Returns the SHA-256 of the content before compression, so that a map still fits the unpacked file."""
    digest = hashlib.sha256()

    def store(chunk: bytes) -> None:
        digest.update(chunk)
        put(chunk)

    # Hashing, compressing and writing release the GIL, so they overlap with formatting the next chunk.
    with compressing(stream, compression) as put, ThreadPoolExecutor(1) as thread:
        storing = thread.submit(store, b"")
        for chunk in chunks:
            storing.result()
            storing = thread.submit(store, chunk)
        storing.result()
    return digest.hexdigest()


def _size_warning(sdp: Sdp, program: ConicProgram) -> list[str]:
    if program.rows <= INTERIOR_POINT_ROWS:
        return []
    form, rows = min(row_counts(sdp).items(), key=lambda item: item[1])
    remedy = (
        f"--form {form} has {rows:,}" if rows <= INTERIOR_POINT_ROWS else "try SCS: sdpconv solve FILE --solver scs"
    )
    needed = f"{8 * program.rows**2 / 1e9:,.0f} GB"
    return [f"the file has {program.rows:,} rows, for which an interior-point solver needs {needed} or more; {remedy}"]


def _tiny_entry_warning(program: ConicProgram, format_name: str) -> list[str]:
    if format_name == "dat-s":
        return []
    parts = (program.C, program.c, program.F, program.a)
    tiny = sum(np.count_nonzero(np.abs(part.data) <= MOSEK_DROPS) for part in parts)
    return [f"MOSEK will ignore {tiny:,} coefficients of {MOSEK_DROPS:g} or less; consider rescaling"] if tiny else []
