"""Anbumalar, Anandanatarajan and Rameshbabu's sparse NMF, and the MCR-ALS that they compare it with.

Every method here takes the rows to be in order of time, and each profile to have one maximum.
"""

from functools import partial

from ionstream.deconvolution.sparse.mcr_als import mcr_als
from ionstream.deconvolution.sparse.ml_snmf import ml_snmf
from ionstream.deconvolution.sparse.starts import efa_start, nndsvd_start, robust_start
from ionstream.deconvolution.unmixing import Method

METHODS: dict[str, Method] = {
    "ml-snmf-robust": partial(ml_snmf, start=robust_start),
    "ml-snmf-nndsvd": partial(ml_snmf, start=nndsvd_start),
    "ml-snmf-efa": partial(ml_snmf, start=efa_start),
    "mcr-als": mcr_als,
}
