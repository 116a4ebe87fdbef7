import gzip
import tracemalloc

import pytest

from sdpconv import LimitError
from sdpconv.relaxation import MAX_NONZEROS
from sdpconv.runtime import opening
from sdpconv.writers import entries
from sdpconv.writers.loading import load
from tests.solvers import bank


def test_an_archive_that_would_not_fit_in_memory_is_refused_without_being_kept(tmp_path, monkeypatch):
    path = bank.written(bank.knapsack(), tmp_path / "p.cbf.gz")
    path.write_bytes(path.read_bytes() + gzip.compress(b"\n" * 10**6) * 10_000)
    monkeypatch.setattr(entries, "available_bytes", lambda: 4 * 10**8)
    monkeypatch.setattr(opening, "_TRUSTED_SIZE", 10**6)
    tracemalloc.start()
    try:
        with pytest.raises(LimitError, match=r"limit of 100,000,000.*--max-input-bytes(?s:.*)memory"):
            load(str(path))
        assert tracemalloc.get_traced_memory()[1] < 3 * 10**7
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("name", ["p.cbf", "p.cbf.xz"])
def test_a_given_limit_replaces_the_default_either_way(name, tmp_path, monkeypatch):
    path = str(bank.written(bank.knapsack(), tmp_path / name))
    size = len(entries.content_of(path))
    with pytest.raises(LimitError, match="--max-input-bytes"):
        load(path, limit=size - 1)
    monkeypatch.setattr(entries, "MAX_FILE_BYTES", size - 1)
    with pytest.raises(LimitError, match="--max-input-bytes"):
        load(path)
    assert load(path, limit=size).program.rows


@pytest.mark.parametrize("suffix", ["dat-s", "cbf", "jtask", "mat"])
def test_the_default_is_above_what_convert_writes(suffix, tmp_path):
    """Rows of one entry and a slack take the most bytes a nonzero. Indices may have six more digits than here."""
    program = bank.program(bank.five_cycle(), "primal", "dnn")
    size = bank.written(bank.five_cycle(), tmp_path / f"p.{suffix}", form="primal", relax="dnn").stat().st_size
    assert (size / program.nonzeros + 4 * 6 + 24) * MAX_NONZEROS < entries.MAX_FILE_BYTES
