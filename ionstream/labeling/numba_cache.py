"""Load compiled entries from numba's cache without setting up its compiler.

Before it looks in its cache, numba imports everything that it could need in order to compile, SciPy's linear algebra
among it. That is about half of a command's start-up. Code that is already compiled needs only numba's runtime.
The cache is also given a key that covers the steps in other files.
"""

from functools import cached_property
from pickle import UnpicklingError
from typing import Any, TypeVar

from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

from ionstream.labeling.cache_key import cache_key

_Entry = TypeVar("_Entry")
_BORROWED = ("_guard_against_spurious_io_errors", "_load_overload")


CAN_KEY_CACHE = hasattr(FunctionCache, "_index_key")
"""Under a numba whose cache cannot take our key, entries are not cached: slow to start, but never stale."""


class _KeyedCache(FunctionCache):
    @cached_property
    def _reached(self) -> str:
        """Worked out at the first call, when every step has been declared."""
        return cache_key(self._py_func)

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return super()._index_key(sig, codegen), self._reached

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """An index left by another release may name classes that have moved since. It is emptied, as a miss."""
        try:
            return self._load(sig, target_context)
        except (ImportError, AttributeError, EOFError, UnpicklingError):
            self.flush()
            return None

    def _load(self, sig: Any, target_context: Any) -> Any:
        return super().load_overload(sig, target_context)


class _LightCache(_KeyedCache):
    def _load(self, sig: Any, target_context: Any) -> Any:
        """On a miss, numba goes on to compile, and sets the compiler up then."""
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)


def load_lightly(entry: _Entry) -> _Entry:
    """An entry that is not cached, or not compiled at all, is left as it is."""
    cache = getattr(entry, "_cache", None)
    if isinstance(cache, FunctionCache):
        cache.__class__ = _LightCache if all(hasattr(cache, name) for name in _BORROWED) else _KeyedCache
    return entry
