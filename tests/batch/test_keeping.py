"""A run over a good archive loses nothing by failing, and says what it replaces."""

import errno
import os
import pty
import sys

import pytest

from sdpconv.batch import archived_files
from sdpconv.batch.manifest import Manifest
from sdpconv.errors import InputError, OutputError
from tests.batch.helpers import (
    INFEASIBLE_CNF,
    assert_consistent,
    contents,
    endless_lp,
    entries,
    formula,
    jobs_in_a_thread,
    on_own_disk,
    started,
    wait_for_a_job,
    workers_of,
    write,
)
from tests.support import need_module

FLAGS = ["--to", "cbf", "--affine-fr"]


def snapshot(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def good(batch, models, out):
    """Every file of a finished archive, its listings too."""
    write(models, {"hard.lp": endless_lp()})
    with jobs_in_a_thread():
        assert batch(models, *FLAGS).code == 0
    return snapshot(out)


@pytest.mark.parametrize("more", [["--to", "dat-s"], ["--relax", "dnn"]])
def test_a_limit(good, no_processes, batch, models, out, more):
    result = batch(models, *FLAGS, *more, "--max-nonzeros", 1)
    assert (result.code, {row["exit_code"] for row in result.rows}) == (1, {4})
    assert "for 4 failed inputs, the archive keeps" in result.errors
    assert snapshot(out) == good
    assert batch(models, *FLAGS).redone == []


def test_a_time_out(good, batch, models, out):
    assert "--instance-timeout" in batch(models / "hard.lp", "--to=cbf", "--fr=exact", "--instance-timeout=0.1").errors
    assert snapshot(out) == good


def test_a_crash(good, models, out):
    with started(models / "hard.lp", "-o", out, "--to=cbf", "--fr=exact") as process:
        wait_for_a_job(out)
        workers_of(process)[0].kill()
        assert "killed or crashed" in process.communicate()[1]
    assert snapshot(out) == good


def test_a_disk_that_fills(no_processes, batch, tmp_path, out):
    many = write(tmp_path / "many", {f"{size}.cnf": formula(size) for size in range(4, 34)})
    batch(many, *FLAGS)
    blocks = sum(-(-len(data) // 4096) for data in snapshot(out).values())
    errors, disk = on_own_disk(f"size={4 * (blocks + 30)}k", out, [many, *FLAGS, "--to", "dat-s"])
    assert "No space left on device" in errors
    assert contents(out).items() < contents(disk).items()
    assert {entry["status"] for entry in entries(disk).values()} == {"ok"}
    assert_consistent(disk)


@pytest.mark.parametrize("links", [True, False])
@pytest.mark.parametrize("obstacle", ["a folder", "the manifest"])
def test_a_failure_halfway_through_moving_in(good, no_processes, batch, models, out, monkeypatch, obstacle, links):
    def refuse(error):
        def call(*arguments, **keywords):
            raise error

        return call

    if not links:
        monkeypatch.setattr(os, "link", refuse(OSError(errno.EPERM, "no hard links")))
    if obstacle == "a folder":
        (out / "a.jtask").mkdir()
    else:
        monkeypatch.setattr(Manifest, "append", refuse(OutputError("no space")))
    assert batch(models / "a.cnf", "--to", "dat-s,jtask", "--no-map").code == 1
    assert snapshot(out) == good


def test_an_input_that_cannot_be_read(good, no_processes, batch, models, out):
    (models / "a.cnf").unlink()
    (models / "a.cnf").symlink_to("unmounted")
    assert batch(models, *FLAGS).code == 1
    assert snapshot(out) == good


def test_a_failure_spares_files_that_the_manifest_does_not_list(no_processes, batch, models, out):
    write(out, {"a.cbf": "from convert", "a.cbf.map.json": "its map"})
    assert batch(models, *FLAGS, "--max-nonzeros", 1).code == 1
    assert set(contents(out)) == {"a.cbf", "a.cbf.map.json"}


def test_a_kept_entry_lists_only_what_is_there(no_processes, batch, models, out):
    batch(models, *FLAGS, "--to", "dat-s")
    for path in [*out.glob("a.cbf*"), *out.glob("sub/b.*")]:
        path.unlink()
    batch(models, *FLAGS, "--max-nonzeros", 1)
    assert [entry["output"] for entry in entries(out).values()] == ["a.dat-s", None, "sub/deep/c.cbf"]
    assert_consistent(out)


def test_a_screened_order_outlasts_a_failed_screening_but_not_a_failed_conversion(no_processes, batch, models, out):
    batch(models / "a.cnf", "--screen", "--affine-fr")
    batch(models / "a.cnf", "--screen", "--max-variables", 1)
    assert entries(out)["a.cnf"]["order"] == 3
    batch(models / "a.cnf", *FLAGS, "--max-variables", 1)
    assert entries(out)["a.cnf"]["status"] == "failed"


def test_every_failure_that_the_manifest_lacks_is_shown(no_processes, batch, tmp_path):
    many = write(tmp_path / "many", {f"{size}.cnf": formula(size) for size in range(4, 16)})
    batch(many, *FLAGS)
    assert batch(many, "--to", "dat-s", "--max-variables", 1).errors.count("--max-variables") == 12


def test_with_no_terminal_a_run_says_what_it_replaces_and_goes_on(good, no_processes, batch, models):
    assert batch(models / "a.cnf", *FLAGS, "--to", "dat-s").errors == ""
    result = batch(models, "--to", "cbf", "--no-presolve", "--max-fill", 7)
    assert (result.code, len(result.redone)) == (0, 4)
    assert "replaces 10 files of 4 inputs" in result.errors
    differences = "--fr was affine, now none; --max-fill was not given, now 7; --no-presolve was not given, now given"
    assert differences in result.errors


@pytest.mark.parametrize(
    ("typed", "flags", "replaced"),
    [(b"y\n", [], True), (b"n\n", [], False), (b"\n", [], False), (b"\x04", [], False), (b"n\n", ["--yes"], True)],
)
def test_on_a_terminal_it_asks(good, no_processes, batch, models, out, monkeypatch, typed, flags, replaced):
    keyboard, terminal = pty.openpty()
    with os.fdopen(keyboard, "wb", 0) as keys, os.fdopen(terminal) as stdin, monkeypatch.context() as patch:
        keys.write(typed)
        patch.setattr(sys, "stdin", stdin)
        patch.setattr(sys.stderr, "isatty", lambda: True)
        result = batch(models, "--to", "cbf", *flags)
    assert ("[y/N]" in result.errors) == (not flags)
    assert (result.code, snapshot(out) == good) == ((0, False) if replaced else (2, True))


def test_one_archived_file_for_each_converted_input(no_processes, batch, models, out):
    need_module("mosek")
    batch(write(models, {"none.cnf": INFEASIBLE_CNF, "bad.lp": "?"}), "--to", "task,cbf.gz", "--affine-fr")
    for path in [out / "a.cbf.gz", *out.glob("sub/b.*")]:
        path.unlink()
    with (out / "manifest.jsonl").open("a") as manifest:
        manifest.write('{"format_version": 1, "inp')  # as while a batch is at work
    before = snapshot(out)
    assert archived_files(out)[0] == [out / "a.task", out / "sub/deep/c.cbf.gz"]
    assert snapshot(out) == before
    with pytest.raises(InputError, match="not an archive"):
        archived_files(models)
