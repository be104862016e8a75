"""The errors that ionstream raises on purpose. Each message names the place and the cause."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from inspect import signature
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
_KEYWORDS = {"from": "start", "to": "end", "count-by": "every", "no-transpose": "transpose=False"}
_in_command = ContextVar("in_command", default=False)

_Parameters = ParamSpec("_Parameters")
_Result = TypeVar("_Result")
_Error = TypeVar("_Error", bound=IonstreamError)


def in_keywords(message: str) -> str:
    """The message with `min_support` for `--min-support`, unless a command is running."""
    if _in_command.get():
        return message
    return _FLAG.sub(lambda flag: _KEYWORDS.get(flag[1], flag[1].replace("-", "_")), message)


def reworded(error: _Error, keywords: Iterable[str] = ()) -> _Error:
    """A message that starts with one of `keywords` in words, as "min support is 0" does, gets the keyword too."""
    if _in_command.get() or not error.args or not isinstance(error.args[0], str):
        return error
    message = in_keywords(error.args[0])
    for keyword in keywords:
        if message.startswith(f"{keyword.replace('_', ' ')} "):
            message = keyword + message[len(keyword) :]
    error.args = (message, *error.args[1:])
    return error


@contextmanager
def naming_keywords(keywords: Iterable[str] = ()) -> Iterator[None]:
    try:
        yield
    except IonstreamError as error:
        reworded(error, keywords)
        raise


def names_keywords(function: Callable[_Parameters, _Result]) -> Callable[_Parameters, _Result]:
    """For a public function: the errors that it raises, now or as a generator, or gives `on_error`, name keywords."""
    names = tuple(signature(function).parameters)

    @wraps(function)
    def public(*arguments: _Parameters.args, **keywords: _Parameters.kwargs) -> _Result:
        if callable(on_error := keywords.get("on_error")):
            keywords["on_error"] = lambda error: on_error(reworded(error))
        with naming_keywords(names):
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
