"""The functions that return a whole correlation matrix."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .._base.labels import label_matrix, layout_for
from .._base.memory import allocate
from .._base.params import InputError, check_choice, float_dtype, is_flag
from .._base.run import Run
from .._base.tables import Table
from .._base.tiles import Tiling
from .bicor import Bicor
from .inputs import read_sides
from .measure import Correlation
from .methods import MEASURES, make_measure

TOO_LARGE = (
    "Halve it with dtype=numpy.float32, stream it to a memory map with out=, or keep only the "
    "strong pairs with correlated_pairs. In an estimator, set store_correlation=False."
)


def cor(
    X: ArrayLike,
    Y: ArrayLike | None = None,
    *,
    method: str = "pearson",
    quick: float = 0.0,
    cosine: bool | str = False,
    missing: str = "pairwise",
    min_periods: int = 2,
    dtype: DTypeLike = np.float64,
    out: np.ndarray | None = None,
    n_threads: int | None = None,
    verbose: int = 0,
) -> Any:
    """Correlate columns, each pair on the rows that both have.

    Parameters
    ----------
    X : array-like or data frame of shape (n_samples, p), or a vector if there is a Y
        The variables, in columns. NaN is missing.
    Y : array-like or data frame of shape (n_samples, q) or (n_samples,), optional
        The variables to correlate those of X with. By default, X itself.
    method : {"pearson", "spearman", "bicor"}, default="pearson"
        The measure. `bicor` has more options as a function of its own.
    quick : float in [0, 1], default=0.0
        A pair in which neither column lacks more than this share of the rows is approximated:
        each column is standardised on its own rows, with 0 in its gaps. 0 is exact, and 1 is a
        single matrix product.
    cosine : bool, "x" or "y", default=False
        Leave both sides, or one, uncentred.
    missing : {"pairwise", "complete", "propagate", "raise"}, default="pairwise"
        Use each pair's shared rows, drop every row with a gap, give NaN for each pair with a gap,
        or refuse gaps.
    min_periods : int, default=2
        A pair with fewer shared rows is NaN.
    dtype : {numpy.float64, numpy.float32}, default=numpy.float64
        The type of the result. float32 is right to 1e-5.
    out : ndarray of shape (p, q), optional
        An array or memory map of that `dtype` to write the result to.
    n_threads : int, optional
        The most threads to use, those of BLAS included. By default, the cores that this process
        may use, within the limits of ``OMP_NUM_THREADS``, threadpoolctl and joblib.
    verbose : int, default=0
        1 shows a progress bar.

    Returns
    -------
    ndarray, data frame, series or float
        The (p, q) correlations, labelled if the input was. A vector if one side is a vector, and
        a float if both are. With gaps, the matrix need not be positive semi-definite.

    Warns
    -----
    scipy.stats.ConstantInputWarning
        If a column is constant. Its correlations are NaN.

    See Also
    --------
    bicor : A correlation that resists outliers.
    PearsonMissing : The same as an estimator.

    Examples
    --------
    >>> from numpy import nan
    >>> from skrobust import cor
    >>> round(cor([1, 2, 3, 4, nan, 6], [2, 1, nan, 5, 9, 7]), 4)
    0.9417
    """
    check_choice("method", method, MEASURES)
    options = {} if is_flag(cosine) and not cosine else {"cosine": cosine}
    measure = make_measure(method, quick=quick, missing=missing, min_periods=min_periods, **options)
    return _matrix(measure, X, Y, dtype, out, Run.start(n_threads, verbose))


def bicor(
    X: ArrayLike,
    Y: ArrayLike | None = None,
    *,
    max_p_outliers: float = 1.0,
    pearson_fallback: str = "individual",
    robust: bool | str = True,
    quick: float = 0.0,
    cosine: bool | str = False,
    missing: str = "pairwise",
    min_periods: int = 2,
    dtype: DTypeLike = np.float64,
    out: np.ndarray | None = None,
    n_threads: int | None = None,
    verbose: int = 0,
) -> Any:
    """Compute the biweight midcorrelation, which resists outliers.

    Each value is weighted by its distance from its column's median, and one that lies more than
    nine MADs (median absolute deviations) away has no weight. The median and the MAD are those of
    each pair's shared rows.

    Parameters
    ----------
    X : array-like or data frame of shape (n_samples, p), or a vector if there is a Y
        The variables, in columns. NaN is missing.
    Y : array-like or data frame of shape (n_samples, q) or (n_samples,), optional
        The variables to correlate those of X with. By default, X itself.
    max_p_outliers : float in (0, 1], default=1.0
        The largest share of values on each side of the median that may count as outliers. Use
        0.05 or 0.1 for skewed or two-humped columns. From 0.5 up, there is no cap.
    pearson_fallback : {"individual", "all", "none"}, default="individual"
        When a column's MAD is zero, standardise that column as Pearson does, do so for every
        column on its side, or give NaN.
    robust : bool, "x" or "y", default=True
        The sides that are weighted. Use "x" when Y is binary.
    quick : float in [0, 1], default=0.0
        A column that loses at most this share of the rows to its partner's gaps keeps the median,
        MAD and norm of its own rows. 0 is exact, and 1 is a single matrix product.
    cosine, missing, min_periods, dtype, out, n_threads, verbose
        As in `cor`.

    Returns
    -------
    ndarray, data frame, series or float
        As `cor` returns.

    Warns
    -----
    ZeroMADWarning
        If a column's MAD is zero, on its own rows or on those of a pair.
    scipy.stats.ConstantInputWarning
        If a column is constant. Its correlations are NaN.

    References
    ----------
    Langfelder and Horvath (2012), "Fast R functions for robust correlations and hierarchical
    clustering", Journal of Statistical Software 46(11).

    Examples
    --------
    >>> from skrobust import bicor, cor
    >>> x, y = [1, 2, 3, 4, 5, 6, 7, 8], [2, 1, 4, 3, 6, 5, 8, -90]
    >>> round(cor(x, y), 2), round(bicor(x, y), 2)
    (-0.53, 0.66)
    """
    measure = Bicor(
        max_p_outliers=max_p_outliers,
        pearson_fallback=pearson_fallback,
        robust=robust,
        quick=quick,
        cosine=cosine,
        missing=missing,
        min_periods=min_periods,
    )
    return _matrix(measure, X, Y, dtype, out, Run.start(n_threads, verbose))


def _matrix(measure: Correlation, X: Any, Y: Any, dtype: Any, out: Any, run: Run) -> Any:
    dtype = float_dtype(dtype)
    x, y = read_sides(measure, X, Y)
    shape = x.n_columns, (y or x).n_columns
    if out is None:
        values = allocate(shape, dtype, TOO_LARGE, layout_for(x, y))
    else:
        values = _check_out(out, x, y or x, dtype)
    tiling = Tiling(measure, x, y, run, dtype)
    tiling.fill(values, measure.name)
    tiling.warn()
    return label_matrix(values, x, y)


def _check_out(out: Any, x: Table, y: Table, dtype: np.dtype) -> np.ndarray:
    """Return `out` with two dimensions."""
    shape = x.shape[1:] + y.shape[1:]
    if not isinstance(out, np.ndarray) or (out.shape, out.dtype) != (shape, dtype):
        found = f"{out.dtype} {out.shape}" if isinstance(out, np.ndarray) else type(out).__name__
        raise InputError(
            f"out must be an array of shape {shape} and of that dtype, {dtype}; got {found}."
        )
    if not out.flags.writeable:
        raise InputError("out is read-only. Open a memory map with mode='w+' or 'r+'.")
    if any(np.shares_memory(out, table.values) for table in (x, y)):
        raise InputError("out shares memory with the input. Pass another array.")
    return out if out.ndim == 2 else out.reshape(x.n_columns, y.n_columns)
