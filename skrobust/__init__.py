"""Fast, robust correlation and hierarchical clustering for data with gaps and outliers."""

from ._base.findings import ZeroMADWarning
from ._base.versions import show_versions
from ._cluster.dynamic import dynamic_tree_cut
from ._cluster.estimator import FastAgglomerative
from ._cluster.linkage import linkage
from ._correlation.biwt_estimate import biwt_estimate
from ._correlation.discordance import flag_discordant_pairs
from ._correlation.estimators import BicorTransformer, BiwtCorrelation, PearsonMissing
from ._correlation.matrix import bicor, biwt, cor
from ._correlation.significance import correlation_test
from ._kernels import VERSION as _VERSION
from ._network.estimator import CorrelationModules
from ._network.overlap import topological_overlap
from ._network.stability import module_stability
from ._weights.estimator import ModifiedBisquareWeights
from ._weights.function import modified_bisquare_weights

__version__ = _VERSION

__all__ = [
    "BicorTransformer",
    "BiwtCorrelation",
    "CorrelationModules",
    "FastAgglomerative",
    "ModifiedBisquareWeights",
    "PearsonMissing",
    "ZeroMADWarning",
    "bicor",
    "biwt",
    "biwt_estimate",
    "cor",
    "correlation_test",
    "dynamic_tree_cut",
    "flag_discordant_pairs",
    "linkage",
    "modified_bisquare_weights",
    "module_stability",
    "show_versions",
    "topological_overlap",
]
