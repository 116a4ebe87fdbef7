"""Weighted CNF: minimise the weight of the falsified soft clauses."""

import re

import numpy as np
import scipy.sparse as sp

from sdpconv.numerics.arrays import Floats, Indices, Mask, first_of_runs, pointers, ranges
from sdpconv.readers.dimacs import clauses
from sdpconv.readers.document import Document, line_at
from sdpconv.readers.draft import Draft


def parse(document: Document) -> Draft:
    body = clauses.scan(document, "wcnf")
    ends = clauses.clause_ends(body, _closing_zeros(body.numbers))
    lengths = np.diff(ends, prepend=-1) - 2
    weights, hard = _weights(body, ends - lengths - 1)
    literals = _literals(body, ends - lengths, lengths)
    size = clauses.count_variables(body, literals)
    del body
    return _model(*clauses.literal_sets(literals, lengths, size), weights, hard, size)


def _closing_zeros(numbers: Indices) -> Indices:
    """A weight may be 0 too, so in a run of zeros only every other one ends a clause."""
    zeros = np.flatnonzero(np.append(0, numbers) == 0) - 1  # as if a clause ended just before the file
    run_starts = np.maximum.accumulate(np.where(first_of_runs(zeros - np.arange(len(zeros))), zeros, -1))
    closing: Indices = zeros[(zeros - run_starts) % 2 == 0][1:]
    return closing


def _weights(body: clauses.Body, positions: Indices) -> tuple[Floats, Mask]:
    """Each clause's weight, and whether it is hard. The top is compared in integers, as it often passes 2^53."""
    weights = body.numbers[positions]
    if (weights < 0).any():
        raise body.fault(positions[weights.argmin()], "the weight {} is negative", "Begin each clause with its weight.")
    top = body.header.top if body.header else None
    hard = weights >= min(clauses.HARD if top is None else top, clauses.HARD)
    if (top is None or top > clauses.HARD) and hard.sum() > body.text.count("h"):
        _refuse_huge_soft_weights(body, top)
    if len(positions) and positions[-1] == len(body.numbers) - 1:
        raise body.fault(positions[-1], "the file is truncated after the weight {}", "End each clause with 0.")
    return weights.astype(np.float64), hard


def _refuse_huge_soft_weights(body: clauses.Body, top: int | None) -> None:
    """A weight past 63 bits is parsed as HARD, which would make its soft clause hard."""
    for word in re.finditer(r"[0-9]{19,}", body.text):
        if (weight := int(word[0].lstrip("0")[:100] or 0)) >= clauses.HARD and (top is None or weight < top):
            cause = f"the number {word[0]} does not fit in 63 bits"
            remedy = "Scale the weights down, and mark hard clauses with h."
            raise body.document.fault(line_at(body.text, word.start()), cause, remedy)


def _literals(body: clauses.Body, starts: Indices, lengths: Indices) -> Indices:
    positions = ranges(starts, lengths)
    literals = body.numbers[positions]
    if literals.max(initial=0) == clauses.HARD:
        raise body.fault(
            positions[literals.argmax()], "'{}' stands inside a clause", "End the clause before it with 0."
        )
    return literals


def _model(codes: Indices, indptr: Indices, weights: Floats, hard: Mask, size: int) -> Draft:
    """A soft clause of at most one literal goes into the objective. A longer one gets a binary that satisfies it."""
    A, row_lower = clauses.clause_rows(codes, indptr, size)
    is_row = hard | (np.diff(indptr) > 1)
    # A short clause is falsified exactly when its row falls short, and then by 1.
    short_weights = np.where(is_row, 0.0, weights)
    c, constant = 0.0 - short_weights @ A, float(short_weights @ row_lower)
    soft = ~hard[is_row]
    count = int(soft.sum())
    slacks = sp.csr_array((np.ones(count), np.arange(count), pointers(soft.astype(np.int32))), shape=(len(soft), count))
    names = clauses.numbered("x", size) + [f"s{clause + 1}" for clause in np.flatnonzero(is_row & ~hard).tolist()]
    rows = sp.hstack([A[is_row], slacks], format="csr")
    return clauses.binary_draft(names, np.append(c, weights[is_row & ~hard]), rows, row_lower[is_row], constant)
