"""DIMACS CNF: one row for each clause."""

import numpy as np

from sdpconv.model.problem import Numbered
from sdpconv.readers.dimacs import clauses
from sdpconv.readers.document import Document
from sdpconv.readers.draft import Draft


def parse(document: Document) -> Draft:
    """The formula with no objective; the weights come from elsewhere."""
    body = clauses.scan(document, "cnf")
    ends = clauses.clause_ends(body, np.flatnonzero(body.numbers == 0))
    literals = body.numbers[body.numbers != 0]
    size = clauses.count_variables(body, literals)
    del body
    codes, indptr = clauses.literal_sets(literals, np.diff(ends, prepend=-1) - 1, size)
    return clauses.binary_draft(Numbered(size), np.zeros(size), *clauses.clause_rows(codes, indptr, size))
