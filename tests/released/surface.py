"""Describe what programs can rely on. It runs under the release, for the snapshot, and under today's code."""

import inspect
import re
from importlib import import_module
from urllib.request import ProxyHandler, build_opener

import typer
from prometheus_client.parser import text_string_to_metric_families

REQUIRED = "required"
_METHODS_WITH_SYNTAX = ("__len__", "__iter__", "__contains__", "__getitem__")


def find(path):
    module, _, name = path.rpartition(".")
    return getattr(import_module(module), name)


def parameters(function):
    """The name, kind and default of each, or None if it has no signature."""
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    return [[one.name, one.kind.name, REQUIRED if one.default is one.empty else _shown(one.default)] for one in found]


def _shown(default):
    return re.sub(r" at 0x\w+", "", repr(default))


def describe_name(path):
    thing = find(path)
    if not inspect.isclass(thing):
        return {"parameters": parameters(thing) if inspect.isfunction(thing) else None, "members": {}, "bases": []}
    names = [name for name in dir(thing) if not name.startswith("_") or name in _METHODS_WITH_SYNTAX]
    members = {name: getattr(thing, name) for name in names if not hasattr(Exception, name)}
    return {
        "parameters": parameters(thing),
        "members": {name: parameters(value) if inspect.isroutine(value) else None for name, value in members.items()},
        "bases": [base.__name__ for base in thing.__mro__ if issubclass(base, Exception)],
    }


def commands():
    """Each command by its words, such as "library show"."""
    found = dict(typer.main.get_command(find("ionstream.cli.app.build_app")()).commands)
    for name, command in list(found.items()):
        if hasattr(command, "commands"):
            found |= {f"{name} {subname}": subcommand for subname, subcommand in found.pop(name).commands.items()}
    return found


def describe_flags(command):
    """Each spelling of a flag, and each argument by its place. Of the traits, only those that it has."""
    described = {}
    arguments = [one for one in command.params if one.param_type_name == "argument"]
    for one in command.params:
        traits = {
            "default": None if one.default is None else _shown(one.default),
            "required": one.required,
            "switch": getattr(one, "is_flag", False),
            "many": one.multiple or one.nargs == -1,
            "choices": [str(choice) for choice in one.type_descriptor.choices or ()],
        }
        spellings = [f"argument {arguments.index(one) + 1}"] if one in arguments else [*one.opts, *one.secondary_opts]
        for spelling in spellings:
            described[spelling] = {trait: value for trait, value in traits.items() if value}
    return described


def fetch(port, route):
    """The content type and text of an answer. None until the server is up and answers 200."""
    try:
        with build_opener(ProxyHandler({})).open(f"http://127.0.0.1:{port}{route}", timeout=60) as answer:
            return answer.headers.get_content_type(), answer.read().decode()
    except OSError:
        return None


def describe_metrics(text):
    """The type and the label names of each of ionstream's metrics."""
    return {
        family.name: [family.type, sorted({label for sample in family.samples for label in sample.labels})]
        for family in text_string_to_metric_families(text)
        if family.name.startswith("ionstream_")
    }
