"""Work out what an entry's machine code depends on, so that its cache is never stale.

numba watches only an entry's own file. But it also compiles in every step that the entry reaches, and the value of
every constant that they use. This follows objects, not import statements, so it is no matter how those are spelled.
"""

import hashlib
import inspect
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

COMPILED_FORMS: dict[Callable[..., Any], list[Callable[..., Any]]] = {}
"""By function: the overloads that stand for it in compiled code, which no global leads to."""


@cache
def hash_file(path: str) -> str:
    """Each file is read once, when its first step is declared, so a later edit is not taken for the code that runs."""
    try:
        return hashlib.sha256(Path(path).read_bytes()).hexdigest()
    except OSError:  # typed at a prompt, or installed without source; numba caches neither
        return ""


_COMPILER_FILES = ("compiled.py", "numba_pipelines.py", "numba_indexes.py")
_HOW_TO_COMPILE = [hash_file(str(Path(__file__).with_name(name))) for name in _COMPILER_FILES]


def cache_key(entry: Callable[..., Any]) -> str:
    """A hash of the source files of the functions that `entry` can reach, and of the constants that they use."""
    packages = {_package_of(entry.__module__), _package_of(__name__)}
    facts = list(_HOW_TO_COMPILE)
    reached = [entry]
    for function in reached:  # it grows
        plain = inspect.unwrap(function)
        facts.append(hash_file(plain.__code__.co_filename))
        called = list(COMPILED_FORMS.get(function, ()))
        for value in _values_used(plain, packages):
            value = getattr(value, "py_func", value)
            if not isinstance(value, FunctionType):
                facts.append(_describe(value))
            elif _package_of(value.__module__) in packages:
                called.append(value)
        reached += [other for other in dict.fromkeys(called) if other not in reached]
    return hashlib.sha256("\n".join(facts).encode()).hexdigest()


def _package_of(module: str) -> str:
    return module.partition(".")[0]


def _values_used(function: Any, packages: set[str]) -> Iterator[Any]:
    """Its defaults, its closure, the globals that it names, and what it names in the modules among those."""
    names = list(dict.fromkeys(_names_in(function.__code__)))
    values = [*(function.__defaults__ or ()), *(cell.cell_contents for cell in function.__closure__ or ())]
    values += [function.__globals__[name] for name in names if name in function.__globals__]
    opened = set()
    for value in values:  # it grows
        if not isinstance(value, ModuleType):
            yield value
        elif value not in opened and _package_of(value.__name__) in packages:
            opened.add(value)
            values += [vars(value)[name] for name in names if name in vars(value)]


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def _describe(value: Any) -> str:
    """A constant as text that is the same in every process."""
    if isinstance(value, np.ndarray):
        return f"{value.dtype.descr} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
    if isinstance(value, tuple):
        return f"{getattr(value, '_fields', '')}({','.join(map(_describe, value))})"
    if isinstance(value, type):  # such as a named tuple that a step makes
        return f"{value.__name__} {getattr(value, '_fields', '')} {getattr(value, '_field_defaults', '')}"
    if isinstance(value, int | float | complex | str | bytes | np.generic | np.dtype | None):
        return repr(value)
    return type(value).__name__
