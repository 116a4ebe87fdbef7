import json
from types import SimpleNamespace

import pytest

from sdpconv.cli import run
from tests.batch.helpers import EASY_LP, formula, jobs_in_a_thread, write


@pytest.fixture
def no_processes():
    with jobs_in_a_thread():
        yield


@pytest.fixture
def models(tmp_path):
    return write(tmp_path / "models", {"a.cnf": formula(4), "sub/b.cnf": formula(6), "sub/deep/c.lp": EASY_LP})


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def batch(capsys, out):
    """Runs the command with --json. `redone` names the inputs that were not resumed."""

    def call(*arguments, to=out):
        code = run(["batch", *map(str, arguments), "-o", str(to), "--json"])
        printed = capsys.readouterr()
        rows = [json.loads(line) for line in printed.out.splitlines()]
        redone = sorted(row["input"] for row in rows if not row["resumed"])
        return SimpleNamespace(code=code, rows=rows, redone=redone, errors=printed.err)

    return call
