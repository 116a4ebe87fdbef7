"""The archive's two other views of its manifest: a CSV for spreadsheets, and SHA256SUMS."""

import os
from collections.abc import Iterable

from sdpconv.batch.entry import Entry
from sdpconv.errors import printable

_STAGES = ("read", "reduce", "relax", "write", "verify")
_COLUMNS = (
    *("format_version", "input", "status", "exit_code", "variables", "binaries", "rows", "sense"),
    *("fr", "fr_complete", "original_order", "order", "slater", "relax", "form", "constraints", "nonzeros"),
    *("output", "sign", "formats", "bytes", *(f"seconds_{stage}" for stage in _STAGES)),
    *("from_format", "weights_sha256", "random_weights", "time_limit", "max_fill", "presolve", "verify"),
    *("input_sha256", "sdpconv_version", "reason", "warnings"),
)
CSV_HEADER = f"{','.join(_COLUMNS)}\r\n".encode()


def csv_line(entry: Entry) -> bytes:
    fields = {
        **entry.options,
        **entry.to_json(),
        **{f"seconds_{stage}": seconds for stage, seconds in entry.seconds.items()},
        "formats": " ".join(output.format for output in entry.outputs),
        "bytes": sum(output.bytes for output in entry.outputs) or None,
        "reason": " ".join((entry.reason or "").split()),
        "warnings": " | ".join(entry.warnings),
    }
    return f"{','.join(_cell(fields.get(column)) for column in _COLUMNS)}\r\n".encode()


def checksum_lines(files: Iterable[tuple[str, str]]) -> bytes:
    """As GNU sha256sum writes them: a leading backslash says that the name holds escapes."""
    lines = []
    for name, sha256 in files:
        escaped = name.replace("\\", "\\\\").replace("\n", "\\n").replace("\r", "\\r")
        lines.append(("" if escaped == name else "\\") + f"{sha256}  {escaped}\n")
    return os.fsencode("".join(lines))


def _cell(value: object) -> str:
    if value is None or value == "":
        return ""
    if not isinstance(value, str):
        return str(value).lower()
    text = printable(value)
    if text.lstrip().startswith(("=", "+", "-", "@")):  # a spreadsheet would run it as a formula
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"'
