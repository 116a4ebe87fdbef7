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
"""Places that no item spans."""

_SYMBOLS = {"]": CLOSE, "=": EQUAL, "==": EQUAL} | dict.fromkeys(("<", "<=", "=<"), LESS)
_SYMBOLS |= dict.fromkeys((">", ">=", "=>"), GREATER)


@dataclass
class Items:
    """A term is value * x[first] * x[second]. An opening bracket's value is its sign."""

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
    fields = [list(parts) for parts in zip(*(_scan_block(section, *span, columns) for span in spans), strict=True)]
    return Items(section, *(np.concatenate(fields.pop(0)) for _ in range(len(fields))))


def _scan_block(section: Section, start: int, stop: int, columns: Numbering) -> tuple[NDArray[Any], ...]:
    block = section.text[start:stop].rstrip()
    parts = _ITEM.split(block)
    newlines, symbols, signs, brackets, coefficients, names, factors, constants, strays = (
        parts[group :: _ITEM.groups + 1] for group in range(1, _ITEM.groups + 1)
    )
    if strays and strays[-1]:
        raise _stray(section, start + list(_ITEM.finditer(block))[-1].start(_ITEM.groups), strays[-1])
    kind = np.where(_present(brackets), OPEN, TERM).astype(np.int8)
    kind[_present(symbols)] = [LABEL if ":" in text else _SYMBOLS.get(text, HALVE) for text in filter(None, symbols)]
    value = np.ones(len(kind))
    for numbers in (coefficients, constants):
        value[_present(numbers)] = np.fromiter(map(float, filter(None, numbers)), np.float64)
    sign_of = {text: (-1) ** text.count("-") if text else 0 for text in set(signs)}
    sign = np.fromiter(map(sign_of.__getitem__, signs), np.int8, len(kind))
    value[sign < 0] *= -1
    _move_special_numbers(names, factors, value)
    return kind, value, *_variables(names, factors, columns), sign != 0, _present(newlines)


def _present(texts: list[Any]) -> Mask:
    return np.frombuffer(bytearray(map(truth, texts)), bool) if any(texts) else np.zeros(len(texts), bool)


def _move_special_numbers(names: list[Any], factors: list[Any], value: Floats) -> None:
    """Words such as inf and nan match as names, but are numbers."""
    joined = " ".join(filter(None, names)).lower()
    if "inf" in joined or "nan" in joined:
        for index, name in enumerate(names):
            if name and name.lower() in (*INFINITIES, "nan"):
                value[index] = np.nan if factors[index] else float(value[index]) * float(name)
                names[index] = factors[index] = None


def _variables(names: list[Any], factors: list[Any], columns: Numbering) -> tuple[Indices, Indices]:
    """The columns of each term's variables, numbered in the order in which the text has them."""
    if not any(factors):
        first = np.full(len(names), NONE, np.int32)
        first[_present(names)] = columns.add(list(filter(None, names)))
        return first, np.full(len(names), NONE, np.int32)
    both: list[Any] = [None] * (2 * len(names))
    both[0::2] = names
    both[1::2] = [
        text and (name if text[0] == "^" else text[1:].lstrip()) for name, text in zip(names, factors, strict=True)
    ]
    found = np.full(len(both), NONE, np.int32)
    found[_present(both)] = columns.add(list(filter(None, both)))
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
