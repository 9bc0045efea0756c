"""Output files, written whole or not at all, and never over an input."""

import os
import secrets
import shutil
from collections.abc import Iterable
from pathlib import Path

from qmodel.errors import DataError


def check_writable(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse now what writing would refuse after long work, and protect the inputs."""
    try:
        target = Path(os.path.realpath(path))
        if target.exists():
            for each in inputs:
                if os.path.exists(each) and target.samefile(each):
                    raise cannot_write(path, f"it would overwrite the input {str(each)!r}")
            if not target.is_file():
                raise cannot_write(path, "it is not an ordinary file")
            if not os.access(target, os.W_OK):
                raise cannot_write(path, "it is read-only")
        if not target.parent.is_dir():
            raise cannot_write(path, "its folder does not exist")
        trial = _scratch_beside(target)
        trial.touch(exist_ok=False)
        trial.unlink()
    except OSError as error:
        raise cannot_write(path, error.strerror) from None


def write_whole(path: Path, content: bytes) -> None:
    """A failure leaves an older file intact."""
    check_writable(path)
    target = Path(os.path.realpath(path))  # a link stays a link
    scratch = _scratch_beside(target)
    try:
        with scratch.open("xb") as file:
            if target.exists():
                shutil.copymode(target, scratch)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        scratch.replace(target)
    except OSError as error:
        raise cannot_write(path, error.strerror) from None
    finally:
        scratch.unlink(missing_ok=True)


def cannot_write(path: Path, reason: str | None) -> DataError:
    return DataError(f"Cannot write {str(path)!r}: {reason}.")


def _scratch_beside(target: Path) -> Path:
    return target.with_name(f".qmodel-{secrets.token_hex(8)}.tmp")
