"""The data that the benchmarks run on."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
from peers import MissingError
from scipy.spatial.distance import pdist


def noise(n: int, p: int, gaps: float = 0) -> np.ndarray:
    """Return standard normals, with gaps scattered at random."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((n, p))
    if gaps:
        X[rng.random((n, p)) < gaps] = np.nan
    return X


def modular(n: int, p: int) -> np.ndarray:
    """Return 20 modules of unequal size, with gaps as in liver_female: 0.5%, in 22% of columns."""
    rng = np.random.default_rng(1)
    factors = rng.standard_normal((n, 20))[:, (20 * rng.random(p) ** 2).astype(int)]
    X = factors * rng.uniform(0.3, 2, p) + noise(n, p)
    X[(rng.random((n, p)) < 0.005 / 0.22) & (rng.random(p) < 0.22)] = np.nan
    return X


def contaminated(n: int, p: int, gaps: float) -> np.ndarray:
    """Return 20 modules under heavy-tailed noise, with gaps scattered at random."""
    rng = np.random.default_rng(2)
    X = rng.standard_normal((n, 20))[:, rng.integers(20, size=p)] + rng.standard_t(4, (n, p))
    return np.where(rng.random((n, p)) < gaps, np.nan, X)


def mostly_zero(n: int, p: int) -> np.ndarray:
    """Return noise with 1% gaps, in which four fifths of the values are zero."""
    return noise(n, p, 0.01) * (np.random.default_rng(3).random((n, p)) < 0.2)


def wide(p: int) -> np.ndarray:
    """Return 80 rows with the spectrum of expression data, and groups of 100 near copies."""
    rng = np.random.default_rng(1)
    X = noise(80, p) / np.sqrt(np.arange(1, 81))[:, None]
    for start in range(0, 100 * (p // 2000), 100):
        first = X[:, [start]]
        X[:, start + 1 : start + 100] = first + 0.08 * first.std() * rng.standard_normal((80, 99))
    return np.ascontiguousarray(X[:, rng.permutation(p)])


def distances(n: int) -> np.ndarray:
    """Return the condensed distances of normal points in 20 dimensions."""
    return pdist(noise(n, 20))


def real(name: str) -> pd.DataFrame:
    """Return a data set from the folder that SKROBUST_DATA names."""
    path = Path(os.environ.get("SKROBUST_DATA", ""), f"{name}.csv.gz")
    if not path.exists():
        raise MissingError(f"{path.name} is not in SKROBUST_DATA")
    return pd.read_csv(path, index_col=0)
