"""The folder that holds emitted code and symbolic results between processes."""

import atexit
import contextlib
import functools
import os
import shutil
import tempfile
import warnings
from pathlib import Path

from qmodel.errors import QModelWarning


def folder() -> Path:
    """A folder that only this user can write to, since code is loaded from it."""
    chosen = os.environ.get("QMODEL_CACHE_DIR")
    if not chosen:
        home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
        chosen = os.path.join(home, "qmodel")
    return _private_folder(chosen)


def read_text(name: str) -> str | None:
    try:
        return (folder() / name).read_text(encoding="utf-8")
    except (OSError, UnicodeError):
        return None


def write_text(name: str, text: str) -> None:
    """Readers see all of the text or none. A failure only means that the work is done again."""
    with contextlib.suppress(OSError):
        target = folder()
        target.mkdir(mode=0o700, parents=True, exist_ok=True)
        handle, draft = tempfile.mkstemp(dir=target, suffix=".draft")
        try:
            with os.fdopen(handle, "w", encoding="utf-8", newline="\n") as file:
                file.write(text)
            os.replace(draft, target / name)
        finally:
            Path(draft).unlink(missing_ok=True)


@functools.cache
def _private_folder(root: str) -> Path:
    user = os.getuid() if hasattr(os, "getuid") else None
    path = Path(root).absolute() / ("code" if user is None else f"user-{user}")
    try:
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        path.mkdir(mode=0o700, exist_ok=True)
        status = path.lstat()
        if user is not None and (status.st_uid != user or status.st_mode & 0o022):
            raise PermissionError("other users can write to it")
        with tempfile.TemporaryFile(dir=path):
            return path
    except OSError as error:
        warnings.warn(
            f"Compiled code cannot be kept in {path} ({error.strerror or error}), so each run "
            "compiles again. Set QMODEL_CACHE_DIR to a folder of your own.",
            QModelWarning,
            stacklevel=2,
        )
        return _temporary_folder()


def _temporary_folder() -> Path:
    path, owner = tempfile.mkdtemp(prefix="qmodel-"), os.getpid()

    @atexit.register
    def remove() -> None:
        if os.getpid() == owner:  # a forked child must leave it to its parent
            shutil.rmtree(path, ignore_errors=True)

    return Path(path)
