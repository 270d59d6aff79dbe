"""How the inner loops are compiled and cached."""

from __future__ import annotations

import hashlib
import random
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numpy.typing import NDArray

Function = TypeVar("Function", bound=Callable[..., Any])
Array = NDArray[Any]
Record = Any  # one row of a structured array, whose fields Numba reads as attributes


@cache
def _digest(folder: Path) -> str:
    sources = [*sorted(folder.glob("*.py")), Path(__file__), Path(__file__).with_name("ground.py")]
    kernels = [text for text in map(Path.read_bytes, sources) if b"@kernel" in text or b"@inlined" in text]
    return hashlib.sha256(b"".join(kernels)).hexdigest()[:8]


def kernel(function: Function, inline: bool = False) -> Function:
    """Compile a function that allocates nothing, so that it needs neither the GIL nor reference counts."""
    # Numba notices a change to a function's own file, but not to the files of those that it calls.
    function.__qualname__ += "_" + _digest(Path(function.__code__.co_filename).parent)
    options: dict[str, Any] = {
        "nogil": True,
        "error_model": "numpy",
        "_nrt": False,
        "no_cfunc_wrapper": True,
        "forceinline": inline,
    }
    options["fastmath"] = {"nnan", "nsz"}  # neither changes a rounding, so every machine finds the same plan
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # neither the install nor the user's cache folder is writable
        return cast(Function, numba.njit(**options)(function))


def inlined(function: Function) -> Function:
    """A kernel so small that calling it would cost more than running it."""
    return kernel(function, inline=True)


def is_compiled(function: Any) -> bool:
    """Whether a kernel is in memory or in the cache."""
    index = getattr(getattr(function, "_cache", None), "_cache_file", None)
    return bool(getattr(function, "signatures", True) or (index is not None and index._load_index()))


@inlined
def below(count: int) -> int:
    """A random index. Each thread has its own generator, which every search seeds as it starts."""
    return int(random.random() * count)
