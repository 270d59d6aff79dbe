"""How the inner loops are compiled and cached."""

from __future__ import annotations

import random
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numpy.typing import NDArray

from capsport_ros.deployment.joint.caching import digest

Function = TypeVar("Function", bound=Callable[..., Any])
Array = NDArray[Any]
Record = Any  # one row of a structured array, whose fields Numba reads as attributes


def _compiled(function: Function, **options: Any) -> Function:
    """No kernel allocates, so none needs the GIL or reference counts. These two fast-math flags change no rounding."""
    options |= {
        "nogil": True,
        "no_cfunc_wrapper": True,
        "error_model": "numpy",
        "_nrt": False,
        "fastmath": {"nnan", "nsz"},
    }
    return cast(Function, numba.njit(**options)(function))


def entry(function: Function) -> Function:
    """Compile and cache a function that Python calls."""
    function.__qualname__ += "_" + digest(Path(function.__code__.co_filename).parent)
    try:
        return _compiled(function, cache=True)
    except RuntimeError:  # neither the install nor the user's cache folder is writable
        return _compiled(function)


def kernel(function: Function) -> Function:
    """Compile a function that only compiled code may call, which spares compiling a wrapper for Python."""
    return _compiled(function, no_cpython_wrapper=True)


def inlined(function: Function) -> Function:
    """A kernel so small that calling it would cost more than running it."""
    return _compiled(function, no_cpython_wrapper=True, forceinline=True)


def is_ready(function: Any) -> bool:
    """Whether an entry is in memory or in the cache."""
    index = getattr(getattr(function, "_cache", None), "_cache_file", None)
    return bool(getattr(function, "signatures", True) or (index is not None and index._load_index()))


@inlined
def below(count: int) -> int:
    """A random index. Each thread has its own generator, which every search seeds as it starts."""
    return int(random.random() * count)
