"""Fit a spectrum as a mixture of families, and say how tall each ion's company leads one to expect it.

The fit is to the roots of the peaks' shares, so that one tall peak does not drown the many small ones.
"""

from ionstream.labeling.compiled import Record, Records, small_step, step
from ionstream.labeling.naming.model import Model
from ionstream.labeling.naming.scratch import Scratch

LEAST_SHARE = 0.001
"""A smaller peak is evidence for another peak's isotope pattern, and no more."""

_STEPS = 12
_FLAT = 0.01  # the root that every channel is given for what no family has
_OUTLIER = 4.0  # a peak pulls a family up by no more than this, so that a stranger does not inflate it
_DOUBT = 0.07  # of a profile: a family that is little else than one ion says little about that ion
_MINOR = 0.18  # a family with this part of the particle is half trusted
_MINOR_TO_THE_SIXTH = _MINOR**6
_UNSEEN = 1.4  # a level comes out low by about this, since the family's smallest peaks go unseen
_ACROSS = 0.2  # how much a family's signal in one polarity says of the other


@step
def fit_families(model: Model, scratch: Scratch, polarity: int) -> None:
    """Expectation-maximisation, which hands each peak to the families in proportion to what they give there."""
    spectrum = scratch.spectra[polarity]
    levels = scratch.levels[polarity]
    pulls = scratch.pulls[polarity]
    peaks = scratch.peaks[spectrum.first : spectrum.stop]
    links = scratch.links[: _link_peaks(model, peaks, scratch.links)]
    for family in range(len(levels)):
        levels[family] = 1.0 if len(peaks) else 0.0
        pulls[family] = 1.0
    for _ in range(_STEPS + 1 if len(peaks) else 0):
        for family in range(len(levels)):
            levels[family] *= pulls[family]
            pulls[family] = 0.0
        for link in range(len(links)):
            peaks[links[link].peak].given += levels[links[link].family] * links[link].height
        for position in range(len(peaks)):
            peak = peaks[position]
            peak.misfit = min(peak.root / peak.given, _OUTLIER) * (peak.share >= LEAST_SHARE)
            peak.given = _FLAT
        for link in range(len(links)):
            pulls[links[link].family] += peaks[links[link].peak].misfit * links[link].height


@small_step
def _link_peaks(model: Model, peaks: Records, links: Records) -> int:
    """List each family's height at each peak, so that the fit runs over one flat array. Returns how many there are."""
    count = 0
    for position in range(len(peaks)):
        peak = peaks[position]
        peak.given = _FLAT
        if peak.share >= LEAST_SHARE:
            for entry in range(model.first_profile[peak.channel], model.first_profile[peak.channel + 1]):
                links[count].peak = position
                links[count].family = model.profiles[entry].family
                links[count].height = model.profiles[entry].height
                count += 1
    return count


@small_step
def _trust(part: float) -> float:
    cube = part * part * part
    return cube * cube / (cube * cube + _MINOR_TO_THE_SIXTH)


@step
def expect_ion(model: Model, scratch: Scratch, ion: Record, polarity: int) -> tuple[float, float]:
    """The share expected of an ion's tallest isotope, and how far to trust that, up to 1.

    The ion's own peaks are no witness. A family that is a small part of the particle may be a fit to chance peaks.
    """
    whole = scratch.spectra[0].roots + scratch.spectra[1].roots
    expected = trusted = 0.0
    for number in range(ion.first_membership, ion.first_membership + ion.memberships):
        membership = model.memberships[number]
        own = 0.0  # the part of the family's signal that it took from this ion's channels
        for isotope in range(ion.first_isotope, ion.first_isotope + ion.isotopes):
            channel = model.isotopes[isotope].channel
            if scratch.peak_at[channel] >= 0:
                for entry in range(model.first_profile[channel], model.first_profile[channel + 1]):
                    if model.profiles[entry].family == membership.family:
                        own += model.profiles[entry].height * scratch.peaks[scratch.peak_at[channel]].misfit
        level = (
            scratch.levels[polarity, membership.family]
            * max(scratch.pulls[polarity, membership.family] - own, 0.0)
            / (1 - membership.covered + _DOUBT)
        )
        level += _ACROSS * scratch.levels[1 - polarity, membership.family]
        scratch.support[number] = level * membership.height
        expected += scratch.support[number]
        part = (scratch.levels[0, membership.family] + scratch.levels[1, membership.family]) / whole
        trusted += scratch.support[number] * _trust(part)
    return (_UNSEEN * expected) ** 2, trusted / max(expected, 1e-300)
