"""What a run is about to replace, of the files that were made in another way."""

from collections.abc import Collection
from dataclasses import dataclass, field

from sdpconv.batch.archive import Archive
from sdpconv.batch.job import Request


@dataclass
class Overwrite:
    inputs: int = 0
    files: int = 0
    """SDP files and maps."""
    differences: dict[str, tuple[list[object], object]] = field(default_factory=dict)
    """For each option that differs, and for 'version': the values in the archive, and this run's."""


def foresee_overwrite(archive: Archive, names: Collection[str], request: Request) -> Overwrite:
    overwrite = Overwrite()
    asked = request.recorded_options | {"version": request.version}
    for entry in archive.manifest:
        if entry.input in names and not request.matches(entry) and (held := archive.held(entry)):
            overwrite.inputs += 1
            overwrite.files += len(list(entry.with_outputs(held).files()))
            for name, earlier in (entry.all_options | {"version": entry.sdpconv_version}).items():
                if earlier != asked.get(name):
                    values, _ = overwrite.differences.setdefault(name, ([], asked.get(name)))
                    if earlier not in values:
                        values.append(earlier)
    return overwrite
