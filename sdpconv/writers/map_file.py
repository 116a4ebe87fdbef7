"""OUT.map.json: all that is needed to turn a solution of the file back into x."""

import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sdpconv.errors import InputError, printable
from sdpconv.model.conic import ConicProgram
from sdpconv.model.sdp import Sdp
from sdpconv.numerics.arrays import Floats, Sparse
from sdpconv.runtime.compression import COMPRESSIONS, split_compression
from sdpconv.version import __version__
from sdpconv.writers.entries import content_of, expect, scalar_rows
from sdpconv.writers.loading import Loaded
from sdpconv.writers.text import entry_field, joined

MAP_FORMAT_VERSION = 1
_REMEDY = "Convert the problem again, or remove the map to get the bound without x."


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


@dataclass(frozen=True, eq=False)
class Map:
    names: tuple[str, ...]
    V: Sparse
    points: Floats | None = None

    def x(self, R: Floats) -> dict[str, float]:
        return dict(zip(self.names, (self.V @ R[:, 0])[1:].tolist(), strict=True))


def find_map(path: str, loaded: Loaded) -> Map | None:
    """The map beside the file, under its name as it is, or as it was before packing or unpacking."""
    if path == "-":
        return None
    bare, refusal = split_compression(path)[0], None
    for name in dict.fromkeys([path, bare, *(bare + suffix for suffix in COMPRESSIONS)]):
        if map_path(Path(name)).is_file():
            try:
                return _read(str(map_path(Path(name))), path, loaded)
            except InputError as error:
                if name == path or not Path(name).exists():  # otherwise it is simply that other file's map
                    refusal = refusal or error
    if refusal:
        raise refusal
    return None


def _read(file: str, path: str, loaded: Loaded) -> Map:
    content = content_of(file)
    try:
        fields = json.loads(content)
        if fields["format_version"] > MAP_FORMAT_VERSION:
            cause = f"this map has format_version {fields['format_version']}, from a later sdpconv"
            raise InputError.at(file, None, cause, "Upgrade sdpconv.")
        if fields["output"]["content_sha256"] != loaded.content_sha256:
            cause = f"this map belongs to another file than {printable(path)}, or that file has changed"
            raise InputError.at(file, None, cause, _REMEDY)
        return _map(fields, loaded.program.order)
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, OverflowError, RecursionError):
        raise InputError.at(file, None, "this map is damaged", _REMEDY) from None


def _map(fields: dict[str, Any], order: int) -> Map:
    names, stored, points = tuple(map(str, fields["variables"])), fields["V"], fields["points"]
    shape = (len(names) + 1, order)
    V = scalar_rows(stored["rows"], stored["columns"], stored["values"], shape)
    expect(tuple(stored["shape"]) == shape and np.isfinite(V.data).all(), "V does not fit")
    return Map(names, V, None if points is None else np.array(points, float).reshape(len(points), len(names)))
