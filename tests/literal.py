"""Slow, literal definitions of the measures, which share no code with skrobust."""

import numpy as np
from scipy.stats import rankdata


def bisquare(u):
    return np.where(np.abs(u) < 1, (1 - np.clip(u, -1, 1) ** 2) ** 2, 0)


def mad(x):
    return np.median(np.abs(x - np.median(x)))


def unit(v):
    return v / np.linalg.norm(v) if v.any() else np.full_like(v, np.nan)


def cap_tails(u, p, limit):
    if p >= 0.5:
        return u
    low, high = np.quantile(u, [p, 1 - p])
    return u * limit / np.where(u < 0, max(-low, limit), max(high, limit))


def pearson_vector(x, cosine=False):
    if cosine:
        return unit(x)
    return unit((x - x.mean()) * (np.ptp(x) > 0))


def spearman_vector(x):
    return pearson_vector(rankdata(x))


def bicor_vector(x, max_p_outliers=1, cosine=False, fallback=True):
    if mad(x) == 0:
        return pearson_vector(x, cosine) if fallback else np.full_like(x, np.nan)
    centred = x - np.median(x)
    u = cap_tails(centred / (9 * mad(x)), max_p_outliers, 0.5)
    return unit((x if cosine else centred) * bisquare(u))


def vector_on(rows, x, vector):
    result = np.zeros(len(x))
    result[rows] = vector(x[rows])
    return result


def pair(x, y, x_vector, y_vector, *, quick=0, min_periods=2, by_side=False):
    has_x, has_y = ~np.isnan(x), ~np.isnan(y)
    shared = has_x & has_y
    if shared.sum() < min_periods:
        return np.nan
    own_x, own_y = vector_on(has_x, x, x_vector), vector_on(has_y, y, y_vector)
    if np.isnan(own_x + own_y).any():
        return np.nan
    d = int(quick * len(x))
    if by_side:
        redo_x, redo_y = (has_x & ~has_y).sum() > d, (has_y & ~has_x).sum() > d
    else:
        redo_x = redo_y = max((~has_x).sum(), (~has_y).sum()) > d
    a = vector_on(shared, x, x_vector) if redo_x else own_x
    b = vector_on(shared, y, y_vector) if redo_y else own_y
    return a @ b


def matrix(X, Y, x_vectors, y_vectors, **options):
    return np.array(
        [
            [pair(x, y, f, g, **options) for y, g in zip(Y.T, y_vectors, strict=True)]
            for x, f in zip(X.T, x_vectors, strict=True)
        ]
    )


def on_side(option, side):
    return option is True or option == side


def cor(X, Y=None, *, cosine=False, **options):
    Y = X if Y is None else Y
    x_vectors = [lambda x: pearson_vector(x, on_side(cosine, "x"))] * X.shape[1]
    y_vectors = [lambda y: pearson_vector(y, on_side(cosine, "y"))] * Y.shape[1]
    return matrix(X, Y, x_vectors, y_vectors, **options)


def spearman(X, Y=None, **options):
    Y = X if Y is None else Y
    return matrix(X, Y, [spearman_vector] * X.shape[1], [spearman_vector] * Y.shape[1], **options)


def bicor(
    X,
    Y=None,
    *,
    max_p_outliers=1,
    pearson_fallback="individual",
    robust=True,
    cosine=False,
    **options,
):
    def vectors(table, side):
        def biweight(x):
            fallback = pearson_fallback != "none"
            return bicor_vector(x, max_p_outliers, on_side(cosine, side), fallback)

        def pearson(x):
            return pearson_vector(x, on_side(cosine, side))

        own = [x[~np.isnan(x)] for x in table.T]
        zero_mad = [len(x) > 0 and mad(x) == 0 for x in own]
        if not on_side(robust, side) or (pearson_fallback == "all" and any(zero_mad)):
            return [pearson] * len(own)
        return [biweight] * len(own)

    Y = X if Y is None else Y
    return matrix(X, Y, vectors(X, "x"), vectors(Y, "y"), by_side=True, **options)
