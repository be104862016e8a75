"""Sun, Huang and Xin's methods for mixtures whose profiles are nearly dependent.

Each channel is a point with a coordinate a row. The points lie in the cone whose edges are the profiles, which the
paper calls the mixing matrix A; its sources S are the spectra.
"""

from ionstream.deconvolution.cones.clustering import cluster_channels, cluster_then_l1, cluster_then_qp
from ionstream.deconvolution.cones.edges import convex_cone
from ionstream.deconvolution.cones.structured import column_difference_nmf, column_product_nmf
from ionstream.deconvolution.unmixing import Method

METHODS: dict[str, Method] = {
    "convex-cone": convex_cone,
    "cluster": cluster_channels,
    "cluster-qp": cluster_then_qp,
    "cluster-l1": cluster_then_l1,
    "cd-nmf": column_difference_nmf,
    "cp-nmf": column_product_nmf,
}

SHAPE_FREE: frozenset[str] = frozenset(METHODS)
"""The methods that assume no peak shape and no order of the rows, so a row may be a particle: all of them."""
