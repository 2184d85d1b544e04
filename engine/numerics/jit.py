"""How kernels are compiled: cached on disk, without the GIL, and without Python's division checks."""

import hashlib
import logging
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    return _compile(function)


def lean_kernel(function: Function) -> Function:
    """A kernel that allocates nothing, and so skips the atomic reference counts on every array it touches."""
    return _compile(function, _nrt=False)


def inline_kernel(function: Function) -> Function:
    """A small kernel that must merge with its caller's loop for that loop to vectorise."""
    return _compile(function, forceinline=True, _nrt=False)


def summing_kernel(function: Function) -> Function:
    """A lean kernel that may add in any order, so that its sums vectorise.

    It keeps the GIL: it is done sooner than it would get that back from a busy thread.
    """
    return _compile(function, _nrt=False, nogil=False, fastmath={"contract", "reassoc"})


def with_fixed_types(compiled: Function) -> Function:
    """A lean kernel for every block. It saves the 3 microseconds that numba takes to tell the types of its arguments.

    Those of the first call hold for all, unchecked, except that arrays may be read-only or not.
    """
    machine_code = None

    def call(*arguments: Any) -> Any:
        nonlocal machine_code
        if machine_code is None:
            machine_code = compiled.compile(tuple(map(_writable_type, arguments)))  # type: ignore[attr-defined]
        return machine_code(*arguments)

    return cast(Function, call)


def _writable_type(value: object) -> Any:
    if type(value) is tuple:
        return numba.types.Tuple([_writable_type(item) for item in value])
    kind = numba.typeof(value)
    return kind.copy(readonly=False) if isinstance(kind, numba.types.Array) else kind


def _compile(function: Function, **options: object) -> Function:
    # numba renews a cached kernel when its own file changes, but not when a kernel that it calls does.
    # The name selects the cache entry, so it is made to depend on their files, and on their names in turn.
    callees = [value for value in function.__globals__.values() if _is_compiled(value)]
    modules = sorted({__name__} | {callee.__module__ for callee in callees})
    names = sorted(callee.__qualname__ for callee in callees)
    digest = hashlib.sha256(b"".join(map(_source, modules)) + " ".join(names).encode())
    function.__qualname__ += f"_{digest.hexdigest()[:8]}"
    options = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}} | options
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # numba has found no folder to write to
        _warn_of_no_cache()
        return numba.njit(**options)(function)


@cache
def _warn_of_no_cache() -> None:
    logging.getLogger("fadeline").warning(
        "neither Fadeline's own folder nor ~/.cache can be written to, so its kernels are compiled at every start, "
        "which takes up to a minute. To keep them, set NUMBA_CACHE_DIR to a folder that can be written to."
    )


def _is_compiled(value: object) -> bool:
    return type(value).__module__.startswith("numba") and getattr(value, "__module__", "").startswith("fadeline")


@cache
def _source(module: str) -> bytes:
    return Path(sys.modules[module].__file__ or "").read_bytes()
