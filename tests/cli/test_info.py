import subprocess
import sys
from pathlib import Path

import pytest

import sdpconv
from tests.support import FIXTURES, need_module
from tests.writers.programs import SHAPES, solved_program, stored

CRATES, CHAIN = FIXTURES / "examples" / "crates.lp", FIXTURES / "examples" / "chain.cnf"


def test_one_object_for_each_input_even_if_one_is_bad(command):
    done = command("info", CRATES, "missing.lp", CHAIN, "--affine-fr", "--json")
    assert done.code == 2
    assert [(report["status"], report["order"]) for report in done.objects] == [("ok", 5), ("failed", None), ("ok", 4)]


def test_methods_stand_side_by_side(command):
    arguments = ("info", CRATES, "--fr", "sieve,affine", "--fr", "exact")
    rows = [line.split() for line in command(*arguments).out.splitlines()[2:]]
    assert [row[:2] for row in rows] == [["sieve", "5"], ["affine", "5"], ["exact", "3"]]
    (report,) = command(*arguments, "--json").objects
    assert [(method["order"], method["slater"]) for method in report["methods"]] == [(5, False), (5, False), (3, True)]


def test_any_method_may_prove_infeasibility(command):
    Path("in.cnf").write_text("p cnf 2 4\n1 2 0\n1 -2 0\n-1 2 0\n-1 -2 0\n")
    done = command("info", "in.cnf", "--fr", "affine,probe", "--json")
    assert (done.code, done.objects[0]["status"]) == (3, "infeasible")
    assert [method["status"] for method in done.objects[0]["methods"]] == ["ok", "infeasible"]


def test_a_file_name_cannot_steer_the_terminal(command):
    Path("a\x1b[2J.lp").write_bytes(CRATES.read_bytes())
    done = command("info", "a\x1b[2J.lp", "b\x1b[2J.lp")
    assert "a\\x1b[2J.lp" in done.out and "\x1b" not in done.out + done.err


@pytest.mark.parametrize("suffix", ["dat-s", "cbf.gz", "jtask.xz", "task", "ptf", "mat.bz2"])
@pytest.mark.parametrize("form", ["primal", "dual"])
def test_our_own_file_is_described_as_convert_described_it(command, form, suffix):
    if suffix in ("task", "ptf"):
        need_module("mosek")
    wrote = sdpconv.convert(CRATES, f"out.{suffix}", form=form, fr="affine")
    (report,) = command("info", wrote.output, "--json").objects
    assert all(report[key] == getattr(wrote, key) for key in ("form", "sense", "sign", "constraints", "nonzeros"))
    assert (report["format"], report["blocks"], report["largest_block"]) == (suffix.split(".")[0], 1, wrote.order)


@pytest.mark.parametrize(
    ("shape", "size"),
    [
        ("one block", "1 PSD block of order 4, 3 scalars, 2 rows"),
        ("a thousand blocks", "1,000 PSD blocks, the largest of order 3, 20 scalars, 1,050 rows"),
        ("no block", "0 PSD blocks, 7 scalars, 3 rows"),
    ],
)
def test_our_own_file_is_known_under_any_name(command, shape, size):
    stored(solved_program(*SHAPES[shape])[0], Path("p.dat-s"))
    done = command("info", Path("p.dat-s").rename("download"), CRATES)
    read, sizes, bound, _, model = done.out.splitlines()[:5]
    assert done.code == 0 and "SDPA" in read and size in sizes and "crates.lp" in model
    assert "minus max <F0, Y>" in bound and bound.endswith("a lower bound on the minimum")


def test_our_own_file_through_a_pipe(tmp_path):
    content = Path(sdpconv.convert(CRATES, tmp_path / "p.cbf.gz").output).read_bytes()
    done = subprocess.run([sys.executable, "-m", "sdpconv", "info", "-"], input=content, capture_output=True)
    assert b"standard input: an SDP relaxation by sdpconv, CBF" in done.stdout


def test_our_own_file_is_refused_when_cut_or_too_large(command):
    path = Path(sdpconv.convert(CRATES, "p.cbf").output)
    assert command("info", path, "--max-input-bytes", 100).code == 4
    assert "--fr does not apply" in command("info", path, "--affine-fr").err
    path.write_bytes(path.read_bytes()[:-20])
    done = command("info", path, "--json")
    assert (done.code, done.objects[0]["status"]) == (2, "failed") and "convert the problem again" in done.err


def test_a_model_that_quotes_a_stamp_is_still_a_model(command):
    Path("in.lp").write_text("\\ sdpconv sign=+1 form=primal\n" + CRATES.read_text())
    assert command("info", "in.lp", "--json").objects[0]["variables"] == sdpconv.read(CRATES).variables
