"""OUT.map.json: all that is needed to turn a solution of the file back into x."""

import json
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

from sdpconv.model.conic import ConicProgram
from sdpconv.model.sdp import Sdp
from sdpconv.version import __version__
from sdpconv.writers.text import entry_field, joined

MAP_FORMAT_VERSION = 1


def map_path(path: Path) -> Path:
    return path.with_name(f"{path.name}.map.json")


def encode(sdp: Sdp, program: ConicProgram, format_name: str, sign: int, content_sha256: str) -> Iterator[bytes]:
    problem, face = sdp.problem, sdp.face
    fields = {
        "format_version": MAP_FORMAT_VERSION,
        "sdpconv_version": __version__,
        "input": asdict(problem.source) if problem.source else None,
        "output": {"format": format_name, "content_sha256": content_sha256},
        "options": {
            "relax": sdp.relaxation,
            "fr": face.method,
            "presolve": sdp.presolved,
            "max_fill": face.max_fill,
            "time_limit": face.time_limit,
        },
        "sense": problem.sense,
        "form": program.form,
        "sign": sign,
        "order": face.order,
        "fr_complete": face.complete,
        "slater": face.slater,
        "points": None if face.points is None else face.points.tolist(),
        "variables": problem.names,
    }
    yield b"{\n"
    for key, value in fields.items():
        yield f'"{key}": {json.dumps(value)},\n'.encode()
    yield b'"kept": ['
    yield from joined(face.kept, b",")
    yield f'],\n"V": {{"shape": {list(face.V.shape)}'.encode()
    for which, key in enumerate(("rows", "columns", "values")):
        yield f',\n  "{key}": ['.encode()
        yield from entry_field(face.V, which)
        yield b"]"
    yield b"}\n}\n"
