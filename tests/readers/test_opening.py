"""Encodings, archives, standard input, the choice of format, and the limits."""

import bz2
import codecs
import gzip
import hashlib
import io
import lzma
import re
import tracemalloc

import pytest

from sdpconv.errors import InputError, LimitError
from sdpconv.readers import format_of_name, read
from sdpconv.runtime import opening
from tests.readers.support import INPUTS, LP, MPS, assert_same

SAMPLES = {
    "mps": "* Größe …\n" + MPS,
    "lp": "\\ Größe …\n" + LP,
    "cnf": "c Größe …\n" + (INPUTS / "cnf_multiline.cnf").read_text(),
    "wcnf": "c Größe …\n" + (INPUTS / "wcnf_2022.wcnf").read_text(),
}
PACKERS = {"gz": gzip.compress, "bz2": bz2.compress, "xz": lzma.compress}
SAVINGS = {
    **{
        name: lambda text, name=name: text.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    **{name: lambda text, pack=pack: pack(text.encode("utf-16")) for name, pack in PACKERS.items()},
    "big-endian mark": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "packed twice": lambda text: gzip.compress(gzip.compress(text.encode())),
    "two members": lambda text: gzip.compress(text[:20].encode()) + gzip.compress(text[20:].encode()),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "CR CRLF": lambda text: text.replace("\n", "\r\r\n").encode(),
    "Ctrl-Z": lambda text: text.encode() + b"\x1a",
    "form feeds": lambda text: text.replace("\n", "\f\n").encode(),
    "no last newline": lambda text: text.rstrip().encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n \n\n")).encode(),
    "trailing blanks": lambda text: text.replace("\n", " \t\n").encode(),
    "tabs": lambda text: re.sub(" +", "\t", text).encode(),
    "wide spaces": lambda text: text.replace(" ", "   ").encode(),
    "no-break spaces": lambda text: text.replace(" ", "\xa0").encode(),
    "upper case": lambda text: text.upper().encode(),
    "lower case": lambda text: text.lower().encode(),
}


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("format", SAMPLES)
def test_a_file_saved_another_way(load, format, saving):
    plain = load(SAMPLES[format], format)
    for suffix in (format.upper(), "txt"):
        problem = load(SAVINGS[saving](SAMPLES[format]), suffix)
        object.__setattr__(problem, "names", tuple(map(str.lower, problem.names)))
        assert_same(problem, plain)
        assert not problem.warnings


@pytest.mark.parametrize("saving", SAVINGS)
def test_weights_saved_another_way(load, tmp_path, saving):
    (path := tmp_path / "weights").write_bytes(SAVINGS[saving]("# Größe …\n1 -2.5\n3e1\n"))
    assert list(load(SAMPLES["cnf"], "cnf", weights=path).c) == [1, -2.5, 30]


@pytest.mark.parametrize("saving", ["utf-16", "CRLF", "CR", "CR CRLF", "cp1252"])
def test_line_numbers_survive(load, saving):
    with pytest.raises(InputError, match=r"model\.mps:9: "):
        load(SAVINGS[saving](SAMPLES["mps"].replace("-5", "five")), "mps")


@pytest.mark.parametrize("format", SAMPLES)
def test_standard_input(load, monkeypatch, format):
    stored = gzip.compress(SAMPLES[format].encode())
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(stored)))
    problem = read("-")
    assert_same(problem, load(SAMPLES[format], format))
    assert (problem.source.name, problem.source.sha256) == ("-", hashlib.sha256(stored).hexdigest())


def test_source_names_the_file_and_hashes_what_is_stored():
    path = INPUTS / "mps_packed.mps.xz"
    source = read(path).source
    assert (source.name, source.sha256) == (path.name, hashlib.sha256(path.read_bytes()).hexdigest())


def test_format_of_name():
    names = ["a.mps", "A.LP.GZ", "b.1.wcnf.xz", "a.cnf.bz2", "a.txt", "mps", "a.gz", "a.mps.zip", ""]
    assert list(map(format_of_name, names)) == ["mps", "lp", "wcnf", "cnf", None, None, None, None, None]


def test_choice_of_format(load):
    assert load(LP, "mps", format="lp").variables == 4
    assert load("p wcnf 1 1\n3 1 0", "cnf").constant == 3
    assert load("3 1 0", "txt", format="wcnf").constant == 3
    for text, suffix, message in [
        (LP, "mps", "--from lp"),
        ("p cnf 1 0\n", "wcnf", "--from cnf"),
        ("3 1 0", "txt", "--from"),
    ]:
        with pytest.raises(InputError, match=message):
            load(text, suffix)
    with pytest.raises(InputError, match="one of mps, lp, cnf, wcnf"):
        load(LP, "lp", format="gms")


@pytest.mark.parametrize("suffix", PACKERS)
def test_damaged_archives(load, suffix):
    packed = PACKERS[suffix](MPS.encode())
    middle = len(packed) // 2
    for damaged in (packed[:middle], packed[:-3], packed[:middle] + bytes(8) + packed[middle + 8 :]):
        with pytest.raises(InputError, match="archive is damaged"):
            load(damaged, f"mps.{suffix}")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (bytes(range(256)), "binary file"),
        (MPS.encode() + bytes(100), ":20: this is a binary file"),
        (b"PK\x03\x04" + MPS.encode(), "zip archive"),
        (MPS.encode("utf-16")[:-1], "UTF-16"),
        (codecs.BOM_UTF8 + b" \r\n", "empty"),
    ],
)
def test_files_that_are_not_text(load, content, message):
    with pytest.raises(InputError, match=message):
        load(content, "mps")


def test_paths_that_are_not_files(tmp_path):
    with pytest.raises(InputError, match="directory"):
        read(tmp_path)
    with pytest.raises(InputError, match=r"absent\.mps: no such file"):
        read(tmp_path / "absent.mps")
    with pytest.raises(InputError, match="cannot be read"):
        read(tmp_path / ("x" * 5000))


@pytest.mark.parametrize("pack", [bytes, *PACKERS.values()])
def test_size_limit_is_exact(load, monkeypatch, pack):
    monkeypatch.setattr(opening, "_TRUSTED_SIZE", 100)
    assert load(pack(MPS.encode()), "mps", max_input_bytes=len(MPS)).variables == 4
    with pytest.raises(LimitError, match=f"{len(MPS)} bytes.*--max-input-bytes"):
        load(pack(MPS.encode()), "mps", max_input_bytes=len(MPS) - 1)


def test_an_endless_archive_is_refused_without_being_held(load, monkeypatch):
    monkeypatch.setattr(opening, "_TRUSTED_SIZE", 10**6)
    endless = gzip.compress(b" " * 10**6) * 2000
    tracemalloc.start()
    try:
        with pytest.raises(LimitError):
            load(endless, "mps.gz", max_input_bytes=10**8)
        assert tracemalloc.get_traced_memory()[1] < 2 * 10**7
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("format", SAMPLES)
def test_variable_limit_is_exact(load, format):
    count = load(SAMPLES[format], format).variables
    assert load(SAMPLES[format], format, max_variables=count).variables == count
    with pytest.raises(LimitError, match=f"{count} variables.*--max-variables"):
        load(SAMPLES[format], format, max_variables=count - 1)
