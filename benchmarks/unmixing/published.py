"""The mean scores in Tables 1 to 5 of Johnson's "Deconvolution in GC/MS-like situations"."""

from typing import NamedTuple


class Row(NamedTuple):
    title: str
    method: str  # our name for it
    scores: tuple[float, ...]  # one a table


ROWS = (
    Row("AR", "alternating-regression", (0.902831, 0.869267, 0.802218, 0.793741, 0.962262)),
    Row("NNMF", "nmf-alternating", (0.931435, 0.898402, 0.811569, 0.792933, 0.950839)),
    Row("Data Matrix (for control)", "control", (0.937473, 0.893941, 0.835624, 0.840709, 0.876044)),
    Row("Peak Max (res 50, cut .04)", "peak-max-fine", (0.880782, 0.909777, 0.978118, 0.957216, 0.922922)),
    Row("Peak Max (res 10, cut .1)", "peak-max", (0.879961, 0.923012, 0.995378, 0.978449, 0.930116)),
    Row("ConEx 2-param", "conex-2", (0.917645, 0.893142, 0.787877, 0.784261, 0.896595)),
    Row("ConEx 2-param, AR start", "conex-2-ar", (0.901869, 0.751962, 0.740140, 0.699160, 0.922804)),
    Row("ConEx 2-param, NNMF start", "conex-2-nmf", (0.965510, 0.820223, 0.786760, 0.715314, 0.910838)),
    Row("ConEx 3-param", "conex-3", (0.947837, 0.868796, 0.829842, 0.786243, 0.893699)),
    Row("ConEx 3-param, AR start", "conex-3-ar", (0.885397, 0.864846, 0.760581, 0.749455, 0.927743)),
    Row("ConEx 3-param, NNMF start", "conex-3-nmf", (0.919740, 0.865431, 0.851573, 0.725740, 0.903325)),
    Row("ConEx 2-param, special", "conex-2-special", (0.916605, 0.893171, 0.789884, 0.790889, 0.897821)),
    Row("ConEx 2-param, AR start, special", "conex-2-ar-special", (0.938628, 0.740053, 0.750165, 0.732991, 0.923525)),
    Row(
        "ConEx 2-param, NNMF start, special", "conex-2-nmf-special", (0.916224, 0.892122, 0.789854, 0.793790, 0.895283)
    ),
    Row("ConEx 3-param, special", "conex-3-special", (0.937298, 0.880560, 0.832925, 0.778571, 0.869778)),
    Row("ConEx 3-param, AR start, special", "conex-3-ar-special", (0.872442, 0.863482, 0.776522, 0.745351, 0.910579)),
    Row(
        "ConEx 3-param, NNMF start, special", "conex-3-nmf-special", (0.943526, 0.869676, 0.834720, 0.766181, 0.890915)
    ),
    Row("Direct Fit", "direct-fit", (0.906852, 0.888569, 0.800155, 0.765841, 0.841494)),
    Row("Direct Fit AR", "direct-fit-ar", (0.900935, 0.875666, 0.719209, 0.705419, 0.953247)),
    Row("Direct Fit NNMF", "direct-fit-nmf", (0.947595, 0.926803, 0.834677, 0.762430, 0.971838)),
    Row("Direct Fit 2-param AR", "direct-fit-ar", (0.903016, 0.863364, 0.727503, 0.706536, 0.953066)),
    Row("Direct Fit 2-param NNMF", "direct-fit-nmf", (0.938497, 0.929567, 0.822247, 0.765028, 0.975705)),
    Row("Denizen 3 (one iteration)", "denizen", (0.736491, 0.764808, 0.980019, 0.973776, 0.694322)),
    Row("Denizen 3 (50 iterations)", "denizen-50", (0.754720, 0.764724, 0.985876, 0.787321, 0.694322)),
    Row("sDenizen 3 (one iteration)", "sdenizen", (0.734683, 0.760367, 0.977742, 0.975293, 0.702238)),
    Row("sDenizen 3 (50 iterations)", "sdenizen-50", (0.741123, 0.760377, 0.981147, 0.975004, 0.702238)),
    Row("Convex, Extrapolate", "convex-extrapolate", (0.916719, 0.873789, 0.794396, 0.816637, 0.892109)),
    Row("Convex, Bezier Fit", "bezier-fit", (0.911797, 0.879771, 0.770582, 0.776020, 0.867346)),
)
