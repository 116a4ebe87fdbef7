"""The compressed containers, for files read and files written."""

from pathlib import PurePath

COMPRESSIONS = {".gz": b"\x1f\x8b", ".bz2": b"BZh", ".xz": b"\xfd7zXZ\x00"}
"""Each suffix, with the bytes that such a file starts with."""


def split_compression(name: str) -> tuple[str, str]:
    """('a.cbf', '.gz') for 'a.cbf.GZ', and (name, '') for a name with no such suffix."""
    suffix = PurePath(name).suffix
    return (name.removesuffix(suffix), suffix.lower()) if suffix.lower() in COMPRESSIONS else (name, "")
