"""The one way to compile a hot loop."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numba


def compiled(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """Decorate a function with numba's `njit`, with or without further `options` of that.

    It frees the interpreter lock, and is cached on disk if numba has a folder that it may write.
    """
    if function is None:
        return partial(compiled, **options)
    try:
        return numba.njit(cache=True, nogil=True, **options)(function)
    except RuntimeError:
        return numba.njit(nogil=True, **options)(function)
