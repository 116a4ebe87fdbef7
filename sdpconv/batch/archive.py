"""The output folder. Only the run that holds its lock gives a file a final name, so no stray worker can corrupt it."""

import hashlib
import os
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path, PurePosixPath

from filelock import FileLock, Timeout

from sdpconv.batch import listings
from sdpconv.batch.entry import Entry, Output, written_sha256
from sdpconv.batch.inputs import stem
from sdpconv.batch.job import Job, Result
from sdpconv.batch.manifest import Manifest
from sdpconv.errors import InputError, OutputError, printable
from sdpconv.runtime.atomic import output_errors, staged
from sdpconv.runtime.scratch import scratch_path
from sdpconv.writers.map_file import map_path

MANIFEST, CSV, CHECKSUMS = OWN_FILES = "manifest.jsonl", "manifest.csv", "SHA256SUMS"
_LOCK = ".sdpconv.lock"


class Archive:
    def __init__(self, folder: Path, staging: Path, manifest: Manifest) -> None:
        self.folder, self.staging, self.manifest = folder, staging, manifest
        self._unsealed = False

    def held(self, entry: Entry | None) -> list[Output]:
        """The entry's outputs that are still there. Deleting a file is how one takes it out of an archive."""
        if entry is None:
            return []
        return [
            output
            for output in entry.outputs
            # Names are checked, so that an edited manifest cannot direct a run at other files.
            if output.output == f"{stem(entry.input)}.{output.format}"
            and "/" not in output.format
            and os.path.lexists(self.folder / output.output)
        ]

    def commit(self, job: Job, result: Result) -> Entry:
        """Move a finished job's files into the archive and record its entry, replacing what its input had there."""
        self._unseal()
        try:
            self._publish(result)
        except OutputError as error:
            result = job.failure(error, result.entry.input_sha256)
        self._remove_stale(job, result.entry)
        self.manifest.append(result.entry)
        return result.entry

    def forget_deleted(self, spared: Collection[str]) -> None:
        """Unlist the outputs that the user has deleted, and entries left with none, but for the inputs in `spared`."""

        def remaining() -> Iterator[Entry]:
            for entry in self.manifest:
                if entry.input in spared or not entry.outputs:
                    yield entry
                elif held := self.held(entry):
                    yield entry.with_outputs(held)

        if any(entry.input not in spared and self.held(entry) != entry.outputs for entry in self.manifest):
            self._unseal()
            self.manifest.rewrite(remaining())

    def seal(self) -> None:
        """Sort the manifest, with one line for each input, and write the CSV and the checksums."""
        self.manifest.rewrite(self.manifest)
        with staged(self.folder / CSV, self.folder / CHECKSUMS) as (table, checksums):
            table.write(listings.CSV_HEADER)
            table_hash = hashlib.sha256(listings.CSV_HEADER)
            for entry in self.manifest:
                table.write(line := listings.csv_line(entry))
                table_hash.update(line)
                checksums.write(listings.checksum_lines(entry.files()))
            hashes = (MANIFEST, written_sha256(self.folder / MANIFEST)), (CSV, table_hash.hexdigest())
            checksums.write(listings.checksum_lines(hashes))

    def _unseal(self) -> None:
        """Delete the CSV and the checksums before the first change, so that a run cut short leaves no stale ones."""
        if not self._unsealed:
            self._remove([CHECKSUMS, CSV])
            self._unsealed = True

    def _publish(self, result: Result) -> None:
        if result.staged_in is None:
            return
        for name, _ in result.entry.files():
            with output_errors(name):
                (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
                (result.staged_in / PurePosixPath(name).name).replace(self.folder / name)
        with suppress(OSError):
            result.staged_in.rmdir()

    def _remove_stale(self, job: Job, entry: Entry) -> None:
        outputs = [job.output_name(format) for format in job.formats]
        names = {*outputs, *(map_path(Path(name)).as_posix() for name in outputs)} - dict(entry.files()).keys()
        self._remove(name for name in names if os.path.isfile(self.folder / name))  # noqa: PTH113 - it never raises

    def _remove(self, names: Iterable[str]) -> None:
        for name in names:
            with output_errors(self.folder / name):
                (self.folder / name).unlink(missing_ok=True)


@contextmanager
def open_archive(path: str) -> Iterator[Archive]:
    """Create the folder if need be, lock it, and clear away what a killed run left."""
    folder = Path(path).absolute()
    with ExitStack() as stack:
        with output_errors(path):
            _create(folder, path)
            try:
                stack.enter_context(FileLock(folder / _LOCK, blocking=False))  # the system unlocks it if we die
            except Timeout:
                cause = f"another sdpconv batch is writing to {printable(path)}"
                raise OutputError(f"{cause}.\n  Wait for it to end, or choose another folder.") from None
            manifest = stack.enter_context(closing(Manifest(folder / MANIFEST)))
            staging = stack.enter_context(scratch_path(folder))
            staging.mkdir()
        yield Archive(folder, staging, manifest)


def _create(folder: Path, label: str) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError.at(label, None, "this is a file, and batch writes a folder", "Choose another output path.")
    folder.mkdir(parents=True, exist_ok=True)
    for name in (CSV, CHECKSUMS):
        if (folder / name).exists() and not (folder / MANIFEST).exists():
            cause = f"it has a {name} but no {MANIFEST}, so it is not an archive"
            raise InputError.at(label, None, cause, "Delete that file, or choose another folder.")
