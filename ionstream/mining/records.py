"""Read label sets and transactions back from a file, a recorder's folder or a store."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import msgspec

from ionstream.errors import InputError
from ionstream.labeling.results import LabelSet, Transaction
from ionstream.particle import encode_record
from ionstream.storage.layout import is_store, require_store_extra
from ionstream.text import TextStream, display_name, open_text
from ionstream.text.lines import read_lines
from ionstream.text.parts import read_parts
from ionstream.text.recorded import LABELS, holds_labels, part_folders

MAX_LINE = 64_000_000
LABELS_FILE = LABELS

_decode_label_set = msgspec.json.Decoder(LabelSet).decode
_decode_transaction = msgspec.json.Decoder(Transaction).decode


class Stored(NamedTuple):
    record: LabelSet | Transaction
    text: str

    def transaction(self) -> Transaction:
        return self.record.transaction() if isinstance(self.record, LabelSet) else self.record


def file_of(path: str | os.PathLike[str]) -> str:
    """The folder of a `run` or a `record` stands for its label sets. One with parts, or a store, stays."""
    folder = Path(path)
    if not folder.is_dir() or is_store(path):
        return os.fspath(path)
    if not holds_labels(folder):
        raise InputError(
            f"{path} is a folder with no {LABELS_FILE}: name a file of label sets, "
            "or make one with `ionstream label` or `run`"
        )
    labels = folder / LABELS_FILE
    return str(labels if labels.exists() and not part_folders(folder) else folder)


def read_stored(
    path: str | os.PathLike[str], on_error: Callable[[InputError], object], *, transactions_only: bool = False
) -> Iterator[Stored]:
    """A bad line or part goes to `on_error`, and the rest go on. A file that cannot be read at all raises.

    With `transactions_only`, a store gives transactions in place of its label sets, which is much faster.
    """
    name = file_of(path)
    if is_store(path):
        require_store_extra()
        records = _read_store_transactions(name, on_error) if transactions_only else _read_store(name)
    else:
        records = read_parts(Path(path), _read_stream) if Path(path).is_dir() else _read_file(name)
    for record in records:
        if isinstance(record, InputError):
            on_error(record)
        else:
            yield record


def _read_store(folder: str) -> Iterator[Stored | InputError]:
    from ionstream.storage import reading

    for entry in reading.read_lines(folder):
        if isinstance(entry, InputError):
            yield entry
            continue
        place, line = entry
        try:
            yield decode_stored(line)
        except InputError as error:
            yield InputError(f"{place}: {error}")


def _read_store_transactions(folder: str, on_error: Callable[[InputError], object]) -> Iterator[Stored | InputError]:
    from ionstream.storage.reading import PYTHON_ROWS, read_batches
    from ionstream.storage.rows import transactions_of
    from ionstream.storage.schema import TRANSACTION_COLUMNS

    for batch in read_batches(folder, list(TRANSACTION_COLUMNS), on_error, PYTHON_ROWS):
        for transaction in transactions_of(batch):
            yield Stored(transaction, encode_record(transaction).decode())


def _read_file(name: str) -> Iterator[Stored | InputError]:
    with open_text(name) as stream:
        yield from _read_stream(stream, name)


def _read_stream(stream: TextStream, name: str) -> Iterator[Stored | InputError]:
    if stream.head.strip() and '"library"' not in stream.head and len(stream.head.splitlines()) > 1:
        raise InputError(
            f"{display_name(name)} holds no label sets or transactions: make them with `ionstream label` or `run`"
        )
    try:
        for number, line in enumerate(read_lines(stream, MAX_LINE), start=1):
            if line is None or (line.strip() and not line.startswith(("#", "//"))):
                try:
                    yield decode_stored(line)
                except InputError as error:
                    yield InputError(f"{display_name(name)}, line {number}: {error}")
    except EOFError as error:
        yield InputError(f"{display_name(name)}: the gzip data is cut off ({error})")


def decode_stored(line: str | None) -> Stored:
    if line is None:
        raise InputError("the line is past the limit of 64 MB")
    is_label_set = '"positive"' in line and '"settings"' in line
    try:
        return Stored(_decode_label_set(line) if is_label_set else _decode_transaction(line), line)
    except (ValueError, RecursionError) as error:
        kind = "a whole label set" if is_label_set else "a label set or a transaction"
        raise InputError(f"not {kind}: {error}") from None
