"""Typed wrappers around numba, so that every kernel is compiled and cached the same way."""

import functools
import gc
import hashlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, cast

from numba.core import compiler
from numba.core.caching import FunctionCache
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import CPUDispatcher
from numba.core.types.misc import unliteral
from numba.core.typing import make_concrete_template

from monitor import _lanes

_P = ParamSpec("_P")
_R = TypeVar("_R")
_OPTIONS = {"nopython": True, "error_model": "numpy", "fastmath": False, "no_cfunc_wrapper": True}


@functools.cache
def _digest(path: str) -> str:
    with suppress(OSError):
        return hashlib.sha256(Path(path).read_bytes()).hexdigest()
    return path  # A frozen program has no source files.


def _ingredients(function: Any, seen: set[object]) -> Iterator[object]:
    """What is built into a kernel: the numbers that it names, and the kernels that it calls."""
    seen.add(function)  # Attributes count as names, so `np.zeros` leads back to a kernel `zeros`.
    for name in function.__code__.co_names:
        value = function.__globals__.get(name)
        if isinstance(value, int | float | tuple):
            yield value
        elif (callee := getattr(value, "py_func", None)) and callee not in seen:
            yield _digest(callee.__code__.co_filename)
            yield from _ingredients(callee, seen)


class _Cache(FunctionCache):  # type: ignore[misc]
    """numba's own would stop the monitor over a full disk or a file cut short by a power failure,
    and would run old code after a change to any file but the kernel's own."""

    def _index_key(self, signature: object, codegen: object) -> tuple[object, ...]:
        # This file has the options, and `_lanes` has operations that are not kernels.
        files = _digest(__file__), _digest(_lanes.__file__)
        ingredients = *files, *_ingredients(self._py_func, set())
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


class _Unfinished(JITCodeLibrary):  # type: ignore[misc]
    """Code that is only ever built into other code, and is optimised and assembled there."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Kernel(CPUDispatcher):  # type: ignore[misc]
    """When one kernel calls another, numba would also finish the callee for use from Python, once
    for each constant that it is given. That work is never used, and is a third of a first start."""

    def compile(self, sig: object) -> object:
        collecting = gc.isenabled()
        gc.disable()  # The compiler's many objects would be searched for cycles again and again.
        try:
            return super().compile(sig)
        finally:
            if collecting:
                gc.enable()

    @functools.cache  # noqa: B019 (a kernel lives as long as the program)
    def _as_callee(self, arguments: tuple[object, ...]) -> Any:
        flags, context = compiler.Flags(), self.targetctx
        self.targetdescr.options.parse_as_flags(flags, self.targetoptions)
        flags.no_compile = flags.no_cpython_wrapper = True
        library = _Unfinished(context.codegen(), self.__name__)
        callee = compiler.compile_extra(
            self.typingctx, context, self.py_func, arguments, None, flags, {}, library
        )
        context.insert_user_function(callee.fndesc, callee.fndesc, [library])
        return callee

    def get_call_template(self, args: object, kws: object) -> tuple[object, ...]:
        parameters, given = self._compiler.fold_argument_types(args, kws)
        arguments = tuple(map(unliteral, given))
        signatures = [self._as_callee(arguments).signature]
        return make_concrete_template(self.__name__, self, signatures), parameters, arguments, {}

    def get_overload(self, sig: tuple[object, ...]) -> object:
        return self._as_callee(tuple(sig)).fndesc


def _compile(function: Callable[_P, _R], **options: object) -> Callable[_P, _R]:
    compiled = _Kernel(function, targetoptions=_OPTIONS | options)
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
