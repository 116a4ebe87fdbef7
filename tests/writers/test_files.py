import bz2
import gzip
import hashlib
import json
import lzma
import os
import re
import subprocess
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

from sdpconv import InputError, OutputError, Problem, convert, find_face, read, relax, write
from sdpconv.solvers import capacity
from sdpconv.writers import formats, jtask, text
from tests.support import FIXTURES, need_program

REPEATABLE_FORMATS = ["dat-s", "cbf", "jtask", "mat"]


@pytest.fixture(scope="module")
def sdp():
    problem = read(FIXTURES / "assignment.lp")
    return relax(problem, find_face(problem), "dnn")


def csdp_bound(report, folder):
    done = subprocess.run([need_program("csdp"), report.output], capture_output=True, text=True, cwd=folder)
    assert done.returncode in (0, 3), done.stdout
    return report.sign * float(re.search(r"Primal objective value: *(\S+)", done.stdout)[1])


DEGENERATE = {
    "no rows": (Problem([1, -2], binary=True), -2),
    "no objective": (Problem([0, 0], [[1, 1]], row_lower=1, binary=True), 0),
    "nothing at all": (Problem([0], lower=-np.inf), 0),
    "no variables": (Problem([], constant=7), 7),
    "every variable fixed": (Problem([3, 4], lower=[1, 2], upper=[1, 2], binary=[1, 0], sense="max"), 11),
    "fixed, and no objective": (Problem([0], lower=1, binary=True), 0),
    "no binaries": (Problem([1, 2], [[1, 1]], row_lower=3, upper=2), 4),
}


@pytest.mark.parametrize("form", ["primal", "dual"])
@pytest.mark.parametrize("fr", ["none", "affine"])
@pytest.mark.parametrize("case", DEGENERATE)
def test_csdp_solves_degenerate_problems(case, fr, form, tmp_path):
    problem, optimum = DEGENERATE[case]
    for relaxation in ("shor", "rlt-dnn"):
        report = convert(problem, tmp_path / "out.dat-s", relax=relaxation, fr=fr, form=form)
        assert csdp_bound(report, tmp_path) == pytest.approx(optimum, abs=1e-4)


@pytest.mark.parametrize("form", ["primal", "dual"])
def test_sdpa_files_keep_the_rules_that_solvers_need(sdp, form, tmp_path):
    written = write(sdp, tmp_path / "out.dat-s", form=form)
    comment, rows, _, _, right_sides, *lines = (tmp_path / "out.dat-s").read_text("ascii").splitlines()
    assert comment.startswith("* ") and f"sign={written.sign:+d}" in comment and len(comment) < 255
    assert int(rows) == len(right_sides.split()) == written.constraints
    entries = [tuple(map(int, line.split()[:4])) for line in lines]
    assert len(set(entries)) == len(entries) == written.nonzeros
    assert all(i <= j for _, _, i, j in entries)
    assert {entry[0] for entry in entries} >= set(range(1, written.constraints + 1))


@pytest.mark.parametrize("format", REPEATABLE_FORMATS)
def test_neither_chunks_nor_compression_nor_the_name_change_the_content(sdp, format, tmp_path, monkeypatch):
    write(sdp, tmp_path / f"plain.{format}")
    plain = (tmp_path / f"plain.{format}").read_bytes()
    for module in (text, jtask):
        monkeypatch.setattr(module, "CHUNK", 7)
    for suffix, codec in (("gz", gzip), ("bz2", bz2), ("XZ", lzma)):
        one, other = (tmp_path / f"{name}.{format}.{suffix}" for name in ("one", "other"))
        write(sdp, one), write(sdp, other)
        assert one.read_bytes() == other.read_bytes()
        assert codec.decompress(one.read_bytes()) == plain


def test_the_map_describes_the_input_and_the_face(tmp_path):
    source = FIXTURES / "examples" / "shifts.mps"
    report = convert(source, tmp_path / "out.dat-s", fr="affine")
    stored = json.loads((tmp_path / "out.dat-s.map.json").read_text())
    assert stored["input"]["sha256"] == hashlib.sha256(source.read_bytes()).hexdigest()
    assert (stored["format_version"], stored["sign"], stored["form"]) == (1, report.sign, report.form)
    V = sp.coo_array((stored["V"]["values"], (stored["V"]["rows"], stored["V"]["columns"])), shape=stored["V"]["shape"])
    assert np.array_equal(V.toarray(), find_face(read(source)).V.toarray())


def test_awkward_names_stay_text(tmp_path):
    names = ['"},\n*INTEGER', "größe\x00"]
    convert(Problem([1, 1], binary=True, names=names), tmp_path / "out.cbf")
    assert json.loads((tmp_path / "out.cbf.map.json").read_text("ascii"))["variables"] == names


@pytest.mark.parametrize(
    ("fault", "raised"), [(OSError(28, "No space left"), OutputError), (KeyboardInterrupt(), KeyboardInterrupt)]
)
def test_a_failed_write_keeps_the_earlier_files_and_leaves_nothing(sdp, fault, raised, tmp_path, monkeypatch):
    write(sdp, tmp_path / "out.cbf", form="primal")
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}

    def broken(program):
        yield b"VER\n"
        raise fault

    monkeypatch.setitem(formats.FORMATS, "cbf", replace(formats.FORMATS["cbf"], encode=broken))
    with pytest.raises(raised):
        write(sdp, tmp_path / "out.cbf")
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_without_a_map_the_replaced_files_map_goes(sdp, tmp_path):
    write(sdp, tmp_path / "out.cbf")
    assert write(sdp, tmp_path / "out.cbf", map=False).map is None
    assert [path.name for path in tmp_path.iterdir()] == ["out.cbf"]


def test_a_link_is_written_through_and_a_device_is_not_replaced(sdp, tmp_path):
    (tmp_path / "link.cbf").symlink_to("real.cbf")
    write(sdp, tmp_path / "link.cbf")
    assert (tmp_path / "link.cbf").is_symlink() and b"PSDVAR" in (tmp_path / "real.cbf").read_bytes()
    os.mkfifo(tmp_path / "pipe")
    with subprocess.Popen(["cat", tmp_path / "pipe"], stdout=subprocess.PIPE) as reader:
        assert write(sdp, tmp_path / "pipe", format="cbf").map is None
        assert b"PSDVAR" in reader.stdout.read()
    assert (tmp_path / "pipe").is_fifo()


@pytest.mark.parametrize(
    ("name", "format", "error"),
    [
        ("out.txt", None, InputError),
        ("out.cbf", "dat-s", InputError),
        ("out.cbf", "cbf.gz", InputError),
        ("out", "sdpa", InputError),
        ("nowhere/out.cbf", None, OutputError),
        (".", "cbf", OutputError),
    ],
)
def test_bad_outputs_are_refused(sdp, name, format, error, tmp_path):
    with pytest.raises(error):
        write(sdp, tmp_path / name, format=format)
    assert not list(tmp_path.iterdir())


def test_too_many_rows_point_to_the_other_form_or_to_scs(sdp, tmp_path, monkeypatch):
    monkeypatch.setattr(capacity, "INTERIOR_POINT_ROWS", 50)
    assert write(sdp, tmp_path / "out.cbf").warnings == ()
    assert "--form dual" in write(sdp, tmp_path / "out.cbf", form="primal").warnings[0]
    monkeypatch.setattr(capacity, "INTERIOR_POINT_ROWS", 5)
    assert "SCS" in write(sdp, tmp_path / "out.cbf").warnings[0]
