"""Signs that one compound has come out as several components."""

from itertools import combinations

from ionstream.deconvolution.rank import estimate_components
from ionstream.deconvolution.scores import cosines
from ionstream.deconvolution.unmixing import Matrix, Unmixing

_ALIKE = 0.97  # the cosine of two spectra or of two profiles
_MOST_NAMED = 10


def split_warnings(matrix: Matrix, result: Unmixing) -> list[str]:
    """A sentence for each sign. Components are numbered from 1."""
    warnings = []
    if pairs := _alike_pairs(result.spectra):
        warnings.append(f"Components {pairs} have nearly the same spectrum: isomers, or one compound split in two.")
    if pairs := _alike_pairs(result.profiles.T):
        warnings.append(f"Components {pairs} rise and fall together: they may be one compound split in two.")
    peaks = len(result.spectra) - (result.baseline is None and "baseline" in result.diagnostics)
    if peaks > (clear := estimate_components(matrix.clip(0))):
        shown = "one compound" if clear == 1 else f"{clear} compounds"
        warnings.append(
            f"The data clearly shows only {shown}: a further component may be a trace compound, "
            "or just skew, tailing or background."
        )
    return warnings


def _alike_pairs(rows: Matrix) -> str:
    alike = cosines(rows, rows) > _ALIKE
    pairs = [f"{one + 1} and {other + 1}" for one, other in combinations(range(len(rows)), 2) if alike[one, other]]
    return ", ".join(pairs[:_MOST_NAMED])
