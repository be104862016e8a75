"""Load compiled entries from numba's cache without setting up its compiler.

Before it looks in its cache, numba imports everything that it could need in order to compile, SciPy's linear algebra
among it. That is about half of a command's start-up. Code that is already compiled needs only numba's runtime.
"""

from typing import Any, TypeVar

from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

_Entry = TypeVar("_Entry")
_BORROWED = ("_guard_against_spurious_io_errors", "_load_overload")


class _LightCache(FunctionCache):
    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """On a miss, numba goes on to compile, and sets the compiler up then."""
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)


def load_lightly(entry: _Entry) -> _Entry:
    """An entry that is not cached, or not compiled at all, is left as it is. So is any under a numba that differs."""
    cache = getattr(entry, "_cache", None)
    if type(cache) is FunctionCache and all(hasattr(cache, name) for name in _BORROWED):
        cache.__class__ = _LightCache
    return entry
