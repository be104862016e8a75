"""Give each peak to the ion that most likely gives most of it: its owner.

An ion is tried at the heights that its tallest isotopes suggest. A trial's odds come from the ion's company, and are
multiplied for each isotope by how well the peak there fits, against what else could own that peak. The ions compete
through those rival odds for a few rounds, which is belief propagation.
"""

import numpy as np

from ionstream.labeling.compiled import Record, small_step, step
from ionstream.labeling.library_arrays import CHANNELS
from ionstream.labeling.naming.context import LEAST_SHARE, expect_ion
from ionstream.labeling.naming.model import Model
from ionstream.labeling.naming.scratch import Scratch

_ROUNDS = 4
_IN_COMPANY = 3.0  # scales the odds that an ion has from its families
_TALL_ALONE = 0.015  # of the signal: above it, an ion that needs company is ever less likely without

# The variance of the log of an isotope ratio: at best; for a peak as small as the floor; and at worst.
_RATIO_VARIANCE = 0.04
_COUNTING_VARIANCE = 0.25
_WORST_VARIANCE = 0.36
_CLIPPED_VARIANCE = 0.06  # more, in a spectrum with a clipped peak
_UPWARD_VARIANCE = 0.06  # more for a peak that is too tall, since other ions add to it
_STUDENT = 0.375  # the height of Student's t with 4 degrees of freedom

# The odds that a peak is no ion of the library: for any peak; for one as small as the floor; and amid others as tall.
_STRAY = 0.0015
_STRAY_AT_FLOOR = 0.1
_STRAY_IN_A_THICKET = 1.0
_THICKET = 12  # m/z to either side

# A small isotope is often lost or cut down, however tall it should be: by this chance, which halves at this ratio.
_LOST_AT_MOST = 0.4
_LOST_RATIO = 0.07
_HIDDEN_BY, _HIDDEN_REACH = 0.02, 4  # ringing hides a peak this much smaller, so many m/z after a tall one


@step
def find_owners(model: Model, scratch: Scratch, polarity: int) -> int:
    """Set each peak's `owner`, `owner_odds` and `odds`. Returns the number of candidates."""
    spectrum = scratch.spectra[polarity]
    _set_stray_odds(scratch, spectrum)
    count = _list_candidates(model, scratch, polarity)
    for turn in range(_ROUNDS):
        for number in range(count):
            # The claim of an ion with one peak does not depend on its rivals.
            if turn == 0 or scratch.candidates[number].claims > 1:
                _update_claims(scratch, scratch.candidates[number])
    for number in range(count):
        candidate = scratch.candidates[number]
        scratch.is_candidate[candidate.ion] = 0
        for position in range(candidate.first_claim, candidate.first_claim + candidate.claims):
            claim = scratch.claims[position]
            peak = scratch.peaks[claim.peak]
            if claim.odds > peak.owner_odds:
                peak.owner = candidate.ion
                peak.owner_odds = claim.odds
    return count


@step
def _set_stray_odds(scratch: Scratch, spectrum: Record) -> None:
    peaks = scratch.peaks
    nearest = spectrum.first
    for position in range(spectrum.first, spectrum.stop):
        peak = peaks[position]
        while peaks[nearest].channel < peak.channel - _THICKET:
            nearest += 1
        as_tall = -1
        for other in range(nearest, spectrum.stop):
            if peaks[other].channel > peak.channel + _THICKET:
                break
            as_tall += int(peaks[other].share >= 0.5 * peak.share)
        smallness = min(spectrum.floor / peak.share, 1.0)
        peak.stray = _STRAY + _STRAY_AT_FLOOR * smallness**2 + _STRAY_IN_A_THICKET * (as_tall / (2 * _THICKET)) ** 3
        peak.odds = peak.owner_odds = peak.stray
        peak.owner = -1


@step
def _list_candidates(model: Model, scratch: Scratch, polarity: int) -> int:
    """Every ion that has one of its tallest isotopes on a peak."""
    spectrum = scratch.spectra[polarity]
    count = claims = trials = fits = 0
    for position in range(spectrum.first, spectrum.stop):
        peak = scratch.peaks[position]
        if peak.share < LEAST_SHARE:
            continue
        for entry in range(model.first_anchored[peak.channel], model.first_anchored[peak.channel + 1]):
            ion = model.anchored[entry]
            if not scratch.is_candidate[ion]:
                scratch.is_candidate[ion] = 1
                candidate = scratch.candidates[count]
                candidate.ion = ion
                candidate.first_claim = claims
                candidate.first_trial = trials
                _add_claims(model, scratch, candidate)
                _add_trials(model, scratch, candidate, polarity, fits)
                count += 1
                claims += candidate.claims
                trials += candidate.trials
                fits += candidate.claims * candidate.trials
    return count


@small_step
def _add_claims(model: Model, scratch: Scratch, candidate: Record) -> None:
    ion = model.ions[candidate.ion]
    candidate.claims = 0
    for isotope in range(ion.first_isotope, ion.first_isotope + ion.isotopes):
        peak = scratch.peak_at[model.isotopes[isotope].channel]
        if peak >= 0:
            claim = scratch.claims[candidate.first_claim + candidate.claims]
            claim.peak = peak
            claim.odds = 0.0
            candidate.claims += 1


@small_step
def _add_trials(model: Model, scratch: Scratch, candidate: Record, polarity: int, next_fit: int) -> None:
    ion = model.ions[candidate.ion]
    spectrum = scratch.spectra[polarity]
    expected, trust = expect_ion(model, scratch, ion, polarity)
    candidate.trials = 0
    for anchor in range(ion.anchors):
        isotope = model.isotopes[ion.first_isotope + anchor]
        if scratch.peak_at[isotope.channel] < 0:
            continue
        peak = scratch.peaks[scratch.peak_at[isotope.channel]]
        height, log_height = peak.share / isotope.ratio, peak.log - isotope.log_ratio  # of the tallest isotope
        trial = scratch.trials[candidate.first_trial + candidate.trials]
        candidate.trials += 1
        trial.first_fit = next_fit
        # An ion that is expected to be taller than the peak owns it if any does; one expected to be far lower seldom.
        odds = _IN_COMPANY * trust * np.log1p((expected / height) ** 2)
        odds += ion.odds_alone * (min(_TALL_ALONE / height, 1.0) if ion.needs_company else 1.0)
        overlap = 0.0  # with the other trials, which stand for the same heights
        for number in range(ion.isotopes):
            other = model.isotopes[ion.first_isotope + number]
            predicted = height * other.ratio
            lost = _LOST_AT_MOST / (1 + (other.ratio / _LOST_RATIO) ** 2)
            if scratch.peak_at[other.channel] < 0:
                odds *= lost + _chance_of_missing(scratch, spectrum, other, predicted)
                continue
            excess = scratch.peaks[scratch.peak_at[other.channel]].log - log_height - other.log_ratio
            fit = scratch.fits[next_fit]
            next_fit += 1
            _set_fit(fit, spectrum, excess, predicted)
            fit.shared = max(fit.shared, lost / 2)
            overlap += fit.owned if number < ion.anchors else 0.0
        trial.odds = odds / overlap


@small_step
def _set_fit(fit: Record, spectrum: Record, excess: float, predicted: float) -> None:
    """`excess` is the log of the peak over the isotope's predicted share."""
    variance = min(_RATIO_VARIANCE + _COUNTING_VARIANCE * spectrum.floor / predicted, _WORST_VARIANCE)
    variance += _CLIPPED_VARIANCE if spectrum.clipped else 0.0
    spread = 1 + excess**2 / (4 * (variance + _UPWARD_VARIANCE if excess > 0 else variance))
    fit.owned = _STUDENT / (np.sqrt((variance + _UPWARD_VARIANCE / 2) * spread) * spread**2)
    # Another ion can own the peak only if this one gives less than half of it.
    room = excess - np.log(2.0)
    below = 0.5 + 0.5 * room / np.sqrt(variance + room**2)
    fit.shared = below**2 * (3 - 2 * below)
    fit.owned *= 1 - 0.8 * fit.shared


@small_step
def _chance_of_missing(scratch: Scratch, spectrum: Record, isotope: Record, predicted: float) -> float:
    floor = spectrum.floor
    for channel in range(isotope.channel - min(_HIDDEN_REACH, isotope.channel % CHANNELS), isotope.channel):
        if scratch.peak_at[channel] >= 0:
            floor = max(floor, _HIDDEN_BY * scratch.peaks[scratch.peak_at[channel]].share)
    return 1 / (1 + (predicted / (2 * floor)) ** 2)


@small_step
def _update_claims(scratch: Scratch, candidate: Record) -> None:
    """Weigh one candidate against the rivals for each of its peaks, and update its claims on them."""
    claims = scratch.claims
    peaks = scratch.peaks
    fits = scratch.fits
    first = candidate.first_claim
    for position in range(first, first + candidate.claims):
        peak = peaks[claims[position].peak]
        peak.odds = max(peak.odds - claims[position].odds, peak.stray)  # now the rivals' alone
        claims[position].owning = 0.0
    total = 1.0  # of the ion being absent, and then of each trial
    for number in range(candidate.first_trial, candidate.first_trial + candidate.trials):
        trial = scratch.trials[number]
        odds = trial.odds
        for offset in range(candidate.claims):
            fit = fits[trial.first_fit + offset]
            fit.factor = fit.owned / peaks[claims[first + offset].peak].odds + fit.shared
            odds *= fit.factor
        total += odds
        for offset in range(candidate.claims):
            fit = fits[trial.first_fit + offset]
            claims[first + offset].owning += odds * (1 - fit.shared / fit.factor)
    for position in range(first, first + candidate.claims):
        claim = claims[position]
        peak = peaks[claim.peak]
        claim.odds = peak.odds * claim.owning / max(total - claim.owning, 1e-9 * total)
        peak.odds += claim.odds
