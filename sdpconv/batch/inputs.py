"""Which files a batch takes, and what their outputs are called."""

import os
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from sdpconv.errors import InputError, printable
from sdpconv.readers import FORMATS, format_of_name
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


def find_inputs(paths: Sequence[str]) -> list[Input]:
    """The named files, and the problems in the named folders. The largest come first, so that none ends a run alone."""
    found: dict[str, Input] = {}
    for path in paths:
        for item in _inputs_at(path):
            other = found.setdefault(item.name, item)
            if other is not item and os.path.realpath(other.path) != os.path.realpath(item.path):
                raise _clash(other.path, item.path, "Rename one, or name a folder that holds both.")
    return sorted(found.values(), key=lambda item: (-item.size, item.name))


def stem(name: str) -> str:
    """'sat/a' for 'sat/a.cnf.gz'. An output's name is this and its format."""
    plain = split_compression(name)[0]
    return plain.rpartition(".")[0] if format_of_name(name) else plain


def check_output_names(names: Iterable[str], reserved: Iterable[str]) -> None:
    """Refuse inputs whose outputs would collide, here or on a file system that ignores letter case."""
    owners: dict[str, str] = {}
    folders: dict[str, str] = {}
    for name in names:
        key = _folded(stem(name))
        if owners.setdefault(key, name) != name:
            raise _clash(owners[key], name, "Rename one: suffixes and letter case do not tell them apart.")
        while (key := key.rpartition("/")[0]) and key not in folders:
            folders[key] = name
    taken = set(map(_folded, reserved))
    for folder, name in folders.items():
        if folder in taken or _stem_of_output(folder) in owners:
            cause = f"a folder in the path {printable(name)} has the name of a file that the archive may hold"
            raise InputError(f"{cause}.\n  Rename the folder.")


def _inputs_at(given: str) -> list[Input]:
    path = Path(given).absolute()
    try:
        if path.is_file():
            return [Input(path.parent, path.name, path.stat().st_size)]
        if not given or not path.is_dir():
            cause = "batch cannot read a stream" if given == "-" or (given and path.exists()) else "no such file"
            raise InputError.at(given, None, cause, "Name files or folders.")
        inputs = list(_walk(path, "", ()))
    except OSError as error:
        cause = f"cannot be read: {error.strerror}"
        raise InputError.at(error.filename or given, None, cause, "Check its permissions.") from None
    if not inputs:
        cause = f"no file in this folder ends in .{', .'.join(FORMATS)}"
        raise InputError.at(given, None, cause, "Name files with other suffixes one by one.")
    return inputs


def _walk(root: Path, prefix: str, ancestors: tuple[str, ...]) -> Iterator[Input]:
    real = os.path.realpath(root / prefix)
    if real in ancestors:  # a link back up the tree
        return
    with os.scandir(root / prefix) as children:
        for child in children:
            if child.name.startswith("."):
                continue
            if child.is_dir():
                yield from _walk(root, f"{prefix}{child.name}/", (*ancestors, real))
            elif format_of_name(child.name):  # a broken link too, so that it is reported
                yield Input(root, prefix + child.name, child.stat().st_size if child.is_file() else 0)


def _stem_of_output(name: str) -> str | None:
    name = name.removesuffix(".map.json")
    return str(PurePosixPath(split_compression(name)[0]).with_suffix("")) if output_format_of_name(name) else None


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def _clash(one: Path | str, other: Path | str, remedy: str) -> InputError:
    return InputError(printable(f"{one} and {other} would have the same name in the archive.") + f"\n  {remedy}")
