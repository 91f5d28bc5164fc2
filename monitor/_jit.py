"""Typed wrappers around numba, so that every kernel is compiled and cached the same way."""

from collections.abc import Callable
from typing import ParamSpec, TypeVar, cast

import numba

_P = ParamSpec("_P")
_R = TypeVar("_R")


def _compile(function: Callable[_P, _R], **options: object) -> Callable[_P, _R]:
    try:
        compiled = numba.njit(cache=True, error_model="numpy", **options)(function)
    except RuntimeError:  # Nowhere to write a cache, as in a read-only install with no home.
        compiled = numba.njit(error_model="numpy", **options)(function)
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
