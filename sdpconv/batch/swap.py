"""Several files replaced together, or not at all."""

import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from sdpconv.runtime.atomic import output_errors


@contextmanager
def swapped(folder: Path, changes: Mapping[str, Path | None], staging: Path) -> Iterator[None]:
    """Move each file to its name in `folder`; None deletes the name. If that or the block fails, undo it all."""
    with ExitStack() as cleanup, ExitStack() as undo:
        for number, (name, new) in enumerate(changes.items()):
            target, backup = folder / name, staging / f"replaced-{number}"
            with output_errors(name):
                if target.is_file() or target.is_symlink():
                    cleanup.callback(_move, None, backup)
                    undo.callback(_move, backup, target)
                    _back_up(target, backup)
                    if new is None:
                        target.unlink(missing_ok=True)
                elif new is not None:
                    undo.callback(_move, None, target)
                if new is not None:
                    target.parent.mkdir(parents=True, exist_ok=True)
                    new.replace(target)
        yield
        undo.pop_all()


def _back_up(file: Path, backup: Path) -> None:
    """By a second name where there are hard links, so that not even a kill finds the file missing."""
    try:
        os.link(file, backup, follow_symlinks=False)
    except (OSError, NotImplementedError):
        file.replace(backup)


def _move(source: Path | None, target: Path) -> None:
    """None deletes the target. A failure is passed over, so that the other steps of an undo still run."""
    with suppress(OSError):
        if source is None:
            target.unlink()
        else:
            source.replace(target)
