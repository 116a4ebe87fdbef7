import errno
import fcntl
import os

import pytest

from sdpconv.runtime import scratch
from sdpconv.runtime.atomic import staged
from sdpconv.runtime.scratch import clear_leftovers, scratch_path
from tests.batch.helpers import write


def test_writing_clears_what_dead_runs_left_and_nothing_else(tmp_path):
    dead = [".sdpconv-1.part", ".sdpconv-1.lock", ".sdpconv-2.part/a/b", ".sdpconv-3.lock"]
    others = [".sdpconv.lock", ".sdpconv-notes", "sdpconv-1.part"]
    write(tmp_path, dict.fromkeys([*dead, *others, "linked/kept"], ""))
    (tmp_path / ".sdpconv-4.part").symlink_to("linked")
    with staged(tmp_path / "slow") as (slow,), staged(tmp_path / "quick"):
        slow.write(b"whole")
    assert {path.name for path in tmp_path.iterdir()} == {*others, "linked", "slow", "quick"}
    assert (tmp_path / "slow").read_bytes() == b"whole" and (tmp_path / "linked/kept").exists()


def test_a_name_that_is_cleared_before_it_is_locked_is_not_used(tmp_path, monkeypatch):
    def clear_first(*arguments, **keywords):
        monkeypatch.undo()
        clear_leftovers(tmp_path)
        scratch._take(*arguments, **keywords)

    monkeypatch.setattr(scratch, "_take", clear_first)
    with scratch_path(tmp_path) as part:
        part.touch()
        clear_leftovers(tmp_path)
        assert part.exists()


@pytest.mark.parametrize("doubt", ["no locks", "another user's"])
def test_in_doubt_nothing_is_cleared(tmp_path, monkeypatch, doubt):
    def refuse(*arguments):
        raise OSError(errno.ENOLCK, "No locks available")

    write(tmp_path, {".sdpconv-1.part": "", ".sdpconv-1.lock": ""})
    monkeypatch.setattr(*((fcntl, "flock", refuse) if doubt == "no locks" else (os, "geteuid", lambda: -1)))
    with staged(tmp_path / "new"):
        pass
    assert {path.name for path in tmp_path.iterdir()} == {".sdpconv-1.part", ".sdpconv-1.lock", "new"}
