"""Choose the adapter for an input, and keep its bad records from stopping the good ones."""

import os
from collections.abc import Callable, Iterator

from ionstream.errors import InputError, SettingsError
from ionstream.instruments.adapter import Adapter, Input, is_regular_file
from ionstream.instruments.edam import EDAM
from ionstream.instruments.jsonl import JSON_LINES
from ionstream.particle import POLARITIES, Particle, Polarity
from ionstream.text import display_name, open_text

# The first that recognises an input reads it, so the loosest format comes last.
ADAPTERS = {adapter.name: adapter for adapter in (JSON_LINES, EDAM)}


def read_particles(
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    polarity: Polarity = "positive",
    on_error: Callable[[InputError], object] | None = None,
) -> Iterator[Particle]:
    """Stream the particles of a file, a pipe, or `-` for standard input.

    The format is detected from the content unless it is given. `polarity` is for formats whose m/z have no sign.
    Whatever cannot be read, a record or the file itself, goes to `on_error`, and reading goes on where it can.
    Without `on_error`, every good particle is yielded first and then one InputError is raised.
    """
    check_options(format, polarity)
    records = _read_records(Input(os.fspath(path), polarity), format)
    return _divert_errors(records, on_error)


def check_options(format: str | None, polarity: str) -> None:
    if format is not None and format not in ADAPTERS:
        raise SettingsError(f"format {format!r} is unknown: choose from {', '.join(ADAPTERS)}")
    if polarity not in POLARITIES:
        raise SettingsError(f"polarity {polarity!r} is unknown: choose from {', '.join(POLARITIES)}")


def _divert_errors(
    records: Iterator[Particle | InputError], on_error: Callable[[InputError], object] | None
) -> Iterator[Particle]:
    first: InputError | None = None
    refused = 0
    for record in records:
        if isinstance(record, Particle):
            yield record
        elif on_error is not None:
            on_error(record)
        else:
            first = first or record
            refused += 1
    if first is not None:
        raise first if refused == 1 else InputError(f"{first} (and {refused - 1:,} more refused)")


def _read_records(origin: Input, format: str | None) -> Iterator[Particle | InputError]:
    try:
        with open_text(origin.path) as stream:
            # A pipe may have nothing to pass on, but an empty file is what a failed export leaves.
            if not stream.head and is_regular_file(origin.path):
                raise InputError(f"{origin.path}: the file is empty")
            adapter = ADAPTERS[format] if format else _detect(stream.head, origin)
            yield from adapter.read(stream, origin)
    except InputError as error:
        yield error
    except OSError as error:
        yield InputError(f"{display_name(origin.path)}: {error.strerror or error}")


def _detect(head: str, origin: Input) -> Adapter:
    for adapter in ADAPTERS.values():
        if adapter.recognises(head):
            return adapter
    known = " or ".join(f"{adapter.description} (--format {adapter.name})" for adapter in ADAPTERS.values())
    start = head.lstrip().partition("\n")[0][:40]
    raise InputError(f"{display_name(origin.path)}: the format is unknown: it starts {start!a}, and is not {known}")
