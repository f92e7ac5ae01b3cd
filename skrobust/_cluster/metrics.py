"""Distances as measures of the tile engine."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.spatial.distance import cdist

from .. import _kernels
from .._base.params import InputError, check_choice
from .._base.points import median_point, unit_for_squares
from .._base.run import Run
from .._base.tables import Table, kernel_array
from .._base.tiles import Measure, Plan, product_cost
from .._correlation.measure import Correlation
from .._correlation.methods import MEASURES, is_configured, make_measure
from .._correlation.pearson import Pearson

_kernel = _kernels.load("distances")

ALIASES = {"l1": "cityblock", "l2": "euclidean", "manhattan": "cityblock", "correlation": "pearson"}
SCIPY_METRICS = (
    *("braycurtis", "canberra", "chebyshev", "cityblock", "cosine", "dice", "euclidean", "hamming"),
    *("jaccard", "jensenshannon", "mahalanobis", "matching", "minkowski", "rogerstanimoto"),
    *("russellrao", "seuclidean", "sokalsneath", "sqeuclidean", "yule"),
)


def resolve_metric(metric: Any) -> Any:
    """Return a correlation measure, a function, "precomputed" or a SciPy metric's name."""
    if is_configured(metric):
        return make_measure(metric, "metric")
    if callable(metric) and not isinstance(metric, type):
        return metric
    names = [*SCIPY_METRICS, *ALIASES, *MEASURES, "precomputed"]
    check_choice("metric", metric, names, "a function, or an estimator such as BicorTransformer()")
    name = ALIASES.get(metric, metric)
    if name == "cosine":
        return Pearson(cosine=True)
    return make_measure(name) if name in MEASURES else name


def measure_for(metric: Any, points: Table) -> Measure:
    """Return the measure of a resolved metric, for points that are the table's columns."""
    if isinstance(metric, Correlation):
        return metric
    points.refuse_gaps("Fill them, or use a metric that tolerates gaps: 'correlation' or 'bicor'.")
    return (Euclidean.of if metric == "euclidean" else SciPyMetric.of)(metric, points.values.T)


@dataclass(frozen=True, eq=False)
class Euclidean(Measure):
    """Euclidean distance by BLAS, and directly for pairs in which the products would cancel."""

    unit: float
    centre: np.ndarray

    @classmethod
    def of(cls, metric: str, points: np.ndarray) -> Self:
        """Choose a unit in which squares cannot overflow, and an origin among the points.

        The unit is a power of two and the origin is made of medians, so whole numbers stay exact.
        """
        unit = unit_for_squares(points)
        return cls(unit, median_point(points) / unit)

    def pair_cost(self, plan: Plan) -> float:
        """Return roughly the nanoseconds that one pair takes."""
        return 1 + product_cost(plan.n_rows)

    def prepare(self, table: Table, span: slice, plan: Plan, run: Run) -> tuple:
        """Return the centred points, the points, and the squared norms of the centred ones."""
        points = kernel_array(table.values[:, span].T) / self.unit
        centred = points - self.centre
        return centred, points, np.einsum("ij,ij->i", centred, centred)

    def compute(self, a: tuple, b: tuple, is_diagonal: bool, run: Run) -> tuple[np.ndarray, int]:
        """Return a tile of distances."""
        values = a[0] @ b[0].T
        _kernel.from_products(values, a[1:], b[1:], self.unit, run.n_threads)
        return values, len(self.centre)


@dataclass(frozen=True, eq=False)
class SciPyMetric(Measure):
    """Any metric of `scipy.spatial.distance.cdist`."""

    metric: Any
    options: dict[str, np.ndarray]

    @classmethod
    def of(cls, metric: Any, points: np.ndarray) -> Self:
        """Estimate from all the points what `cdist` would estimate from one tile's."""
        if metric == "seuclidean":
            return cls(metric, {"V": points.var(axis=0, ddof=1, dtype=float)})
        if metric != "mahalanobis":
            return cls(metric, {})
        covariance = np.atleast_2d(np.cov(points, rowvar=False))
        if len(points) <= len(covariance) or np.linalg.slogdet(covariance)[0] <= 0:
            raise InputError(
                "metric='mahalanobis' needs more rows than columns, and no column that the others "
                "determine. Drop such columns, or use another metric."
            )
        return cls(metric, {"VI": np.linalg.inv(covariance).T})

    def pair_cost(self, plan: Plan) -> float:
        """Return roughly the nanoseconds that one pair takes."""
        return plan.n_rows + (10_000 if callable(self.metric) else 10)

    def prepare(self, table: Table, span: slice, plan: Plan, run: Run) -> np.ndarray:
        """Return a copy of the points."""
        return np.array(table.values[:, span].T, float, order="C")

    def compute(
        self, a: np.ndarray, b: np.ndarray, is_diagonal: bool, run: Run
    ) -> tuple[np.ndarray, int]:
        """Return a tile of distances."""
        return cdist(a, b, self.metric, **self.options), a.shape[1]
