"""The errors that ionstream raises on purpose. Each message names the place and the cause."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from types import GeneratorType
from typing import ParamSpec, TypeVar, cast


class IonstreamError(Exception):
    """A failure that the user can act on. Commands print it without a traceback and exit 1."""


class InputError(IonstreamError, ValueError):
    """A record or file that cannot be read."""


class LibraryError(IonstreamError, ValueError):
    """A signature library that cannot be used."""


class SettingsError(IonstreamError, ValueError):
    """Settings that are impossible, alone or together. Commands exit 2."""


# Messages are written once, with a command's flags. What follows turns those into keywords for a caller in Python.
_FLAG = re.compile(r"(?<![^\s(])--([a-z]+(?:-[a-z]+)*)(?![\w/\\-]|\.\w)")
_KEYWORDS = {"from": "start", "to": "end", "count-by": "every"}
_in_command = ContextVar("in_command", default=False)

_Parameters = ParamSpec("_Parameters")
_Result = TypeVar("_Result")
_Error = TypeVar("_Error", bound=IonstreamError)


def in_keywords(message: str) -> str:
    """The message with `min_support` for `--min-support`, unless a command is running."""
    if _in_command.get():
        return message
    return _FLAG.sub(lambda flag: _KEYWORDS.get(flag[1], flag[1].replace("-", "_")), message)


def reworded(error: _Error) -> _Error:
    error.args = tuple(in_keywords(part) if isinstance(part, str) else part for part in error.args)
    return error


@contextmanager
def naming_keywords() -> Iterator[None]:
    try:
        yield
    except IonstreamError as error:
        reworded(error)
        raise


def names_keywords(function: Callable[_Parameters, _Result]) -> Callable[_Parameters, _Result]:
    """For a public function: its errors, and those of a generator that it returns, name keywords and not flags."""

    @wraps(function)
    def public(*arguments: _Parameters.args, **keywords: _Parameters.kwargs) -> _Result:
        with naming_keywords():
            result = function(*arguments, **keywords)
        return cast(_Result, _generate(result)) if isinstance(result, GeneratorType) else result

    return public


def _generate(items: Iterator[object]) -> Iterator[object]:
    with naming_keywords():
        yield from items


@contextmanager
def naming_flags() -> Iterator[None]:
    """A command runs within this, so that the public functions that it calls leave flags as they are."""
    token = _in_command.set(True)
    try:
        yield
    finally:
        _in_command.reset(token)
