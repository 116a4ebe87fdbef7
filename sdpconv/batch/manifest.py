"""manifest.jsonl as a journal: lines are appended as inputs finish, and an input's last line counts."""

import json
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from sdpconv.batch.entry import MANIFEST_FORMAT_VERSION, Entry
from sdpconv.errors import InputError
from sdpconv.runtime.atomic import output_errors, staged

_LINE_START = b'{"format_version": '


class Manifest:
    """Keeps only each entry's place in the file, so that memory does not grow with what the entries hold."""

    def __init__(self, path: Path, *, writable: bool = True) -> None:
        self._path = path
        self._places: dict[str, tuple[int, int]] = {}
        self.size = 0
        if writable:
            path.touch()
        self._index()
        self._file = path.open("r+b" if writable else "rb", buffering=0)
        if writable:
            self._file.truncate(self.size)

    def __iter__(self) -> Iterator[Entry]:
        """In the order of their names."""
        return map(self._read, sorted(self._places))

    def get(self, name: str) -> Entry | None:
        return self._read(name) if name in self._places else None

    def append(self, entry: Entry) -> None:
        line = rest = _encode(entry)
        with output_errors(self._path):
            try:
                self._file.seek(self.size)
                while rest:
                    rest = rest[self._file.write(rest) :]
            except OSError:
                with suppress(OSError):
                    self._file.truncate(self.size)
                raise
        self._note(entry.input, line)

    def rewrite(self, entries: Iterable[Entry]) -> None:
        """Hold just these entries, which may be read from this manifest on the way."""
        places, size = {}, 0
        with staged(self._path) as (stream,):
            for entry in entries:
                length = stream.write(_encode(entry))
                places[entry.input] = size, length
                size += length
            self._file.close()
        self._places, self.size = places, size
        with output_errors(self._path):
            self._file = self._path.open("r+b", buffering=0)

    def close(self) -> None:
        self._file.close()

    def _index(self) -> None:
        with self._path.open("rb") as lines:
            for number, line in enumerate(lines, 1):
                if not line.endswith(b"\n") and (self._places or _LINE_START.startswith(line[: len(_LINE_START)])):
                    break  # torn by a kill or a power cut
                self._note(self._parse(line, number).input, line)

    def _parse(self, line: bytes, number: int) -> Entry:
        cause, remedy = "this is not a line of an sdpconv manifest", "Delete the line, or choose another folder."
        with suppress(ValueError, KeyError, TypeError):
            fields = json.loads(line)
            if (version := fields["format_version"]) == MANIFEST_FORMAT_VERSION:
                return Entry.from_json(fields)
            cause = f"the manifest has format_version {version}, and this sdpconv knows {MANIFEST_FORMAT_VERSION}"
            remedy = "Upgrade sdpconv, or choose another folder."
        raise InputError.at(str(self._path), number, cause, remedy)

    def _note(self, name: str, line: bytes) -> None:
        self._places[name] = self.size, len(line)
        self.size += len(line)

    def _read(self, name: str) -> Entry:
        start, length = self._places[name]
        self._file.seek(start)
        return Entry.from_json(json.loads(self._file.read(length)))


def _encode(entry: Entry) -> bytes:
    return f"{json.dumps(entry.to_json(), allow_nan=False)}\n".encode()
