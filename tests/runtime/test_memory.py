import subprocess
import sys

import psutil
import pytest

from sdpconv.runtime import memory
from tests.batch.helpers import write

UNDER_A_LIMIT = """
import resource, sys
from sdpconv.runtime.memory import available_bytes
resource.setrlimit(getattr(resource, sys.argv[1]), (10**9, 10**9))
before, held = available_bytes(), bytes(10**8)
print(before, available_bytes())
"""


@pytest.mark.parametrize(
    ("memberships", "files", "limit"),
    [
        ("0::/a/b", {"a/b/memory.max": "max\n", "a/memory.max": "5000\n", "c/memory.max": "1\n"}, 5000),
        ("0::/", {"memory.max": "6000\n"}, 6000),
        ("5:cpu:/x\n4:memory:/docker/1f\n0::/", {"memory/memory.limit_in_bytes": "7000\n"}, 7000),
        ("4:memory:/a", {"memory/a/memory.limit_in_bytes": "9223372036854771712\n"}, None),
        (None, {}, None),
    ],
)
def test_a_containers_limit(tmp_path, monkeypatch, memberships, files, limit):
    write(tmp_path, files | ({"memberships": memberships} if memberships else {}))
    monkeypatch.setattr(memory, "_MEMBERSHIPS", tmp_path / "memberships")
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    monkeypatch.setattr(memory, "_left_by_ulimits", list)
    assert memory.available_bytes() == (limit or psutil.virtual_memory().total)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces these limits")
@pytest.mark.parametrize("kind", ["RLIMIT_AS", "RLIMIT_DATA"])
def test_what_a_ulimit_leaves(kind):
    before, after = map(int, subprocess.check_output([sys.executable, "-c", UNDER_A_LIMIT, kind]).split())
    assert before < 10**9 and before - after == pytest.approx(10**8, rel=0.05)
