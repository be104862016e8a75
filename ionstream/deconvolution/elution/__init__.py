"""Methods for rows that are successive scans, from Johnson's "Deconvolution in GC/MS-like situations"."""

from functools import partial
from typing import Literal

from ionstream.deconvolution.elution import convex, denizen, direct_fit, peak_maximization
from ionstream.deconvolution.nmf import alternating_nmf, alternating_regression
from ionstream.deconvolution.unmixing import Method

_STARTS: dict[str, Method | None] = {"": None, "-ar": alternating_regression, "-nmf": alternating_nmf}
_PARAMETERS: tuple[Literal[2, 3], ...] = (2, 3)

METHODS: dict[str, Method] = {
    **{f"direct-fit{name}": partial(direct_fit.direct_fit, start=start) for name, start in _STARTS.items()},
    **{
        f"conex-{parameters}{name}{suffix}": partial(convex.conex, parameters=parameters, start=start, special=special)
        for suffix, special in (("", False), ("-special", True))
        for parameters in _PARAMETERS
        for name, start in _STARTS.items()
    },
    "convex-extrapolate": convex.convex_extrapolate,
    "bezier-fit": convex.bezier_fit,
    "peak-max": partial(peak_maximization.peak_maximization, resolution=10, cut=0.1),
    "peak-max-fine": partial(peak_maximization.peak_maximization, resolution=50, cut=0.04),
    "denizen": denizen.denizen,
    "denizen-50": partial(denizen.denizen, iterations=50),
    "sdenizen": partial(denizen.denizen, smooth=True),
    "sdenizen-50": partial(denizen.denizen, iterations=50, smooth=True),
}
