"""Tell a table from other text, open it, and read it as wide or long."""

import io
import re
from collections.abc import Iterator
from contextlib import ExitStack, closing
from typing import BinaryIO, cast

from ionstream.errors import InputError
from ionstream.instruments.adapter import Adapter, Input
from ionstream.instruments.tables.cells import Cells
from ionstream.instruments.tables.columns import is_header
from ionstream.instruments.tables.long import read_long
from ionstream.instruments.tables.wide import read_wide
from ionstream.particle import Particle
from ionstream.text import TextStream, display_name
from ionstream.text.edam import END, NUMBER
from ionstream.text.table import MAX_TITLE_ROWS, read_table
from ionstream.text.workbook import is_workbook, open_sheet

_EDAM_END = re.compile(r"(?<!\S)-1 *\t*$", re.MULTILINE)
_NO_HEADER = (
    f"the table has no header in its first {MAX_TITLE_ROWS} rows, and programs order their columns differently: "
    "add one such as 'id,time,mz23,mz-46' (a row a particle) or 'particle,mz,area' (a row a peak)"
)


def holds_table(head: str) -> bool:
    """Whether this is the start of a workbook, or of text with a header that is understood."""
    if is_workbook(head):
        return True
    table = None if "\0" in head[:100] else read_table(io.StringIO(head), is_header)
    return table is not None and not (table.separator in (" ", "\t") and _is_edam(table.header.cells, head))


def _is_edam(first: list[str], head: str) -> bool:
    """A spectrum named `sample` looks like a header, until a `-1` closes it."""
    return all(NUMBER.fullmatch(word) and (word[0] != "-" or word == END) for word in first[1:]) and bool(
        _EDAM_END.search(head)
    )


def _recognises(head: str) -> bool:
    """Rows with no header count too, so that they are refused for that reason."""
    if holds_table(head):
        return True
    if "\0" in head[:100] or _EDAM_END.search(head):
        return False
    lines = [line for line in head.split("\n", 20)[:20] if line.strip()]
    counts = ([line.count(mark) for line in lines if mark in line] for mark in ",;\t|")
    return any(
        found and len(found) >= min(2, len(lines)) and len(set(found)) <= max(1, len(found) // 2) for found in counts
    )


def _read(stream: TextStream, origin: Input) -> Iterator[Particle | InputError]:
    name = display_name(origin.path)
    try:
        with ExitStack() as stack:
            if is_workbook(stream.head):
                table = stack.enter_context(
                    open_sheet(cast(BinaryIO, stream.buffer).read, is_header, origin.options.sheet)
                )
            else:
                table = read_table(stream, is_header)
            if table is None:
                raise InputError(_NO_HEADER)
            stack.enter_context(closing(table.rows))
            cells = Cells(table, origin)
            yield from (read_long if cells.columns.is_long else read_wide)(cells)
    except InputError as error:
        raise error if str(error).startswith((f"{name}, ", f"{name}: ")) else InputError(f"{name}: {error}") from None


TABLE = Adapter("table", "a CSV, TSV or xlsx table", _recognises, _read)
