"""A file's bytes, decompressed, and the format that they are in."""

import bz2
import gzip
import io
import lzma
import os
import re
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from qmodel.data import limits
from qmodel.data.messages import NoRows, suggestion
from qmodel.errors import DataError

_COMPRESSIONS: tuple[tuple[bytes, str, Callable[[io.BytesIO], Any]], ...] = (
    (rb"\x1f\x8b", "gzip", gzip.open),
    (rb"BZh[1-9](1AY&SY|\x17rE8P)", "bzip2", bz2.open),
    (rb"\xfd7zXZ\x00", "xz", lzma.open),
)
_SIGNATURES = {
    rb"\x93NUMPY": "npy",
    rb"PK\x03\x04|PK\x05\x06": "npz",
    rb"PAR1[\x00-\x1f]": "parquet",
}
_FOREIGN = {
    rb"\x80[\x02-\x05]": "a pickle, which is never loaded because it can run code",
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard, and only gzip, bzip2 and xz are read",
    rb"\xd0\xcf\x11\xe0": "an Excel workbook",
    rb"\x89HDF": "an HDF5 file",
    rb"MATLAB \d\.\d MAT-file": "a MATLAB file",
    rb"ARROW1\x00": "an Arrow (Feather) file",
    rb"(?i)\s*<(\?xml|!doctype|html)": "a web page or XML, as a failed download can leave",
    rb'\s*(\[\s*)?\{\s*"|\s*\[\s*\[': "JSON",
    rb"version https://git-lfs": "a Git LFS pointer, so run `git lfs pull` to get the data",
}
_EXTENSIONS = {
    ".npy": "npy",
    ".npz": "npz",
    ".parquet": "parquet",
    ".mtx": "mtx",
    ".svm": "libsvm",
    ".libsvm": "libsvm",
    ".svmlight": "libsvm",
}


def read_bytes(name: str) -> bytes:
    path = Path(os.path.expanduser(name)) if "\0" not in name else Path(name)
    try:
        if path.is_dir():
            raise DataError(f"{name} is a folder, not a file.")
        if path.is_char_device():
            raise DataError(f"{name} is a device, not a file.")
        raw = path.read_bytes()
    except FileNotFoundError:
        raise DataError(f"{name}: no such file.{_nearest_file(path)}") from None
    except (OSError, ValueError) as error:
        raise DataError(f"{name} cannot be read: {getattr(error, 'strerror', error)}.") from None
    raw = _decompressed(raw, name)
    if not raw:
        raise NoRows(f"{name} is empty.")
    return raw


def _nearest_file(path: Path) -> str:
    try:
        return suggestion(path.name, os.listdir(path.parent))
    except OSError:
        return ""


def _decompressed(raw: bytes, name: str) -> bytes:
    for signature, method, opener in _COMPRESSIONS:
        if re.match(signature, raw):
            try:
                with opener(io.BytesIO(raw)) as stream:
                    return _read_within(stream, limits.expansion_limit(len(raw)), name)
            except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
                raise DataError(f"{name} is a damaged {method} file: {error}") from None
    return raw


def _read_within(stream: io.BufferedIOBase, limit: int, name: str) -> bytes:
    expanded = io.BytesIO()
    while chunk := stream.read(2**20):
        expanded.write(chunk)
        if expanded.tell() > limit:
            raise limits.expansion_error(name, "Decompress it first.")
    return expanded.getvalue()


def binary_format(raw: bytes, name: str) -> str | None:
    """The format that the first bytes declare; None for text."""
    head = raw[:256]
    for signature, what in _FOREIGN.items():
        if re.match(signature, head):
            raise DataError(
                f"{name} is {what}. qmodel reads delimited text, LIBSVM, .npz, .npy, "
                "Matrix Market and Parquet."
            )
    if raw[257:265] in (b"ustar\x0000", b"ustar  \x00"):
        raise DataError(f"{name} is a tar archive. Unpack it and load the file inside.")
    return next((found for mark, found in _SIGNATURES.items() if re.match(mark, head)), None)


def format_by_extension(name: str) -> str | None:
    stem = re.sub(r"\.(gz|bz2|xz)$", "", name.lower())
    return _EXTENSIONS.get(os.path.splitext(stem)[1])
