"""A batch's inputs, and what their outputs are called."""

import unicodedata
from collections.abc import Iterable
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from sdpconv.errors import InputError, printable
from sdpconv.readers import format_of_name
from sdpconv.runtime.compression import split_compression
from sdpconv.writers.formats import format_of_name as output_format_of_name


class Input(NamedTuple):
    root: Path
    name: str
    """The path below `root`, with forward slashes. The manifest knows the input by it."""
    size: int

    @property
    def path(self) -> Path:
        return self.root / self.name


def stem(name: str) -> str:
    """'sat/a' for 'sat/a.cnf.gz', but all of 'g05_60.0', whose suffix is no format's. Outputs are named after it."""
    plain = split_compression(name)[0]
    return plain.rpartition(".")[0] if format_of_name(name) else plain


def check_output_names(names: Iterable[str], reserved: Iterable[str]) -> None:
    """Refuse inputs whose outputs would collide, here or on a file system that ignores letter case."""
    owners: dict[str, str] = {}
    folders: dict[str, str] = {}
    for name in names:
        key = _folded(stem(name))
        if owners.setdefault(key, name) != name:
            raise clash(owners[key], name, "Rename one: suffixes and letter case do not tell them apart.")
        while (key := key.rpartition("/")[0]) and key not in folders:
            folders[key] = name
    taken = set(map(_folded, reserved))
    for folder, name in folders.items():
        if folder in taken or _stem_of_output(folder) in owners:
            cause = f"a folder in the path {printable(name)} has the name of a file that the archive may hold"
            raise InputError(f"{cause}.\n  Rename the folder.")


def _stem_of_output(name: str) -> str | None:
    name = name.removesuffix(".map.json")
    return str(PurePosixPath(split_compression(name)[0]).with_suffix("")) if output_format_of_name(name) else None


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def clash(one: Path | str, other: Path | str, remedy: str) -> InputError:
    return InputError(printable(f"{one} and {other} would have the same name in the archive.") + f"\n  {remedy}")
