"""The output folder. Only the run that holds its lock gives a file a final name, so no stray worker can corrupt it."""

import hashlib
import os
import shutil
from collections.abc import Collection, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path, PurePosixPath

from filelock import FileLock, Timeout

from sdpconv.batch import listings
from sdpconv.batch.entry import Entry, Output, written_sha256
from sdpconv.batch.inputs import stem
from sdpconv.batch.job import Job, Result
from sdpconv.batch.manifest import Manifest
from sdpconv.batch.swap import swapped
from sdpconv.errors import InputError, OutputError, printable
from sdpconv.runtime.atomic import output_errors, staged
from sdpconv.runtime.scratch import scratch_path
from sdpconv.writers.formats import FORMATS, format_of_name
from sdpconv.writers.map_file import map_path

MANIFEST, CSV, CHECKSUMS = OWN_FILES = "manifest.jsonl", "manifest.csv", "SHA256SUMS"
_LOCK = ".sdpconv.lock"
_SPARE_BYTES = 16_384
"""One more entry, and a part-filled block for each of the archive's own files."""


class Archive:
    def __init__(self, folder: Path, staging: Path, reserve: Path, manifest: Manifest) -> None:
        self.folder, self.staging, self.manifest = folder, staging, manifest
        self._reserve = reserve if (folder / CHECKSUMS).exists() else None
        self._unsealed = False

    def held(self, entry: Entry | None) -> list[Output]:
        return [] if entry is None else _held(self.folder, entry)

    def commit(self, job: Job, result: Result) -> Result:
        """Move a finished job's files into the archive and record its entry, replacing what its input had there.

        If the job failed, or this does, an earlier run's result for the same input stays as it is.
        """
        sha256 = result.entry.input_sha256
        if result.entry.status != "failed":
            try:
                self._replace(job, result)
                return result
            except OutputError as error:
                result = job.failure(error, sha256)
        held = self.held(job.previous)
        if job.previous and _outlasts(job.previous, result.entry, held):
            if held != job.previous.outputs:
                self._unseal()
                self.manifest.append(job.previous.with_outputs(held))
            return replace(result, earlier="kept")
        self._replace(job, result)
        return replace(result, earlier="removed" if held else None)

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

    @contextmanager
    def sealed_after(self) -> Iterator[None]:
        """Seal the archive when the block ends. One that was sealed before is so again even if a full disk ends it."""
        try:
            yield
        except OutputError:
            if self._reserve and self._unsealed:
                with suppress(OutputError):
                    self._seal()
            raise
        self._seal()

    def _seal(self) -> None:
        """Sort the manifest, with one line for each input, and write the CSV and the checksums."""
        if self._reserve:
            self._reserve.unlink(missing_ok=True)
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
            for name in (CHECKSUMS, CSV):
                with output_errors(self.folder / name):
                    (self.folder / name).unlink(missing_ok=True)
            self._unsealed = True

    def _replace(self, job: Job, result: Result) -> None:
        entry, staged_in = result.entry, result.staged_in
        outdated = [output.output for output in (*self.held(job.previous), *entry.outputs)]
        changes: dict[str, Path | None] = dict.fromkeys([*outdated, *(map_path(Path(n)).as_posix() for n in outdated)])
        if staged_in:
            changes |= {name: staged_in / PurePosixPath(name).name for name, _ in entry.files()}
        try:
            self._reserve_room()
            self._unseal()
            with swapped(self.folder, changes, self.staging):
                self.manifest.append(entry)
        finally:
            if staged_in:
                shutil.rmtree(staged_in, ignore_errors=True)

    def _reserve_room(self) -> None:
        """Hold the disk space that sealing takes, or a run that fills the disk would leave a sealed archive open."""
        if self._reserve:
            with output_errors(self.folder / MANIFEST), self._reserve.open("ab") as ballast:
                ballast.write(bytes(max(0, self.manifest.size + _SPARE_BYTES - ballast.tell())))


def archived_files(folder: str | os.PathLike[str]) -> tuple[list[Path], int]:
    """One SDP file for each converted input, in the order of their names, and how many have none. Writes nothing."""
    folder = Path(folder)
    try:
        manifest = Manifest(folder / MANIFEST, writable=False)
    except OSError as error:
        cause = f"this folder is not an archive, or its {MANIFEST} cannot be read ({error.strerror})"
        remedy = "Name the files in it, or make an archive with sdpconv batch."
        raise InputError.at(str(folder), None, cause, remedy) from None
    with closing(manifest):
        choices = [_held(folder, entry) for entry in manifest]
        return [folder / min(held, key=_needs_mosek).output for held in choices if held], choices.count([])


def _needs_mosek(output: Output) -> bool:
    format = format_of_name(output.output)
    return format is None or FORMATS[format].needs_mosek


def _held(folder: Path, entry: Entry) -> list[Output]:
    """The entry's outputs that are still there. Deleting a file is how one takes it out of an archive."""
    return [
        output
        for output in entry.outputs
        # Names are checked, so that an edited manifest cannot direct a run at other files.
        if output.output == f"{stem(entry.input)}.{output.format}"
        and "/" not in output.format
        and os.path.lexists(folder / output.output)
    ]


def _outlasts(earlier: Entry, failure: Entry, held: list[Output]) -> bool:
    """Whether the earlier entry is a result that still describes the input. An unreadable input is not a new one."""
    if earlier.status == "failed" or failure.input_sha256 not in (None, earlier.input_sha256):
        return False
    return bool(held) if earlier.outputs else earlier.options.get("screen") == failure.options["screen"]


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
            reserve = stack.enter_context(scratch_path(folder))
        yield Archive(folder, staging, reserve, manifest)


def _create(folder: Path, label: str) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError.at(label, None, "this is a file, and batch writes a folder", "Choose another output path.")
    folder.mkdir(parents=True, exist_ok=True)
    for name in (CSV, CHECKSUMS):
        if (folder / name).exists() and not (folder / MANIFEST).exists():
            cause = f"it has a {name} but no {MANIFEST}, so it is not an archive"
            raise InputError.at(label, None, cause, "Delete that file, or choose another folder.")
