"""Small models and comparisons that the readers' tests share."""

import re

import pytest

from benchmarks.compare_readers import differences
from sdpconv.errors import InputError
from tests.support import FIXTURES

INPUTS = FIXTURES / "inputs"
MPS = (INPUTS / "mps_fixed_plain.mps").read_text()
LP = (INPUTS / "lp_plain.lp").read_text()


def changed(text, *edits):
    """The text with each odd argument replaced by the next."""
    for old, new in zip(edits[::2], edits[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    return text


def assert_same(ours, theirs):
    assert differences(ours, theirs) == []


def assert_refused(load, text, suffix, line, cause):
    """The message must give the file, the line, the cause, the line's text and a remedy."""
    with pytest.raises(InputError) as caught:
        load(text, suffix)
    place, quoted, remedy = str(caught.value).split("\n")
    assert re.search(rf"model\.{suffix}:{line}: .*{cause}", place)
    assert quoted.split() == text.split("\n")[line - 1].split()
    assert remedy.strip()
