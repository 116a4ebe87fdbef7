"""Reading a problem from an MPS, LP, CNF or WCNF file."""

import hashlib
import os
import re
from importlib import import_module
from pathlib import PurePath
from typing import NamedTuple

from numpy.typing import ArrayLike

from sdpconv.errors import InputError, printable
from sdpconv.model.problem import Problem, Source
from sdpconv.readers.dimacs.weights import choose_weights
from sdpconv.readers.document import Document
from sdpconv.readers.draft import Draft, finish
from sdpconv.runtime.compression import format_suffix
from sdpconv.runtime.opening import MAX_INPUT_BYTES, decode, label, stored_bytes, unpack

__all__ = ["FORMATS", "MAX_INPUT_BYTES", "MAX_VARIABLES", "format_of_name", "read"]

MAX_VARIABLES = 10**7
"""The default limit on the number of variables."""


class Format(NamedTuple):
    module: str  # in this package, with parse(document) -> Draft; imported only when a file needs it
    suffix: str
    beginning: str  # a pattern for how such a file begins


FORMATS = {
    "mps": Format("mps", "mps", r"(?>(?:\s*+\*.*)*)\s*+(?:name|rows|objsense|objname)\s"),
    "lp": Format("lp", "lp", r"(?>(?:\s*+\\.*)*)\s*+(?:m(?:in|ax)(?:imi[sz]e|imum)?[\s:\\]|subject\s+to\b|/[*/])"),
    "cnf": Format("dimacs.cnf", "cnf", r"(?>(?:\s*+c.*)*)\s*+p[ \t]+cnf\s"),
    "wcnf": Format("dimacs.wcnf", "wcnf", r"(?>(?:\s*+c.*)*)\s*+(?:p[ \t]+wcnf\s|(?:\d[\s\S]*?\n[ \t]*+)?h[ \t]+-?\d)"),
}


def read(
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    weights: str | os.PathLike[str] | ArrayLike | None = None,
    random_weights: int | None = None,
    max_input_bytes: int = MAX_INPUT_BYTES,
    max_variables: int = MAX_VARIABLES,
) -> Problem:
    """The problem in a file, plain or compressed, or on standard input for '-'.

    The format is `format` if given, else the suffix's, else the one that the content shows. A CNF formula's objective
    is `weights` (a file or an array), or drawn with the seed `random_weights`, or else all ones.
    Raises InputError for a bad file or argument, and LimitError past either limit.
    """
    if format is not None and format not in FORMATS:
        raise InputError(f"the input format must be one of {', '.join(FORMATS)}, not '{printable(str(format))}'")
    if weights is not None and random_weights is not None:
        raise InputError("give --weights or --random-weights, not both")
    text, sha256 = _load(path, max_input_bytes)
    document = Document(label(path), text, max_variables)
    del text
    format = format or _choose_format(document)
    if format != "cnf" and (weights is not None or random_weights is not None):
        cause = f"weights are for CNF formulas, and this {format.upper()} file has its own objective"
        raise InputError.at(document.file, None, cause, "Leave out --weights and --random-weights.")
    draft: Draft = import_module(f"{__name__}.{FORMATS[format].module}").parse(document)
    document.text = ""  # no message quotes it from here on, and it is often larger than the problem
    weights_sha256 = None
    if format == "cnf":
        draft.c, weights_sha256 = choose_weights(len(draft.names), weights, random_weights, max_input_bytes)
    seed = None if random_weights is None else int(random_weights)
    return finish(draft, document, Source(PurePath(path).name, sha256, weights_sha256, seed))


def format_of_name(name: str) -> str | None:
    """The format that a file name's suffix says, compression and letter case aside."""
    return next((format for format, row in FORMATS.items() if row.suffix == format_suffix(name)), None)


def _load(path: str | os.PathLike[str], limit: int) -> tuple[str, str]:
    stored = stored_bytes(path, limit)
    return decode(unpack(stored, label(path), limit), label(path)), hashlib.sha256(stored).hexdigest()


def _choose_format(document: Document) -> str:
    named = format_of_name(document.file)
    likeliest_first = sorted(FORMATS, key=lambda format: format != named)
    seen = next((name for name in likeliest_first if re.match(FORMATS[name].beginning, document.text, re.I)), None)
    if named and seen and seen != named and (named, seen) != ("cnf", "wcnf"):  # WCNF files are often named .cnf
        cause = f"the name says {named.upper()}, but the content is {seen.upper()}"
        raise InputError.at(document.file, None, cause, f"Rename the file, or pass --from {seen}.")
    if format := seen or named:
        return format
    cause = "neither the name nor the content shows the format"
    raise InputError.at(document.file, None, cause, f"Pass --from with one of {', '.join(FORMATS)}.")
