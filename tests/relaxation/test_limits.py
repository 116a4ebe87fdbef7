"""Refusals come from the counts, and name only remedies that work."""

import re

import numpy as np
import pytest

from sdpconv import LimitError, Problem, find_face, relax
from sdpconv.relaxation import constraints, size


def one_equation(count):
    return Problem(np.ones(count), np.ones((1, count)), row_lower=5, row_upper=5, binary=True)


def attempt(problem, limit, flags):
    """Convert as the command would with these flags. The last of a repeated flag counts."""
    values = dict(re.findall(r"--([a-z-]+) ?(\w[\w-]*)?", flags))
    face = find_face(problem, values["fr"], max_fill=int(values["max-fill"]) if "max-fill" in values else None)
    limit = int(values.get("max-nonzeros", limit))
    relax(problem, face, values["relax"], split="split" in values, max_nonzeros=limit)


@pytest.mark.parametrize(
    ("flags", "limit", "expected"),
    [
        ("--fr affine --relax shor", 2000, ["--max-fill 10"]),
        ("--fr affine --relax dnn", 9000, ["--relax shor"]),
        ("--fr affine --relax dnn", 2000, ["--relax shor --max-fill 10"]),
        ("--fr none --relax dnn", 2000, ["--split", "--relax shor"]),
        ("--fr none --relax rlt", 25_000, ["--relax rlt-dnn"]),
        ("--fr none --relax rlt", 10, []),
    ],
)
def test_each_remedy_is_enough_by_itself(flags, limit, expected):
    problem = one_equation(100)
    with pytest.raises(LimitError) as refusal:
        attempt(problem, limit, flags)
    *remedies, higher_limit = re.findall(r"--[^,.]+", str(refusal.value).replace(" to ", " "))
    assert remedies == expected
    for remedy in [*remedies, higher_limit]:
        attempt(problem, limit, f"{flags} {remedy}")


def test_what_the_memory_cannot_hold_is_refused_and_a_higher_limit_is_not_advised(monkeypatch):
    monkeypatch.setattr(size, "available_bytes", lambda: 200_000_000)
    with pytest.raises(LimitError, match=r"0\.2 GB is available.\n  Use --relax dnn\.$"):
        relax(one_equation(1000), None, "rlt-dnn")


def test_a_huge_problem_is_refused_before_its_factors_are_mapped(monkeypatch):
    monkeypatch.delattr(constraints, "restrict")
    with pytest.raises(LimitError, match=r"at least 62,499,750,000 nonzeros(.|\n)*--split, or use --relax shor\."):
        relax(Problem(np.ones(250_000), binary=True), None, "dnn")
