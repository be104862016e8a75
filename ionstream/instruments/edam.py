"""Spectra in EDAM text: a name, unsigned `m/z area` pairs, then `-1`."""

import logging
from collections.abc import Iterator

from ionstream.errors import InputError
from ionstream.instruments.adapter import Adapter, Input
from ionstream.instruments.tables.polarity import stated_polarity
from ionstream.instruments.tables.review import review
from ionstream.particle import Particle, TextParticle
from ionstream.text import TextStream, display_name
from ionstream.text.edam import END, NUMBER, Rewrite, read_records

_log = logging.getLogger(__name__)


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
    stated = stated_polarity(origin.options.polarity, origin.path)
    negative = stated is not None and stated.sign < 0
    if stated and negative and not origin.options.polarity:
        _log.info("%s: the spectra are read as negative, by %s", display_name(origin.path), stated.by)
    return review(_read_spectra(stream, origin, negative), display_name(origin.path), stated)


def _read_spectra(stream: TextStream, origin: Input, negative: bool) -> Iterator[Particle | InputError]:
    # Each polarity of a file is a source of its own, as the same bytes give other particles.
    source = origin.source + ("-negative" if negative else "")
    for seq, record in enumerate(read_records(stream, rewrite=_choose_rewrite(origin, negative)), start=1):
        if record.peak_text:
            yield TextParticle(source=source, seq=seq, id=record.name, peaks=record.peak_text)
            continue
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


def _choose_rewrite(origin: Input, negative: bool) -> Rewrite | None:
    if not origin.options.peaks_as_text:
        return None
    from ionstream.labeling.peak_text import PeakRewriter

    rewriter = PeakRewriter()
    return lambda words: rewriter.from_words(words, negative)


EDAM = Adapter("edam", "EDAM text", _recognises, _read)
