"""Typed wrappers around numba, so that every kernel is compiled and cached the same way."""

import functools
import hashlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, cast

import numba
from numba.core.caching import FunctionCache

_P = ParamSpec("_P")
_R = TypeVar("_R")


@functools.cache
def _digest(path: str) -> str:
    with suppress(OSError):
        return hashlib.sha256(Path(path).read_bytes()).hexdigest()
    return path  # A frozen program has no source files.


def _ingredients(function: Any) -> Iterator[object]:
    """What is built into a kernel: the numbers that it names, and the kernels that it calls."""
    for name in function.__code__.co_names:
        value = function.__globals__.get(name)
        if isinstance(value, int | float | tuple):
            yield value
        elif callee := getattr(value, "py_func", None):
            yield _digest(callee.__code__.co_filename)
            yield from _ingredients(callee)


class _Cache(FunctionCache):  # type: ignore[misc]
    """numba's own would stop the monitor over a full disk or a file cut short by a power failure,
    and would run old code after a change to any file but the kernel's own."""

    def _index_key(self, signature: object, codegen: object) -> tuple[object, ...]:
        ingredients = _digest(__file__), *_ingredients(self._py_func)  # This file has the options.
        return *super()._index_key(signature, codegen), repr(ingredients)

    def load_overload(self, signature: object, context: object) -> object:
        try:
            return super().load_overload(signature, context)
        except Exception:  # Unpickling can raise almost anything.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: object, compiled: object) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception:
            # The index is written first, and may now point at an older version's code.
            with suppress(OSError):
                Path(self._cache_file._index_path).unlink()


def _compile(function: Callable[_P, _R], **options: object) -> Callable[_P, _R]:
    compiled = numba.njit(error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    _digest(function.__code__.co_filename)  # Now, in case the file is replaced later.
    # There may be nowhere to write a cache, as in a read-only install with no home.
    with suppress(RuntimeError):
        compiled._cache = _Cache(function)
    return cast(Callable[_P, _R], compiled)


def kernel(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Compile with strict IEEE arithmetic."""
    return _compile(function)


def fast_kernel(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Compile with leave to reorder sums and fuse multiplies, which lets loops vectorise."""
    return _compile(function, fastmath={"reassoc", "contract", "nsz", "arcp"})


def background_kernel(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Compile like `kernel`, for a worker thread: the event loop runs on while this does."""
    return _compile(function, nogil=True)
