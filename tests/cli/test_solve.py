import io
import json
import subprocess
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx
from scipy.io import loadmat

from sdpconv import Problem, convert
from sdpconv.cli import run
from tests.solvers import bank
from tests.support import need_program

KEYS = ["status", "reason", "solver", "sense", "bound", "x", "residuals", "warnings", "seconds"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bank.written(bank.knapsack(), Path("k.dat-s"), fr="affine")


def answer(capsys, *arguments):
    code = run([*arguments, "--json"])
    fields = json.loads(capsys.readouterr().out)
    assert list(fields) == KEYS
    return code, fields


def test_the_summary(capsys):
    assert run(["solve", "k.dat-s"]) == 0
    lines = dict(line.split(maxsplit=1) for line in capsys.readouterr().out.splitlines())
    assert list(lines) == ["status", "bound", "solver", "residual", "x"]
    assert lines["bound"].endswith("(an upper bound on the maximum)")
    assert lines["x"] == "a=1, c=0.6667, the others 0"


def test_json(capsys):
    code, fields = answer(capsys, "solve", "k.dat-s")
    assert (code, fields["bound"], fields["x"]) == (0, approx(21), approx(bank.KNAPSACK_X, abs=1e-5))


@pytest.mark.parametrize(
    ("problem", "flags", "code", "status"),
    [
        (bank.triangle_cover(), [], 3, "infeasible"),
        (bank.concave(), [], 0, "unbounded"),
        (bank.knapsack(), ["--time-limit", "0"], 1, "failed"),
        (bank.knapsack(), ["--from", "jtask"], 2, "failed"),
    ],
)
def test_without_a_bound_nothing_is_saved(problem, flags, code, status, capsys):
    bank.written(problem, Path("p.cbf"))
    got, fields = answer(capsys, "solve", "p.cbf", "--save", "x.npz", *flags)
    assert (got, fields["status"], fields["bound"], fields["x"]) == (code, status, None, None)
    assert fields["reason"]
    assert not Path("x.npz").exists()


@pytest.mark.parametrize(("flags", "code", "bound"), [([], 0, approx(21)), (["--from", "cbf"], 2, None)])
def test_standard_input(flags, code, bound, capsys, monkeypatch):
    monkeypatch.setattr("sys.stdin", SimpleNamespace(buffer=io.BytesIO(Path("k.dat-s").read_bytes())))
    got, fields = answer(capsys, "solve", "-", *flags)
    assert (got, fields["bound"], fields["x"]) == (code, bound, None)


def test_saved_files_agree():
    assert [run(["solve", "k.dat-s", "--save", f"x.{suffix}"]) for suffix in ("json", "npz", "mat")] == [0, 0, 0]
    stored = json.loads(Path("x.json").read_text())
    assert stored["x"] == approx(bank.KNAPSACK_X, abs=1e-5)
    for arrays in (dict(np.load("x.npz")), loadmat("x.mat", squeeze_me=True)):
        assert dict(zip(arrays["names"], arrays["x"], strict=True)) == stored["x"]
        assert (arrays["R"].tolist(), arrays["bound"]) == (stored["R"], stored["bound"])


@pytest.mark.parametrize(("target", "code"), [("x.txt", 2), ("k.dat-s.map.json", 2), ("nowhere/x.npz", 1)])
def test_a_bad_target_is_refused_before_solving(target, code, capsys):
    assert run(["solve", "k.dat-s", "--save", target]) == code
    assert not capsys.readouterr().out


def test_recover(capsys):
    subprocess.run([need_program("csdp"), "k.dat-s", "k.sol"], capture_output=True, check=True)
    code, fields = answer(capsys, "recover", "k.dat-s", "k.sol")
    assert (code, fields["solver"], fields["bound"]) == (0, "csdp", approx(21))
    assert answer(capsys, "recover", "k.dat-s", "missing.sol")[0] == 2


@pytest.mark.parametrize(("sense", "shown"), [("min", "12345678.99"), ("max", "12345679")])
def test_the_printed_bound_is_rounded_to_the_safe_side(sense, shown, command):
    convert(Problem([0], constant=12345678.996, sense=sense, binary=True), "c.cbf")
    assert f"bound    {shown} (" in command("solve", "c.cbf").out


@pytest.mark.parametrize("format", ["dat-s", "cbf", "jtask"])
def test_the_content_tells_the_format_and_whether_the_file_is_whole(format, command):
    convert(bank.knapsack(), "whole", to_format=format, relax="dnn", form="dual", map=False)
    assert command("solve", "whole").code == 0
    lines = Path("whole").read_text().splitlines(keepends=True)
    for length in range(1, len(lines)):
        Path("cut").write_text("".join(lines[:length]))
        assert command("solve", "cut").code == 2
