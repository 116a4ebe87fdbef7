"""The sample of each library format, and enumeration of what was read."""

from itertools import product

from tests.support import FIXTURES

FILES = {
    "opb": "plants.opb",
    "qplib": "blend.qplib",
    "qaplib": "offices.dat",
    "maxcut": "ring.txt",
    "qubo": "spins.sparse",
}
SAMPLES = {format: (FIXTURES / "libraries" / name).read_text() for format, name in FILES.items()}


def cube(size):
    return product((0, 1), repeat=size)


def feasible_values(problem):
    """The objective at each feasible 0/1 point."""
    return {x: problem.objective(x) for x in cube(problem.variables) if problem.violation(x) == 0}


def reading_as(load, format):
    """Like `load`, for a format that no suffix names."""
    return lambda text, suffix="txt": load(text, suffix, format=format)
