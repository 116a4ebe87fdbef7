"""The range of each variable, for choosing units and for proofs."""

import numpy as np

from sdpconv.numerics.affine import affine_forms
from sdpconv.numerics.intervals import Box, propagated
from sdpconv.numerics.polyhedron import Polyhedron

LOOSE = 30
"""A limit that is so many times what a variable needs says little about it."""


def variable_ranges(P: Polyhedron) -> Box:
    """The stated bounds, unless they are loose next to those that single rows imply. Empty if the rows contradict.

    Implied bounds are not in the relaxation. Proofs that leant on them could exceed the value that was asked for.
    """
    G, h = P.one_sided()
    box = propagated(Box(np.r_[1, P.lower], np.r_[1, P.upper]), affine_forms(G, -h).astype(complex))
    lower, upper = box.lower[1:], box.upper[1:]
    implied = (lower > upper) | (P.upper - P.lower > LOOSE * np.maximum(upper - lower, 1))
    return Box(np.where(implied, lower, P.lower), np.where(implied, upper, P.upper))
