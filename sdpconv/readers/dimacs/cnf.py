"""DIMACS CNF: one row for each clause."""

import numpy as np

from sdpconv.readers.dimacs import clauses as dimacs
from sdpconv.readers.document import Document
from sdpconv.readers.draft import Draft


def parse(document: Document) -> Draft:
    """The formula with no objective; the weights come from elsewhere."""
    body = dimacs.scan(document, "cnf")
    ends = dimacs.clause_ends(body, np.flatnonzero(body.numbers == 0))
    literals = body.numbers[body.numbers != 0]
    size = dimacs.count_variables(body, literals)
    del body
    codes, indptr = dimacs.literal_sets(literals, np.diff(ends, prepend=-1) - 1, size)
    return dimacs.binary_draft(dimacs.numbered("x", size), np.zeros(size), *dimacs.clause_rows(codes, indptr, size))
