import pytest

from sdpconv.readers import document, read


@pytest.fixture
def load(tmp_path):
    """Reads text or bytes as a file with the given suffix."""

    def load(content, suffix, **options):
        path = tmp_path / f"model.{suffix}"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read(path, **options)

    return load


@pytest.fixture(params=["whole", "blocks"])
def any_block_size(request, monkeypatch):
    """Runs a test a second time with the text cut wherever it can be, as a large file's is here and there."""
    if request.param == "blocks":
        monkeypatch.setattr(document, "BLOCK", 1)
