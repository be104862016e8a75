import pytest

from benchmarks.discovery_real import without_group
from ionstream import Library, Signature, read_particles
from ionstream.discovery.sample import draw_sample
from ionstream.discovery.search import discover_signatures
from ionstream.discovery.settings import DiscoverySettings


@pytest.fixture(scope="module")
def edam(data):
    return draw_sample(read_particles(data / "edam/spc_positive.txt"), 6000, 0)


def discover(sample, library, most):
    return discover_signatures(sample, library, DiscoverySettings(max_candidates=most)).candidates


@pytest.mark.parametrize("ion", ["Na+", "K+", "Fe+"])
def test_a_common_ion_comes_back_and_is_not_called_drift(edam, ion):
    (candidate,) = discover(edam[:600], without_group(ion), 1)
    assert (candidate.formulas[0].formula, candidate.drift) == (ion, None)


def test_lead_comes_back_as_one_isotope_pattern(edam):
    candidates = discover(edam, without_group("Pb+"), 3)
    (lead,) = (candidate for candidate in candidates if 206 <= candidate.signature.tallest_mz <= 208)
    assert lead.formulas[0].formula == "Pb+"
    assert dict(lead.signature.peaks) == pytest.approx(dict(Signature.from_formula("Pb+").peaks))


def test_no_ion_of_the_library_is_proposed_again(edam):
    library = Library.builtin()
    proposed = {candidate.signature.tallest_mz for candidate in discover(edam[:2500], library, 6)}
    assert proposed
    assert proposed.isdisjoint({207, *(ion.tallest_mz for ion in library.of_polarity("positive"))})
