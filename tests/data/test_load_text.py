"""Encodings, line ends, compression and paths."""

import bz2
import gzip
import lzma
import pickle
import subprocess
import sys

import pytest

from qmodel.data import limits, load
from qmodel.data.text import decode
from qmodel.errors import DataError, QModelWarning

TEXT = "größe,λ\n1,2\n3,4\n"
COMPRESSORS = [gzip.compress, bz2.compress, lzma.compress]


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("codec", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_marked_encodings_and_line_ends(codec, end):
    assert decode(("\ufeff" + TEXT.replace("\n", end)).encode(codec), "f") == TEXT


@pytest.mark.parametrize("codec", ["utf-8", "utf-16-le", "utf-16-be"])
def test_unmarked_encodings(codec):
    assert decode(TEXT.encode(codec), "f") == TEXT


def test_a_code_page_is_assumed_only_with_a_warning():
    with pytest.warns(QModelWarning, match=r"line 2.*Windows-1252.*encoding="):
        assert decode("a\ngröße".encode("cp1252"), "f") == "a\ngröße"
    assert decode("цена".encode("cp1251"), "f", "cp1251") == "цена"


@pytest.mark.parametrize(
    ("raw", "encoding", "message"),
    [
        ("é\n".encode() + b"\xe9", None, "line 2.*though the text before it is"),
        (b"a\n\x81", None, "line 2.*not Windows-1252"),
        (b"a\r\n\xe9", "utf-8", "line 2.*not utf-8"),
        (TEXT.encode("utf-16"), "cp1252", "is in utf-16"),
        (b"abcdefgh\nijkl\x00", None, "line 2.*control character"),
        (b"a", "klingon", "not known"),
        (b"a", "hex", "not an encoding of text"),
    ],
)
def test_text_that_cannot_be_decoded(raw, encoding, message):
    with pytest.raises(DataError, match=message):
        decode(raw, "f", encoding)


@pytest.mark.parametrize("compress", COMPRESSORS)
def test_compression_is_found_from_the_content(saved, compress):
    X, y = load(saved(compress(TEXT.encode()), "no_extension"))
    assert (X.tolist(), y.tolist()) == ([[1], [3]], [2, 4])


@pytest.mark.parametrize("compress", COMPRESSORS)
def test_a_truncated_archive(saved, compress):
    with pytest.raises(DataError, match="damaged"):
        load(saved(compress(TEXT.encode())[:-6]))


@pytest.mark.parametrize("compress", COMPRESSORS)
def test_expansion_is_limited(saved, compress, monkeypatch):
    monkeypatch.setattr(limits, "FREE_EXPANSION", 1000)
    with pytest.raises(DataError, match=r"limit.*200 times.*Decompress it first"):
        load(saved(compress(b"0" * 1_000_000)))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"\n \n", "no rows"),
        (pickle.dumps([1.0]), "pickle"),
        (b"<!DOCTYPE html>\n<html>", "web page"),
        (b'[{"a": 1, "b": 2}]', "JSON"),
        (b"\x28\xb5\x2f\xfd....", "Zstandard"),
    ],
)
def test_files_that_are_not_data(saved, content, message):
    with pytest.raises(DataError, match=message):
        load(saved(content))


def test_paths_that_are_not_files(saved, tmp_path):
    saved(TEXT, "Hitters.csv")
    with pytest.raises(DataError, match=r"no such file. Did you mean 'Hitters.csv'"):
        load(tmp_path / "hiters.csv")
    for path, message in [(tmp_path, "folder"), ("a\0b", "cannot be read"), (3, "needs the path")]:
        with pytest.raises(DataError, match=message):
            load(path)


def test_loading_imports_nothing_heavy(saved):
    script = (
        "import sys, types\n"
        # The package's own front is left out: this is about what loading needs.
        "front = sys.modules['qmodel'] = types.ModuleType('qmodel')\n"
        "front.__path__ = [sys.argv[1]]\n"
        "from qmodel.data import load\n"
        "[load(path) for path in sys.argv[2:]]\n"
        "print({'numba', 'pandas', 'pyarrow', 'sympy'} & set(sys.modules))"
    )
    files = saved(TEXT, "a.csv"), saved("1 1:2\n", "b.svm")
    command = [sys.executable, "-c", script, sys.modules["qmodel"].__path__[0], *files]
    assert subprocess.check_output(command, text=True).strip() == "set()"
