"""Quadratic terms that are listed with their rows, as QPLIB and OPB files give them."""

import numpy as np

from sdpconv.numerics.arrays import Indices, first_of_runs
from sdpconv.readers.draft import Products


def products_by_row(rows: Indices, terms: Products) -> dict[int, Products]:
    order = np.argsort(rows, kind="stable")
    groups = np.split(order, np.flatnonzero(first_of_runs(rows[order])))[1:]
    return {int(rows[own[0]]): Products(terms.first[own], terms.second[own], terms.values[own]) for own in groups}
