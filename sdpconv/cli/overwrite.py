"""What batch says, and asks, before it replaces files that were made in another way."""

import sys

from sdpconv.batch.overwrite import Overwrite
from sdpconv.cli import printing
from sdpconv.errors import InputError

_LABELS = {"from_format": "--from", "weights_sha256": "the hash of --weights", "version": "sdpconv's version"}
_ON_UNLESS_TURNED_OFF = ("map", "presolve")


def confirm_overwrite(overwrite: Overwrite, folder: str, *, may_ask: bool) -> None:
    """Raises InputError if the user declines. With no terminal there is nobody to ask, and the run goes on."""
    files, inputs = printing.counted(overwrite.files, "file"), printing.counted(overwrite.inputs, "input")
    differences = "; ".join(_difference(name, *values) for name, values in overwrite.differences.items())
    printing.warn([f"this run replaces {files} of {inputs} in {folder}, made with other options: {differences}"])
    if may_ask and sys.stdin and sys.stdin.isatty() and sys.stderr.isatty():
        print("Replace them? [y/N] ", end="", file=sys.stderr, flush=True)
        if sys.stdin.buffer.readline().strip().lower() not in (b"y", b"yes"):
            raise InputError("nothing was replaced.\n  Give the archive's options, another folder, or --yes.")


def _difference(name: str, earlier: list[object], now: object) -> str:
    """Such as '--fr was affine, now none'."""
    negated = name in _ON_UNLESS_TURNED_OFF

    def shown(value: object) -> str:
        if value is None or isinstance(value, bool):
            return "given" if bool(value) != negated else "not given"
        return str(value)[:12] if name.endswith("sha256") else str(value)

    label = _LABELS.get(name) or f"--{'no-' * negated}{name.replace('_', '-')}"
    return f"{label} was {' or '.join(map(shown, earlier))}, now {shown(now)}"
