"""The text of an LP objective or its rows as arrays of items: terms, labels, comparisons and brackets."""

import re
from dataclasses import dataclass
from itertools import islice
from operator import truth
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdpconv.errors import InputError
from sdpconv.numerics.arrays import Floats, Indices, Mask
from sdpconv.readers.document import Numbering, blocks
from sdpconv.readers.draft import unsupported
from sdpconv.readers.lp.layout import COMPARISON, INFINITIES, NAME, NUMBER, Section

JOINED, TERM, OPEN, CLOSE, HALVE, LABEL, LESS, GREATER, EQUAL = range(-1, 8)
"""The kinds of item. CLOSE is ], HALVE is ]/2, and JOINED a number that has become the next term's coefficient."""

NONE = -1
"""In place of a column, for a term with fewer than two variables."""

_ITEM = re.compile(
    rf"""[ \t]*+ (\n|) \s*+ (?:
        ( [^\s:<>=+\-] [^\s:<>=]{{0,254}}+ [ \t]*+ :            # a label,
        | {COMPARISON}                                        # a comparison,
        | \] (?: \s*+ / \s*+ 2 (?:\.0*+|) (?![\w.]) | )       # a closing bracket,
        )
    |   ( [-+] [-+\s]*+ | ) (?:                               # or signs, and then
            (\[)                                              # an opening bracket,
        |   (?: ({NUMBER}) [ \t]*+ \*?+ [ \t]*+ | ) ({NAME}) (?![ \t]*+:)
            (?: \s*+ ( \^ \s*+ 2 (?![\d.]) | \* \s*+ {NAME} ) | )  # a term with one or two variables,
        |   ({NUMBER})                                        # or a constant.
        )
    |   (\S++) [\s\S]*+                                       # Anything else ends the scan.
    )""",
    re.VERBOSE,
)
_CUT = r"(?<=\w)(?:\s++[-+]|\s*+[<>=])"
"""Where the text may be cut into blocks without cutting an item: before a sign or a comparison that follows a word."""

_SYMBOLS = {"]": CLOSE, "=": EQUAL, "==": EQUAL} | dict.fromkeys(("<", "<=", "=<"), LESS)
_SYMBOLS |= dict.fromkeys((">", ">=", "=>"), GREATER)
_NUMBER_WORDS = {*INFINITIES, "nan"}  # the pattern takes them for names


@dataclass
class Items:
    """One entry for each item. A term is value * x[first] * x[second]; an opening bracket's value is its sign."""

    section: Section
    kind: NDArray[np.int8]
    value: Floats
    first: Indices
    second: Indices
    signed: Mask
    starts_line: Mask

    def require(self, sound: Mask, cause: str, remedy: str, places: Indices | None = None) -> None:
        """Refuse the first item that is not sound, among all items or those at `places`."""
        if not sound.all():
            raise self.fault(int(sound.argmin() if places is None else places[sound.argmin()]), cause, remedy)

    def fault(self, index: int, cause: str, remedy: str) -> InputError:
        """A fault at an item, whose text replaces {} in the cause."""
        item = next(islice(_ITEM.finditer(self.section.text, self.section.start, self.section.stop), index, None))
        text = item[0].lstrip()
        return self.section.fault(item.end() - len(text), cause.format(" ".join(text.split())), remedy)


def scan(section: Section, columns: Numbering) -> Items:
    """The items of a section. New variables are added to `columns`."""
    spans = list(blocks(section.text, section.start, section.stop, _CUT)) or [(section.start, section.stop)]
    scanned = [_scan_block(section, start, stop, columns) for start, stop in spans]
    return Items(section, *map(np.concatenate, zip(*scanned, strict=True)))


def _scan_block(section: Section, start: int, stop: int, columns: Numbering) -> tuple[NDArray[Any], ...]:
    """The arrays of Items for one span of the text."""
    block = section.text[start:stop].rstrip()
    parts = _ITEM.split(block)  # for each item, the empty text before it and then the pattern's groups
    width = 1 + _ITEM.groups
    newlines, symbols, signs, brackets, coefficients, names, factors, constants, strays = (
        parts[group::width] for group in range(1, width)
    )
    if strays and strays[-1]:
        *_, last = _ITEM.finditer(block)
        raise _stray(section, start + last.start(_ITEM.groups), strays[-1])

    kind = np.where(_present(brackets), OPEN, TERM).astype(np.int8)
    kind[_present(symbols)] = [LABEL if ":" in text else _SYMBOLS.get(text, HALVE) for text in symbols if text]

    value, signed = np.ones(len(kind)), _present(signs)
    for numbers in (coefficients, constants):
        value[_present(numbers)] = [float(text) for text in numbers if text]
    value[signed] *= [-1.0 if text.count("-") % 2 else 1.0 for text in signs if text]
    for index in [index for index, name in enumerate(names) if name and name.lower() in _NUMBER_WORDS]:
        value[index] = np.nan if factors[index] else float(value[index]) * float(names[index])
        names[index] = factors[index] = None
    return kind, value, *_variables(names, factors, columns), signed, _present(newlines)


def _present(texts: list[Any]) -> Mask:
    """Which items have this part. With np.array(texts, bool) instead, benchmarks.reading takes a tenth longer on LP."""
    return np.frombuffer(bytearray(map(truth, texts)), bool) if any(texts) else np.zeros(len(texts), bool)


def _variables(names: list[Any], factors: list[Any], columns: Numbering) -> tuple[Indices, Indices]:
    """The columns of each term's two variables, numbered in the order of the text. A factor is '^2' or '* name'."""
    pairs: list[str | None] = [None] * (2 * len(names))
    pairs[0::2] = names
    for index in np.flatnonzero(_present(factors)).tolist():
        is_square = factors[index].startswith("^")
        pairs[2 * index + 1] = names[index] if is_square else factors[index].removeprefix("*").lstrip()
    found = np.full(len(pairs), NONE, np.int32)
    found[_present(pairs)] = columns.add([name for name in pairs if name])
    return found[0::2], found[1::2]


def _stray(section: Section, position: int, word: str) -> InputError:
    line = section.line(position)
    if word.startswith("->"):
        return unsupported(section.document, line, "indicator constraints")
    if re.search(r"\b[Ss][12]\s*::", section.document.line(line)):
        return unsupported(section.document, line, "SOS constraints")
    remedy = "Write terms such as + 2.5 x, with a decimal point, and products such as [ x * y + 3 z^2 ]."
    if word.startswith(";"):
        remedy = "Semicolons belong to lp_solve's LP format; only the CPLEX LP format is read."
    return section.fault(position, f"cannot read '{word}' here", remedy)
