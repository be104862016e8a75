"""Settings from the environment and from one TOML file, for any flag of any command.

A flag beats the environment, which beats the command's own table in the file, which beats the file's top level.
"""

import functools
import inspect
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from ionstream.errors import SettingsError

PREFIX = "IONSTREAM_"
_MAX_BYTES = 1_000_000
_NOT_SETTINGS = {"help", "config", "version"}
# A value for one of these from a stronger source cancels a weaker source's value for the other.
_RIVALS = {"slack": "error_bound", "error_bound": "slack"}
# A `web_port` that all commands can see is the worker's, and two parts on one machine cannot both have it.
_OWN_PORT_ONLY = {"record", "watch"}

Command = Any  # Typer keeps its command and parameter classes private


def configurable(command: Callable[..., None], all_commands: Callable[[], Command]) -> Callable[..., None]:
    """Add `--config` to a command, and take its flags' defaults from that file and the environment."""

    def load(context: typer.Context, path: Path | None) -> None:
        layers = [] if path is None else _file_layers(path, context, all_commands())
        environment = _environment_layer(context.command)
        if context.info_name in _OWN_PORT_ONLY:
            for shared in (*layers[:1], environment):
                shared.pop("web_port", None)
        context.default_map = _merge(context, [*layers, environment])

    @functools.wraps(command)
    def configured(context: typer.Context, config: Path | None, **given: Any) -> None:
        for name in _RIVALS.keys() & given.keys():
            if getattr(context.get_parameter_source(name), "name", "") == "COMMANDLINE":
                rival = _RIVALS[name]
                if getattr(context.get_parameter_source(rival), "name", "") == "DEFAULT_MAP":
                    given[rival] = None
        command(**given)

    option = typer.Option(
        help="Read settings from this TOML file.",
        metavar="FILE",
        envvar=f"{PREFIX}CONFIG",
        show_envvar=False,
        is_eager=True,
        callback=load,
    )
    only = inspect.Parameter.KEYWORD_ONLY
    parameters = [
        inspect.Parameter("context", only, annotation=typer.Context),
        *(parameter.replace(kind=only) for parameter in inspect.signature(command).parameters.values()),
        inspect.Parameter("config", only, default=None, annotation=Annotated[Path | None, option]),
    ]
    configured.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    configured.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return configured


def _options(command: Command) -> dict[str, Any]:
    """A command's flags by key: the long name, with underscores."""
    keyed = {
        flag[2:].replace("-", "_"): parameter
        for parameter in command.params
        for flag in parameter.opts
        if flag.startswith("--")
    }
    return {key: parameter for key, parameter in keyed.items() if key not in _NOT_SETTINGS}


def _keys_within(command: Command) -> Iterator[str]:
    yield from _options(command)
    for subcommand in getattr(command, "commands", {}).values():
        yield from _keys_within(subcommand)


Layer = dict[str, tuple[Any, str]]
"""Values by key, each with the place that it came from."""


def _environment_layer(command: Command) -> Layer:
    layer: Layer = {}
    for key, parameter in _options(command).items():
        if text := os.environ.get(variable := PREFIX + key.upper()):
            layer[key] = (text.split(";") if parameter.multiple else text, variable)
    return layer


def _file_layers(path: Path, context: Any, root: Command) -> list[Layer]:
    """The top level, then each table on the way to this command. Every table is checked, whichever command runs."""
    layers = dict(_tables(_read_toml(path), root, path, ()))
    names: tuple[str, ...] = ()
    while context.parent is not None:
        names, context = (context.info_name, *names), context.parent
    return [layers.get(names[:depth], {}) for depth in range(len(names) + 1)]


def _read_toml(path: Path) -> dict[str, Any]:
    import tomllib

    from ionstream.text import open_text

    try:
        with open_text(path) as file:
            text = file.read(_MAX_BYTES + 1)
        if len(text) > _MAX_BYTES:
            raise SettingsError("past the limit of 1 MB a settings file")
        return tomllib.loads(text)
    except (ValueError, OSError, RecursionError) as error:
        raise SettingsError(f"{path}: {getattr(error, 'strerror', None) or error}") from None


def _tables(
    table: dict[str, Any], command: Command, path: Path, names: tuple[str, ...]
) -> Iterator[tuple[tuple[str, ...], Layer]]:
    from difflib import get_close_matches

    place = f"{path}, [{'.'.join(names)}]" if names else str(path)
    known, subcommands = set(_keys_within(command)), getattr(command, "commands", {})
    layer: Layer = {}
    for name, value in table.items():
        key = name.replace("-", "_")
        if isinstance(value, dict):
            if name not in subcommands:
                raise SettingsError(f"{place}: [{name}] is not a command")
            yield from _tables(value, subcommands[name], path, (*names, name))
        elif key not in known:
            near = get_close_matches(key.lower(), sorted(known), n=1)
            raise SettingsError(f"{place}: unknown key {name!r}" + (f": did you mean {near[0]}?" if near else ""))
        elif key in layer:
            raise SettingsError(f"{place}: {key} is given twice, with - and with _")
        else:
            layer[key] = (value, f"{place}: {name}")
    yield names, layer


def _merge(context: Any, layers: list[Layer]) -> dict[str, Any]:
    options, merged = _options(context.command), Layer()
    for layer in layers:
        for key in layer:
            merged.pop(_RIVALS.get(key, key), None)
        merged |= {key: entry for key, entry in layer.items() if key in options}
    defaults = {}
    for key, (value, place) in merged.items():
        # As text, a value is held to just the rules of the command line: `true` is no number, and 1.5 no count.
        texts = [str(item) for item in (value if isinstance(value, list) else [value])]
        parameter = options[key]
        defaults[parameter.name] = texts if parameter.multiple else ",".join(texts)
        try:
            parameter.process_value(context, defaults[parameter.name])
        except typer.BadParameter as error:
            raise SettingsError(f"{place}: {error.message}") from None
    return defaults
