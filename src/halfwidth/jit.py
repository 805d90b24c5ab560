"""numba compilation, with a disk cache that is safe on a shared or read-only installation.

numba's own cache sits beside the source, misses edits to a callee in another file, and can pair an index with the
wrong code when two processes save at once. This one lives in the user's cache folder, under a digest of the module
and its imports, and saves under a lock. It rests on a private part of numba, so any failure of it costs a compilation
and nothing else. No kernel uses fastmath, which would let results depend on the CPU.
"""

import contextlib
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numpy.typing import NDArray

from halfwidth import user_cache
from halfwidth.fingerprint import code_digest

Array = NDArray[Any]
Floats = NDArray[np.float64]
_Function = TypeVar("_Function", bound=Callable[..., Any])
_LOCK_SECONDS = 10


def _prepare_to_load(context: Any) -> None:
    """Compiled code needs only their symbols. numba would first spend half a second on its compiler."""
    import numba.cpython.hashing  # noqa: F401
    from numba.core.runtime import rtsys

    rtsys.initialize(context)


@cache
def _shared_cache_class() -> type:
    from numba.core.caching import FunctionCache

    class SharedCache(FunctionCache):
        def load_overload(self, signature: Any, context: Any) -> Any:
            try:
                _prepare_to_load(context)
                return self._load_overload(signature, context)
            except Exception:
                with contextlib.suppress(Exception):
                    self.flush()
                return None

        def save_overload(self, *arguments: Any, **options: Any) -> None:
            from filelock import FileLock

            with contextlib.suppress(Exception), FileLock(Path(self.cache_path, "lock"), timeout=_LOCK_SECONDS):
                super().save_overload(*arguments, **options)

    return SharedCache


def _attach_cache(dispatcher: Any, function: Callable[..., Any], folder: Path) -> None:
    config: Any = numba.config
    users_setting = config.CACHE_DIR
    config.CACHE_DIR = str(folder / code_digest(function.__module__))
    try:
        shared = _shared_cache_class()(function)
    finally:
        config.CACHE_DIR = users_setting
    # numba falls back on the installation, and would not notice there that a callee has changed.
    if Path(shared.cache_path).is_relative_to(folder):
        dispatcher._cache = shared


def _compile(function: _Function, **options: Any) -> _Function:
    dispatcher: Any = numba.njit(error_model="numpy", nogil=True, **options)(function)
    if (folder := user_cache.folder()) and dispatcher is not function:
        with contextlib.suppress(Exception):
            _attach_cache(dispatcher, function, folder / user_cache.KERNELS)
    return cast(_Function, dispatcher)


def kernel(function: _Function) -> _Function:
    """Compile on first use."""
    return _compile(function)


def inlined(function: _Function) -> _Function:
    """Compile into the caller's loop, so that the loop vectorises and pays for no reference counts."""
    return _compile(function, inline="always")


class _Compilations(event.Listener):
    """A kernel's callees compile within its own compilation."""

    def __init__(self, report: Callable[[bool], object]) -> None:
        self._report, self._depth = report, 0

    def on_start(self, _event: Any) -> None:
        self._depth += 1
        if self._depth == 1:
            self._report(True)

    def on_end(self, _event: Any) -> None:
        self._depth -= 1
        if self._depth == 0:
            self._report(False)


@contextlib.contextmanager
def reporting_compilation(report: Callable[[bool], object]) -> Iterator[None]:
    """`report` is told when a kernel that the cache lacks starts to compile, and when it ends."""
    with event.install_listener("numba:compile", _Compilations(report)):
        yield
