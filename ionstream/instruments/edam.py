"""Spectra in EDAM text: a name, unsigned `m/z area` pairs, then `-1`."""

from collections.abc import Iterator

from ionstream.errors import InputError
from ionstream.instruments.adapter import Adapter, Input
from ionstream.particle import Particle
from ionstream.text import TextStream
from ionstream.text.edam import END, NUMBER, read_records


def _recognises(head: str) -> bool:
    """A name and then numbers; or, where the first record is damaged, a line that ends as a record does."""
    if "\0" in head[:100]:
        return False
    first_numbers = head.split(maxsplit=4)[1:4]
    if first_numbers[:1] == [END] or (first_numbers and all(map(NUMBER.fullmatch, first_numbers))):
        return True
    # A slow pipe may have sent no more than the first name.
    only_a_name = not first_numbers and not any(mark in head for mark in ',;"[<')
    return only_a_name or any(line.rsplit(maxsplit=1)[-1:] == [END] for line in head.split("\n"))


def _read(stream: TextStream, origin: Input) -> Iterator[Particle | InputError]:
    negative = origin.options.polarity == "negative"
    # Each polarity of a file is a source of its own, as the same bytes give other particles.
    source = origin.source + ("-negative" if negative else "")
    for seq, record in enumerate(read_records(stream), start=1):
        peaks = [(-mz, area) for mz, area in record.peaks] if negative else record.peaks
        if record.is_sound:
            particle = Particle(source=source, seq=seq, id=record.name, peaks=[])
            particle.peaks.extend(peaks)  # so that they are not checked again
            yield particle
            continue
        problem = record.problem
        if problem is None:
            try:
                particle = Particle(source=source, seq=seq, id=record.name, peaks=peaks)
            except InputError as error:
                problem = str(error)
            else:
                yield particle
                continue
        yield origin.error(record.line, f"spectrum {record.name!r}: {problem}" if record.name else problem)


EDAM = Adapter("edam", "EDAM text", _recognises, _read)
