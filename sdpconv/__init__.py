"""Facially reduced semidefinite relaxations of binary and mixed-binary problems.

The names in `__all__` are the whole public API. Every submodule is private.
"""

from sdpconv.errors import (
    InfeasibleError,
    InputError,
    LimitError,
    MissingDependencyError,
    OutputError,
    SdpconvError,
    SolverError,
)
from sdpconv.face import Face
from sdpconv.pipeline import convert
from sdpconv.problem import Problem, QuadraticRow
from sdpconv.readers import read
from sdpconv.reduction import face_from_equations, find_face
from sdpconv.relaxation import relax
from sdpconv.report import Check, Report
from sdpconv.sdp import Sdp
from sdpconv.version import __version__
from sdpconv.writers import Written, write

__all__ = [
    "Check",
    "Face",
    "InfeasibleError",
    "InputError",
    "LimitError",
    "MissingDependencyError",
    "OutputError",
    "Problem",
    "QuadraticRow",
    "Report",
    "Sdp",
    "SdpconvError",
    "SolverError",
    "Written",
    "__version__",
    "convert",
    "face_from_equations",
    "find_face",
    "read",
    "relax",
    "write",
]
