"""How the labeler's steps are declared, so that one source serves both back ends.

A `step` is a plain Python function that numba can also compile into the kernel. The HiGHS back end calls the very
same searches and record writer uncompiled. Steps allocate nothing: their scratch space is made once, in Python.
That lets numba drop its reference counting, which would cost more than the arithmetic on blocks of a few rows.
"""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numba import njit
from numba.extending import register_jitable
from numpy.typing import NDArray

from ionstream.labeling.loading import load_lightly
from ionstream.labeling.pipelines import ENTRY_PIPELINE, SHORT_LOOP_PIPELINE, SMALL_STEP_PIPELINE, STEP_PIPELINE

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Bytes: TypeAlias = NDArray[np.uint8]
Records: TypeAlias = Any
"""An array of one of the record types below. Taking an element gives a reference, not a copy."""
Record: TypeAlias = Any

_OPTIONS: Any = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
OPTIONS: Any = _OPTIONS | STEP_PIPELINE
"""For a step."""

_Function = TypeVar("_Function", bound=Callable[..., Any])


def step(function: _Function) -> _Function:
    register_jitable(**OPTIONS)(function)
    return function


def small_step(function: _Function) -> _Function:
    """A step that is compiled into its callers, because passing its arrays would cost more than its work."""
    register_jitable(**_OPTIONS, **SMALL_STEP_PIPELINE)(function)
    return function


def entry(function: _Function, *, short_loops: bool = False) -> _Function:
    """A function that Python calls and that runs compiled, without the GIL. It is compiled at first use, and cached.

    The cache watches only the function's own file, so for steps in other files see `source_digest`.
    With `short_loops`, loops are not made into vector instructions, which take longer to set up than a few turns take.
    """
    pipeline = SHORT_LOOP_PIPELINE if short_loops else ENTRY_PIPELINE
    try:
        compiled: Any = njit(function, cache=True, nogil=True, **_OPTIONS, **pipeline)
    except RuntimeError:  # no folder to cache in can be written
        compiled = njit(function, nogil=True, **_OPTIONS, **pipeline)
    return load_lightly(compiled)


def source_digest(*sources: str) -> str:
    """A hash of the files and folders of this package that hold an entry's steps, and the constants that they use.

    numba watches only an entry's own file for changes, but it keys its cache on the entry's closure as well. So an
    entry with steps in other files is made inside a function, and refers to this digest.
    """
    paths = [Path(__file__).with_name(source) for source in ("compiled.py", "pipelines.py", *sources)]
    files = [file for path in paths for file in (sorted(path.glob("*.py")) if path.is_dir() else [path])]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


def record_type(**fields: type) -> np.dtype[Any]:
    """A record whose fields read as attributes, compiled or not."""
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))
