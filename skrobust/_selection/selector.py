"""What the two selectors share."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._base.estimator import GapTolerantEstimator


class CorrelationSelector(SelectorMixin, GapTolerantEstimator):
    """A selector that lets gaps through."""

    _support: np.ndarray

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def transform(self, X: ArrayLike) -> Any:
        """Keep the chosen columns, with their gaps.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            Any rows.

        Returns
        -------
        ndarray of shape (n_samples, n_chosen)
            Under ``set_output``, a data frame's columns keep their names and dtypes.
        """
        table = self._read(X, reset=False)
        if table.library or (type(X) is np.ndarray and X.dtype.kind != "O"):
            return super().transform(X)
        return table.values[:, self._support]

    def _get_support_mask(self) -> np.ndarray:
        check_is_fitted(self)
        return self._support
