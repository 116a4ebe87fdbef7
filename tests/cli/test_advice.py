import shlex

import numpy as np

from sdpconv.solvers import capacity
from tests.support import FIXTURES

POWER = FIXTURES / "natural" / "unit_commitment_kilowatts.lp"


def lines_of(done, label):
    return [line.split(maxsplit=1)[1] for line in done.out.splitlines() if line.startswith(label)]


def test_without_the_flags_the_summary_says_what_they_gain_and_promises_less(command):
    plain, split = (command(POWER, "-o", "p.cbf", *flags) for flags in ([], ["--split", "--scale"]))
    assert lines_of(plain, "note") == [f"--split gives {lines_of(split, 'blocks')[0]}"]
    assert lines_of(plain, "bound")[0].endswith("add --split --scale")
    assert lines_of(split, "bound") == ["the optimal value is a lower bound on the minimum"]


def test_a_relaxation_with_no_block_is_called_an_lp(command):
    done = command(FIXTURES / "natural" / "facility_bounds_1e9.lp", "-o", "p.cbf", "--relax", "dnn")
    assert "is an LP" in lines_of(done, "note")[0]


def test_next_names_the_model_where_admm_wins_and_that_command_works(command, tmp_path):
    flows, distances = np.random.default_rng(0).integers(0, 6, (2, 8, 8))
    (tmp_path / "qap.dat").write_text("8\n" + "\n".join(" ".join(map(str, row)) for row in [*flows, *distances]) + "\n")
    (advice,) = lines_of(command("qap.dat", "-o", "p.cbf", "--relax", "dnn", "--affine-fr"), "next")
    (found,) = command(*shlex.split(advice)[1:], "--tolerance", "1e-3", "--json").objects
    assert (found["input"], found["solver"], found["status"]) == ("qap.dat", "admm", "ok")


def test_next_advises_no_solve_that_would_be_refused(command, monkeypatch):
    monkeypatch.setattr(capacity, "available_bytes", lambda: 1000)
    assert lines_of(command(FIXTURES / "assignment.lp", "-o", "p.cbf"), "next") == []
    assert command("solve", "p.cbf").code == 4
