"""Logical constraints, restated as the linear and quadratic rows that a Problem can hold.

Each restatement is exact: a point of the file's variables is feasible if and only if some values of the new binaries,
where there are any, make it satisfy the rows.
"""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sdpconv.readers.document import Document
from sdpconv.readers.draft import Draft
from sdpconv.readers.logic.extension import Extension
from sdpconv.readers.logic.indicators import Indicator, restate_indicators
from sdpconv.readers.logic.ordered_sets import OrderedSet, restate_set

__all__ = ["Gate", "Indicator", "Logic", "OrderedSet", "restate"]


class Gate(NamedTuple):
    """The first of the columns is the AND, or the OR, of the others."""

    operator: str
    columns: list[int]
    line: int


@dataclass
class Logic:
    """A file's logical constraints. A semi-continuous column is 0 or within its bounds."""

    indicators: list[Indicator] = field(default_factory=list)
    sets: list[OrderedSet] = field(default_factory=list)
    gates: list[Gate] = field(default_factory=list)
    semicontinuous: set[int] = field(default_factory=set)


def restate(logic: Logic, draft: Draft, document: Document) -> Draft:
    counts = Counter(
        ["indicator constraint"] * len(logic.indicators)
        + [f"SOS{ordered.width} set" for ordered in logic.sets]
        + [f"{gate.operator} constraint" for gate in logic.gates]
        + [f"semi-{'integer' if draft.integer[column] else 'continuous'} variable" for column in logic.semicontinuous]
    )
    if not counts:
        return draft
    extension = Extension(draft, document)
    for column in sorted(logic.semicontinuous):  # first, as it widens the bounds on which the others rely
        _restate_semicontinuous(extension, column)
    restate_indicators(extension, logic.indicators)
    for ordered in logic.sets:
        restate_set(extension, ordered)
    for gate in logic.gates:
        _restate_gate(extension, gate)
    if extension.binaries:
        counts["new binary variable"] = extension.binaries
    phrases = [f"{count:,} {what}{'s' * (count > 1)}" for what, count in counts.items()]
    helpers = f", with {phrases.pop()}" if extension.binaries else ""
    document.warn(f"restated exactly as linear and quadratic rows: {', '.join(phrases)}{helpers}")
    return extension.extended_draft()


def _restate_semicontinuous(extension: Extension, column: int) -> None:
    """The bounds grow to hold 0, and x (x - edge) >= 0 cuts out the gap between 0 and the nearer old bound."""
    draft = extension.draft
    lower, upper = draft.lower[column], draft.upper[column]
    if lower > upper:
        lower = upper = 0.0
    draft.lower[column], draft.upper[column] = min(lower, 0.0), max(upper, 0.0)
    if edge := max(lower, 0.0) + min(upper, 0.0):
        extension.add_row([column], [-edge], lower=0.0, products=([column], [column], [1.0]))


def _restate_gate(extension: Extension, gate: Gate) -> None:
    if not gate.columns:
        raise extension.document.fault(gate.line, f"this {gate.operator} names no variable", "Complete or remove it.")
    extension.require_binaries(gate.columns, gate.line, f"an {gate.operator} constraint")
    result, *operands = gate.columns
    is_and = gate.operator == "AND"
    sign = 1.0 if is_and else -1.0
    for operand in operands:  # AND is at most each operand, and OR at least
        extension.add_row([result, operand], [sign, -sign], upper=0.0)
    # AND is 1 when all the operands are, and OR is 0 when all are.
    extension.add_row(gate.columns, np.append(-sign, [sign] * len(operands)), upper=len(operands) - 1 if is_and else 0)
