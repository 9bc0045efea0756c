"""Turn emitted source into a callable, by way of the disk cache."""

import contextlib
import gc
import hashlib
import sys
import threading
from collections.abc import Callable, Iterator
from types import ModuleType
from typing import Any

from qmodel import cache

_loaded: dict[str, "Compiled"] = {}
_lock = threading.Lock()


@contextlib.contextmanager
def _collector_paused() -> Iterator[None]:
    """numba makes a great many objects that all stay alive, and scanning them is time lost."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class Compiled:
    """One kernel of an emitted module. It is compiled, or read from disk, at its first call."""

    def __init__(self, name: str, root: str, source: str) -> None:
        self._name, self._root, self._source = name, root, source
        self._function = self._define(keep=True)
        self._ready = False

    def __call__(self, *arguments: Any) -> Any:
        if not self._ready:
            with _collector_paused():
                self._compile(arguments)
        return self._function(*arguments)

    def _define(self, keep: bool) -> Any:
        file = f"{self._name}.py"
        if keep and cache.read_text(file) != self._source:
            cache.write_text(file, self._source)
        module = ModuleType(self._name)
        module.__file__ = str(cache.folder() / file)
        sys.modules[self._name] = module  # numba looks its cached functions up here
        # The text in memory is what runs; the file only anchors numba's cache.
        exec(compile(self._source, module.__file__, "exec"), module.__dict__)
        function = getattr(module, self._root)
        if keep:
            with contextlib.suppress(RuntimeError, OSError):  # the folder has gone or is full
                function.enable_caching()
        return function

    def _read_cached(self, signature: tuple[Any, ...]) -> bool:
        """numba's own route first imports its whole compiler, a third of a short script's time."""
        from numba.core.compiler_lock import global_compiler_lock
        from numba.core.runtime import rtsys

        function = self._function
        if not hasattr(function._cache, "_load_overload"):
            return False
        with global_compiler_lock:
            if signature not in function.overloads:
                rtsys.initialize(function.targetctx)
                result = function._cache._load_overload(signature, function.targetctx)
                if result is not None:
                    function.add_overload(result)
            return signature in function.overloads

    def _compile(self, arguments: tuple[Any, ...]) -> None:
        from numba import typeof

        signature = tuple(typeof(argument) for argument in arguments)
        try:
            if not self._read_cached(signature):
                self._function.compile(signature)
        except Exception:  # a damaged file can fail in any way; a real fault fails again below
            for damaged in cache.folder().glob(f"__pycache__/{self._name}.*"):
                with contextlib.suppress(OSError):
                    damaged.unlink()
            self._function = self._define(keep=False)
            self._function.compile(signature)
        self._ready = True


def load(root: str, source: str, types: str) -> Callable[..., Any]:
    """`types` tells apart the array types, so that no two processes race to number a signature."""
    with _collector_paused():
        import numba
        import numpy

    tools = f"numba {numba.__version__}, numpy {numpy.__version__}"
    source = f"# Emitted by qmodel for {types} with {tools}.\n{source}"
    name = f"qmodel_{root}_{hashlib.sha256(source.encode()).hexdigest()[:20]}"
    with _lock:
        if name not in _loaded:
            _loaded[name] = Compiled(name, root, source)
        return _loaded[name]
