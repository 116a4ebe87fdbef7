"""Every numerical tolerance. All are relative, so scaling a row changes no decision."""

# Reading

INFINITE_BOUND = 1e20
"""A bound or right-hand side of this magnitude or more is infinite."""
