"""Finding and reading the map of a written file."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sdpconv.errors import InputError, printable
from sdpconv.numerics.arrays import Floats, Sparse
from sdpconv.runtime.compression import COMPRESSIONS, split_compression
from sdpconv.writers.loaders import Loaded
from sdpconv.writers.loaders.entries import content_of, expect, scalar_rows
from sdpconv.writers.map_file import MAP_FORMAT_VERSION, map_path

_REMEDY = "Convert the problem again, or remove the map to get the bound without x."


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
