"""Remove the linear effect of covariates from columns that have gaps."""

from typing import Any

import numpy as np

from .._base.tables import Table, check_aligned, read_table

# A direction of the design this much weaker than the strongest is rounding, not information.
RANK_TOLERANCE = 1e-10


def read_covariates(covariates: Any, x: Table) -> Table | None:
    """Return the covariates, if any, as a table with the rows of x."""
    if covariates is None:
        return None
    table = read_table(covariates, "covariates", allow_vector=True)
    check_aligned(x, table)
    table.refuse_gaps("Fill them, or drop those rows.")
    return table


def learn_frame(covariates: np.ndarray) -> np.ndarray:
    """Return the origin and the unit that bring each covariate into [-1, 1]. Constants vanish."""
    low, high = covariates.min(axis=0).astype(float), covariates.max(axis=0).astype(float)
    return np.array([low / 2 + high / 2, np.where(high > low, high / 2 - low / 2, np.inf)])


def design_matrix(covariates: np.ndarray, frame: np.ndarray) -> np.ndarray:
    """Return an intercept and the covariates in their frame."""
    return np.column_stack([np.ones(len(covariates)), (covariates - frame[0]) / frame[1]])


def regress(values: np.ndarray, design: np.ndarray) -> np.ndarray:
    """Return each column's origin, then its least-squares coefficients on the rows that it has.

    The origin is one of the column's values. Subtracting it first keeps a large offset exact.
    """
    present = ~np.isnan(values)
    origins = values[present.argmax(axis=0), np.arange(values.shape[1])].astype(float)
    targets = np.where(present, values - origins, 0.0)
    coefficients = np.linalg.pinv(design, rtol=RANK_TOLERANCE) @ targets
    gappy = np.flatnonzero(~present.all(axis=0))
    inverses = np.linalg.pinv(present.T[gappy, :, None] * design, rtol=RANK_TOLERANCE)
    coefficients[:, gappy] = np.einsum("jkn,nj->kj", inverses, targets[:, gappy])
    return np.vstack([origins, coefficients])


def residuals(values: np.ndarray, design: np.ndarray, regression: np.ndarray) -> np.ndarray:
    """Return what the regression leaves of the values."""
    return (values - regression[0]) - design @ regression[1:]


def rounding_noise(design: np.ndarray, regression: np.ndarray) -> np.ndarray:
    """Return for each column the difference between residuals that rounding could explain."""
    return 1e-13 * np.abs(design).max(axis=0) @ np.abs(regression[1:])
