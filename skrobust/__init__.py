"""Fast, robust correlation and hierarchical clustering for data with gaps and outliers."""

from ._base.findings import ZeroMADWarning
from ._base.versions import show_versions
from ._cluster.estimator import FastAgglomerative
from ._cluster.linkage import linkage
from ._correlation.estimators import BicorTransformer, PearsonMissing
from ._correlation.matrix import bicor, cor
from ._kernels import VERSION as _VERSION
from ._weights.estimator import ModifiedBisquareWeights
from ._weights.function import modified_bisquare_weights

__version__ = _VERSION

__all__ = [
    "BicorTransformer",
    "FastAgglomerative",
    "ModifiedBisquareWeights",
    "PearsonMissing",
    "ZeroMADWarning",
    "bicor",
    "cor",
    "linkage",
    "modified_bisquare_weights",
    "show_versions",
]
