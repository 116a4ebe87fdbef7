"""What holds for all five: other ways of saving, damage, cuts, limits, and the libraries' own instances."""

import contextlib
import csv
import random
import re
import tracemalloc

import numpy as np
import pytest

from sdpconv.errors import InputError, LimitError, SdpconvError
from sdpconv.readers import format_of_name, read
from tests.readers.libraries.support import SAMPLES
from tests.readers.support import assert_same, changed
from tests.readers.test_damage import mutated
from tests.readers.test_opening import SAVINGS
from tests.support import need_data

pytestmark = pytest.mark.filterwarnings("error")
EDGE_LISTS = ("maxcut", "qubo")
HUGE = "9" * 15


@pytest.mark.parametrize("format", SAMPLES)
def test_a_file_saved_another_way(load, format):
    """Only an edge list is told its format."""
    plain = load(SAMPLES[format], "txt", format=format)
    for save in SAVINGS.values():
        problem = load(save(SAMPLES[format]), "txt", format=format if format in EDGE_LISTS else None)
        object.__setattr__(problem, "names", tuple(map(str.lower, problem.names)))
        assert_same(problem, plain)
        assert problem.warnings == plain.warnings


def test_suffixes(load):
    names = ["a.OPB.gz", "a.qplib", "nug12.dat", "a.sparse", "a.qaplib", "a.maxcut", "a.qubo"]
    assert list(map(format_of_name, names)) == ["opb", "qplib", *[None] * 5]
    for text, suffix, message in [
        (SAMPLES["opb"], "lp", "--from opb"),
        (SAMPLES["qplib"], "opb", "--from qplib"),
        ("Minimize\n cost: x\nEnd\n", "opb", "--from lp"),
        ("1 0\n1 2 0\n", "cnf", "header is missing"),
    ]:
        with pytest.raises(InputError, match=message):
            load(text, suffix)


@pytest.mark.parametrize("format", SAMPLES)
def test_mutations(load, format):
    rng = random.Random(format)
    for _ in range(200):
        with contextlib.suppress(SdpconvError):
            load(mutated(SAMPLES[format].encode(), rng), "txt", format=format, max_variables=1000)


@pytest.mark.parametrize(("format", "text"), [*SAMPLES.items(), ("qaplib", "4 700" + SAMPLES["qaplib"][1:])])
def test_a_cut_file_never_loads(load, format, text):
    """Every cut before the end of the last field is tried. That field has one character in each sample."""
    for size in range(len(re.sub(" # row names", "", text).rstrip())):
        with pytest.raises(InputError):
            load(text[:size], "txt", format=format)


@pytest.mark.parametrize("format", SAMPLES)
def test_variable_limit_is_exact(load, format):
    count = load(SAMPLES[format], "txt", format=format).variables
    assert load(SAMPLES[format], "txt", format=format, max_variables=count).variables == count
    with pytest.raises(LimitError, match=f"{count} variables.*--max-variables"):
        load(SAMPLES[format], "txt", format=format, max_variables=count - 1)


@pytest.mark.parametrize(
    ("format", "old", "new", "error"),
    [
        ("opb", "#variable= 5", f"#variable= {HUGE}", LimitError),
        ("opb", "#constraint= 3", f"#constraint= {HUGE}", InputError),
        ("qplib", "3 # variables", HUGE, LimitError),
        ("qplib", "2 # rows", HUGE, InputError),
        ("qplib", "3 # linear", f"{HUGE} #", InputError),
        ("qplib", "1 # variable names", HUGE * 3, InputError),
        ("qaplib", "4\n\n", f"{HUGE}\n", LimitError),
        ("qaplib", "4\n\n", "3000\n", InputError),
        ("maxcut", "5 6", f"{HUGE} 6", LimitError),
        ("qubo", "3 5", f"3 {HUGE}", InputError),
    ],
)
def test_a_huge_declared_size_takes_no_memory(load, format, old, new, error):
    load(SAMPLES[format], "txt", format=format)  # so that imports are not counted
    tracemalloc.start()
    try:
        with pytest.raises(error):
            load(changed(SAMPLES[format], old, new), "txt", format=format)
        assert tracemalloc.get_traced_memory()[1] < 10**6
    finally:
        tracemalloc.stop()


def test_the_libraries_own_files():
    with need_data("libraries.csv").open() as lines:
        for row in csv.DictReader(lines):
            problem = read(need_data(row["file"]), format=row["format"] if row["format"] in EDGE_LISTS else None)
            assert problem.sense == row["sense"]
            assert row["variables"] in ("", str(problem.variables))


def summary(problem):
    """Unchanged by renumbering the variables, by x x = x, and by negating a row."""
    Q = problem.Q.toarray()
    moved = np.diag(Q) * problem.binary
    pairs = np.column_stack([problem.c + moved, problem.upper, problem.binary, np.sort(Q - np.diag(moved))])
    rows = np.sort(abs(problem.A.toarray()))
    return problem.sense, problem.constant, problem.rows, sorted(pairs.tolist()), sorted(rows.tolist())


@pytest.mark.parametrize(
    "file",
    [
        *(f"qplib/QPLIB_{number}.qplib" for number in ("0031", "0067", "0633", "1976", "3815")),
        *(f"opb/QPLIB_{number}.opb" for number in ("0067", "1976", "2512", "3402", "3762", "3815")),
    ],
)
def test_an_instance_has_the_coefficients_of_its_lp_file(file):
    path = need_data(f"libraries/{file}")
    assert summary(read(path)) == summary(read(need_data(f"quadratic/{path.stem}.lp")))
