"""The labeling paper's hit and false ratios: what was found, against the label set of the ideal spectrum."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from statistics import fmean
from typing import NamedTuple

import msgspec
from msgspec.structs import replace

from ionstream.errors import InputError
from ionstream.generator.mixtures import Sample
from ionstream.labeling.labeler import Labeler
from ionstream.labeling.results import Presence, SpectrumLabels
from ionstream.labeling.settings import Settings
from ionstream.library import Library
from ionstream.particle import Particle

_BATCH = 32  # small, because one spectrum can list 100,000 labels


class Outcome(NamedTuple):
    """One spectrum's labels, each as a `label_key`, and the presence of its ions that are not absent."""

    labels: frozenset[int]
    presence: Mapping[str, Presence]
    exact: bool = True


class Quality(msgspec.Struct, frozen=True, kw_only=True):
    """Means over spectra. One with no label has no hits, and is left out of the false ratios: None if all are."""

    spectra: int
    labeled: int
    inexact: int  # spectra with a label set, found or ideal, that the work budget cut short
    hit_ratio: float
    false_ratio: float | None
    partial_hit_ratio: float
    partial_false_ratio: float | None
    mean_labels: float
    mean_correct_labels: float


def label_key(label: Mapping[str, int]) -> int:
    """A 64-bit hash, valid within this process. Whole labels would take twenty times the memory."""
    return hash(frozenset(label.items()))


class Evaluation:
    """Samples and their correct labels under `library`. Of `settings`, the thresholds, ions and work budget count."""

    def __init__(self, samples: Iterable[Sample], library: Library, settings: Settings | None = None) -> None:
        self.samples = list(samples)
        if not self.samples:
            raise InputError("there are no particles to evaluate")
        given = settings or Settings()
        exact_fit = Settings(error_bound=0, thresholds=given.thresholds, ions=given.ions, work_budget=given.work_budget)
        self.correct = list(find_outcomes([truth.ideal_particle() for _, truth in self.samples], library, exact_fit))
        for (_, truth), correct in zip(self.samples, self.correct, strict=True):
            if not correct.labels:
                raise InputError(
                    f"particle {truth.seq}: its ideal spectrum has no label, so the library is not the one that it "
                    "was made from, or the work budget is too small"
                )
        self._of_interest = [given.ions or tuple(truth.known) for _, truth in self.samples]

    def measure(self, library: Library, settings: Settings) -> Quality:
        """Label the samples and score them. Keep to the thresholds and ions that the evaluation was made with."""
        return self.score(find_outcomes([particle for particle, _ in self.samples], library, settings))

    def score(self, outcomes: Iterable[Outcome]) -> Quality:
        """Score any method's outcomes, one for each sample."""
        hits, false, agreeing, sizes, inexact = [], [], [], [], 0
        for found, correct, ions in zip(outcomes, self.correct, self._of_interest, strict=True):
            shared = len(found.labels & correct.labels)
            hits.append(shared / len(correct.labels))
            sizes.append(len(found.labels))
            inexact += not (found.exact and correct.exact)
            if found.labels:
                false.append(1 - shared / len(found.labels))
                agreeing.append(sum(found.presence.get(ion) == correct.presence.get(ion) for ion in ions) / len(ions))
        return Quality(
            spectra=len(hits),
            labeled=len(false),
            inexact=inexact,
            hit_ratio=fmean(hits),
            false_ratio=fmean(false) if false else None,
            partial_hit_ratio=sum(agreeing) / len(hits),
            partial_false_ratio=1 - fmean(agreeing) if agreeing else None,
            mean_labels=fmean(sizes),
            mean_correct_labels=fmean(len(correct.labels) for correct in self.correct),
        )


class _Polarities(msgspec.Struct, gc=False):
    positive: SpectrumLabels
    negative: SpectrumLabels


def find_outcomes(particles: Sequence[Particle], library: Library, settings: Settings) -> Iterator[Outcome]:
    """Every label of each one-polarity particle, whatever `settings.max_labels` says."""
    labeler = Labeler(library, replace(settings, max_labels=0, unique=False))
    decode = msgspec.json.Decoder(_Polarities).decode
    size = settings.batch_size(_BATCH)
    for start in range(0, len(particles), size):
        for record in map(decode, labeler.encode_batch(particles[start : start + size]).label_sets):
            spectrum = record.negative if record.positive.status == "empty" else record.positive
            yield Outcome(
                frozenset(map(label_key, spectrum.labels)),
                {name: ion.presence for name, ion in spectrum.ions.items() if ion.presence != "absent"},
                spectrum.count_is_exact and not spectrum.truncated,
            )
