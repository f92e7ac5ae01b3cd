"""What the estimators share."""

from dataclasses import replace
from typing import Any

from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from .params import check_real
from .tables import Table, read_table


class GapTolerantEstimator(BaseEstimator):
    """An estimator that reads input as the functions do, and accepts NaN."""

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _read(self, X: Any, *, reset: bool) -> Table:
        """Return X as a table. Record its features in `fit`, and check them elsewhere.

        Row labels are dropped, since scikit-learn pairs X with y by position.
        """
        return replace(self._read_with_index(X, reset=reset), index=None)

    def _read_with_index(self, X: Any, *, reset: bool) -> Table:
        if not reset:
            check_is_fitted(self)
        table = read_table(X, "X")
        named = X if table.library else table.values
        validate_data(self, named, reset=reset, skip_check_array=True)
        return table

    def _forget(self, attribute: str) -> None:
        """Drop what an earlier fit may have left and this one may not set."""
        if hasattr(self, attribute):
            delattr(self, attribute)


def outlier_cap(estimator: Any) -> float:
    """Return `max_p_outliers`, unless R's spelling of it is set."""
    check_real("maxPOutliers", estimator.maxPOutliers, "(0, 1]", optional=True)
    return estimator.max_p_outliers if estimator.maxPOutliers is None else estimator.maxPOutliers
