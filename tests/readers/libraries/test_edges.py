import numpy as np
import pytest

from sdpconv.errors import InputError
from tests.readers.libraries.support import SAMPLES, cube, feasible_values, reading_as
from tests.readers.support import assert_refused, assert_same, changed

RING = SAMPLES["maxcut"]


def random_list(seed):
    """Loops, both triangles, negative and fractional weights, and a last vertex with no edge."""
    rng = np.random.default_rng(seed)
    pairs = [rng.permutation([i, j]) for i in range(5) for j in range(i + 1) if rng.random() < 0.7]
    edges = [(i, j, rng.integers(-20, 20) / 4) for i, j in pairs]
    return edges, f"6 {len(edges)}\n" + "".join(f"{i + 1} {j + 1} {w}\n" for i, j, w in edges)


@pytest.mark.parametrize("seed", range(4))
def test_a_cut_agrees_with_the_definition(load, seed):
    edges, text = random_list(seed)
    problem = load(text, "txt", format="maxcut")
    assert (problem.sense, problem.binaries) == ("max", 6)
    assert feasible_values(problem) == {x: sum(w for i, j, w in edges if x[i] != x[j]) for x in cube(6)}


@pytest.mark.parametrize("seed", range(4))
def test_a_qubo_agrees_with_the_definition(load, seed):
    edges, text = random_list(seed)
    Q = np.zeros((6, 6))
    for i, j, w in edges:
        Q[i, j] = Q[j, i] = w
    problem = load(text, "txt", format="qubo")
    assert (problem.sense, problem.binaries) == ("min", 6)
    assert feasible_values(problem) == {x: x @ Q @ x for x in cube(6)}


@pytest.mark.parametrize("text", [RING, "# a graph\n" + RING, "3 6\n1 1 1\n1 2 1\n1 3 1\n2 2 1\n2 3 1\n3 3 1\n"])
@pytest.mark.parametrize("suffix", ["txt", "sparse", "dat", "maxcut"])
def test_the_meaning_is_never_guessed(load, text, suffix):
    """The last list has just as many numbers as a QAP of size 3 with its optimum."""
    with pytest.raises(InputError, match=r"(?s)does not say whether.*--from maxcut.*--from qubo"):
        load(text, suffix)


@pytest.mark.usefixtures("any_block_size")
def test_comments(load):
    text = "c rudy\nc\n# ring\n" + changed(RING, "2 3 2\n", "% middle\n2 3 2 # heavy\n")
    assert_same(load(text, "txt", format="maxcut"), load(RING, "txt", format="maxcut"))


@pytest.mark.parametrize(
    ("text", "warning", "value"),
    [
        ("2 2\n1 2 3\n2 1 4\n", "weights are added", 7),
        ("2 2\n1 2 3\n1 1 4\n", "--from qubo", 3),
        ("3 1\n1 2 3\n1 3 4\n", "declares 1 edges, but the file holds 2", 7),
    ],
)
def test_warnings(load, text, warning, value):
    problem = load(text, "txt", format="maxcut")
    assert warning in problem.warnings[0]
    assert problem.objective(np.eye(problem.variables)[0]) == value


@pytest.mark.parametrize("format", ["maxcut", "qubo"])
@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        (changed(RING, "5 6", "5 7"), 1, "truncated"),
        (changed(RING, "5 6", "5 5 6"), 1, "expected 'n m'"),
        (changed(RING, "5 6", "5 -6"), 1, "not a whole number"),
        ("0 0\n", 1, "no variables"),
        (changed(RING, "2 3 2", "0 3 2"), 3, "i must be a whole number from 1 to 5"),
        (changed(RING, "2 3 2", "2 6 2"), 3, "j must be"),
        (changed(RING, "2 3 2", "2 2.5 2"), 3, "j must be"),
        (changed(RING, "2 3 2", "2 3"), 3, "expected 'i j weight'"),
        (changed(RING, "2 3 2", "2 3 2 000"), 3, "expected 'i j weight'"),
        (changed(RING, "2 3 2", "2 3 2,5"), 3, "'2,5' is not a number"),
        (changed(RING, "2 3 2", "2 3 1e999"), 3, "must be finite"),
        ("2 2\n1 2 3\n2 1 3\n", 3, "both directions|mirror image"),
    ],
)
def test_refusals(load, format, text, line, cause):
    assert_refused(reading_as(load, format), text, "txt", line, f"(?:{cause})")


def test_a_fault_far_down_has_its_line(load):
    text = "9000 8999\n" + "".join(f"{i} {i + 1} {'w' if i == 8500 else 1}\n" for i in range(1, 9000))
    assert_refused(reading_as(load, "qubo"), text, "txt", 8501, "'w' is not a number")
