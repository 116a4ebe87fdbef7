import json
from types import SimpleNamespace

import pytest

from sdpconv.cli import run


@pytest.fixture
def sdpconv(capsys, tmp_path, monkeypatch):
    """Runs one command line in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        code = run(list(map(str, arguments)))
        out, err = capsys.readouterr()
        objects = [json.loads(line) for line in out.splitlines()] if "--json" in arguments else None
        return SimpleNamespace(code=code, out=out, err=err, objects=objects)

    return call
