"""Many inputs into one archive that describes itself, and that a later run can resume.

A job is the conversion of one input. A worker is a process that runs jobs, and a pool shares jobs among workers.
"""

from collections.abc import Callable, Collection, Sequence
from contextlib import closing

from sdpconv.batch.archive import OWN_FILES, Archive, open_archive
from sdpconv.batch.entry import Entry
from sdpconv.batch.inputs import Input, check_output_names
from sdpconv.batch.job import Job, Request
from sdpconv.batch.pools import Pool
from sdpconv.batch.tally import Tally
from sdpconv.errors import InputError, printable
from sdpconv.runtime import progress


def run_batch(
    inputs: Sequence[Input], folder: str, request: Request, pool: Pool, on_entry: Callable[[Entry, bool], None]
) -> Tally:
    """Update the archive in `folder`, then close the pool. Calls `on_entry(entry, resumed)` for each input."""
    names = dict.fromkeys(item.name for item in inputs)
    with closing(pool):
        if request.formats:
            check_output_names(names, OWN_FILES)
        with open_archive(folder) as archive, closing(pool):  # workers stop before their staging folder goes
            _check_fit(archive, names, request)
            archive.forget_deleted(spared=names)
            carried = [request.matches(entry) for entry in archive.manifest if entry.input not in names]
            tally = Tally(carried=len(carried), carried_unlike=carried.count(False))
            _report(tally, len(inputs))
            for job, result in pool.run(_job(item, request, archive) for item in inputs):
                entry = result.entry if result.resumed else archive.commit(job, result)
                tally.add(entry, result.resumed)
                on_entry(entry, result.resumed)
                _report(tally, len(inputs))
            progress.report("writing the manifest")
            archive.seal()
    return tally


def _check_fit(archive: Archive, names: Collection[str], request: Request) -> None:
    """Refuse to screen inputs that have SDP files here, and to write over the files of an input not in this run."""
    holders = (entry.input for entry in archive.manifest if archive.held(entry))
    if not request.formats:
        if name := next((name for name in holders if name in names), None):
            cause = f"the folder holds SDP files of {printable(name)}, which screening would leave undescribed"
            raise InputError(f"{cause}.\n  Screen into another folder.")
    elif others := [name for name in holders if name not in names]:
        try:
            check_output_names([*others, *names], OWN_FILES)
        except InputError as error:
            raise InputError(f"{error}\n  To replace an earlier run's input, delete its outputs first.") from None


def _job(item: Input, request: Request, archive: Archive) -> Job:
    previous = archive.manifest.get(item.name)
    formats = dict.fromkeys([*request.formats, *(output.format for output in archive.held(previous))])
    return Job(
        source=item,
        request=request,
        formats=tuple(formats),
        previous=previous,
        archive=archive.folder,
        staging=archive.staging,
    )


def _report(tally: Tally, total: int) -> None:
    done, failed = tally.whole.statuses.total(), tally.whole.statuses["failed"]
    progress.report(f"{done:,} of {total:,}" + (f", {failed:,} failed" if failed else ""), done, total)
