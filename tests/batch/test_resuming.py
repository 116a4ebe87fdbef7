"""A second run skips what still holds, and leaves nothing stale."""

import csv
import json
import shutil
from dataclasses import fields
from functools import partial

import pytest

from sdpconv.batch.job import Request
from sdpconv.pipeline import Options
from tests.batch.helpers import EASY_LP, INFEASIBLE_CNF, assert_consistent, contents, entries, formula, write
from tests.support import FIXTURES

pytestmark = pytest.mark.usefixtures("no_processes")

ALL = ["a.cnf", "sub/b.cnf", "sub/deep/c.lp"]
FLAGS = ["--to", "cbf", "--affine-fr"]


@pytest.fixture
def archived(batch, models):
    assert batch(models, *FLAGS).redone == ALL


def edit_manifest(out, old, new):
    text = (out / "manifest.jsonl").read_text()
    assert old in text
    (out / "manifest.jsonl").write_text(text.replace(old, new, 1))


def test_nothing_is_done_twice(batch, models, out):
    write(models, {"none.cnf": INFEASIBLE_CNF})
    batch(models, *FLAGS)
    before = (out / "SHA256SUMS").read_bytes()
    result = batch(models, *FLAGS, "--max-nonzeros", "1e6", "--instance-timeout", 1000, "-j", 2)
    assert (result.code, len(result.rows), result.redone) == (0, 4, [])
    assert (out / "SHA256SUMS").read_bytes() == before


def test_every_option_but_the_limits_must_match():
    recorded = Request(options=Options(), formats=("cbf",)).recorded_options
    unrecorded = {field.name for field in fields(Options)} - recorded.keys()
    assert unrecorded == {"weights", "max_input_bytes", "max_variables", "max_nonzeros"}


@pytest.mark.parametrize(
    "flag", ["--relax=dnn", "--form=dual", "--no-presolve", "--no-map", "--max-fill=3", "--split", "--scale"]
)
def test_other_options_redo_everything(archived, batch, models, out, flag):
    assert batch(models, *FLAGS, flag).redone == ALL
    assert_consistent(out)


def test_an_archive_from_before_split_and_scale_resumes(batch, out, monkeypatch):
    monkeypatch.setattr("sdpconv.cli.batch.Request", partial(Request, version="1.0.0"))
    shutil.copytree(FIXTURES / "stored/1/archive", out)
    inputs, before = [FIXTURES / "examples" / name for name in entries(out)], contents(out)
    result = batch(*inputs, *FLAGS)
    assert (len(result.rows), result.redone, result.errors, contents(out)) == (3, [], "", before)
    with (out / "manifest.csv").open(newline="") as stream:
        row = next(csv.DictReader(stream))
    assert [row[key] for key in ("split", "scale", "blocks", "largest_block")] == ["false", "false", "1", "4"]
    assert "--split was not given, now given" in batch(*inputs, *FLAGS, "--split").errors


def test_a_changed_input_is_redone(archived, batch, models, out):
    write(models, {"a.cnf": formula(5)})
    assert batch(models, *FLAGS).redone == ["a.cnf"]
    assert entries(out)["a.cnf"]["order"] == 4


def test_the_weights_count_by_content(batch, models):
    write(models, {"w": "1 2 3 4", "copy": "1 2 3 4"})
    batch(models / "a.cnf", *FLAGS, "--weights", models / "w")
    assert batch(models / "a.cnf", *FLAGS, "--weights", models / "copy").redone == []
    write(models, {"w": "1 2 3 5"})
    assert batch(models / "a.cnf", *FLAGS, "--weights", models / "w").redone == ["a.cnf"]


@pytest.mark.parametrize("name", ["a.cbf", "a.cbf.map.json"])
@pytest.mark.parametrize("damage", ["delete", "alter"])
def test_a_damaged_output_is_redone(archived, batch, models, out, name, damage):
    before = contents(out)
    (out / name).unlink()
    if damage == "alter":
        (out / name).write_bytes(before[name].replace(b"1", b"2", 1))
    assert batch(models, *FLAGS).redone == ["a.cnf"]
    assert contents(out) == before


def test_another_versions_entry_is_redone(archived, batch, models, out):
    edit_manifest(out, '"sdpconv_version": "', '"sdpconv_version": "0.')
    assert batch(models, *FLAGS).redone == ["a.cnf"]


def test_failures_are_tried_again(batch, models):
    assert batch(models, *FLAGS, "--max-variables", 5).code == 1
    result = batch(models, *FLAGS)
    assert (result.code, result.redone) == (0, ["sub/b.cnf"])


@pytest.mark.parametrize("text", [INFEASIBLE_CNF, "nonsense"])
def test_a_changed_input_that_gives_no_file_loses_its_outdated_ones(archived, batch, models, out, text):
    result = batch(write(models, {"a.cnf": text}), "--to", "dat-s", "--affine-fr")
    assert ("removed the outdated files of 1 input" in result.errors) == (text == "nonsense")
    assert not list(out.glob("a.*"))
    assert_consistent(out)


def test_formats_in_the_archive_are_kept_fresh_until_deleted(archived, batch, models, out):
    batch(models, "--to", "dat-s", "--relax", "dnn")
    assert json.loads((out / "a.cbf.map.json").read_text())["options"]["relax"] == "dnn"
    assert batch(models, "--to", "cbf", "--relax", "dnn").redone == []
    for path in out.glob("a.cbf*"):
        path.unlink()
    batch(models, "--to", "dat-s", "--relax", "dnn")
    assert [output["format"] for output in entries(out)["a.cnf"]["outputs"]] == ["dat-s"]
    assert_consistent(out)


def test_converting_follows_screening_but_not_the_reverse(batch, models, out):
    batch(models, "--screen", "--affine-fr")
    assert batch(models, *FLAGS).redone == ALL
    before = contents(out)
    assert batch(models, "--screen", "--affine-fr").code == 2
    assert contents(out) == before
    assert_consistent(out)


def test_a_run_on_other_inputs_adds_to_the_archive(archived, batch, out, tmp_path):
    for path in out.glob("sub/b.*"):
        path.unlink()
    result = batch(write(tmp_path / "more", {"d.lp": EASY_LP}), "--to", "dat-s")
    assert list(entries(out)) == ["a.cnf", "d.lp", "sub/deep/c.lp"]
    assert "keeps 2 inputs from other options" in result.errors
    assert_consistent(out)


def test_a_new_input_may_not_take_an_earlier_ones_files(archived, batch, out, tmp_path):
    other = write(tmp_path / "more", {"a.lp": EASY_LP})
    assert batch(other, *FLAGS).code == 2
    for path in out.glob("a.*"):
        path.unlink()
    assert batch(other, *FLAGS).code == 0
    assert "a.cnf" not in entries(out)
    assert_consistent(out)


def test_a_torn_line_and_staging_files_are_cleared_away(archived, batch, models, out):
    (out / "manifest.jsonl").write_bytes((out / "manifest.jsonl").read_bytes()[:-40])
    write(out, {".sdpconv-1.part": "", ".sdpconv-2.part/3/a.cbf": ""})
    assert batch(models, *FLAGS).redone == ["sub/deep/c.lp"]
    assert_consistent(out)


@pytest.mark.parametrize(("new", "words"), [('"format_version": 2', "Upgrade"), ("garbage", "Delete the line")])
def test_a_manifest_that_is_not_understood_is_left_alone(archived, batch, models, out, new, words):
    edit_manifest(out, '"format_version": 1', new)
    before = (out / "manifest.jsonl").read_bytes()
    result = batch(models, *FLAGS)
    assert result.code == 2
    assert "manifest.jsonl:1:" in result.errors
    assert words in result.errors
    assert (out / "manifest.jsonl").read_bytes() == before
