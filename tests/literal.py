"""Slow, literal definitions of the measures, which share no code with skrobust."""

import functools

import numpy as np
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.stats import chi2, kendalltau, rankdata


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


def bend_vector(x):
    centred = x - np.median(x)
    bend = np.sort(np.abs(centred))[int(0.8 * len(x)) - 1]
    if bend == 0:
        return np.full_like(x, np.nan)
    low, high = centred < -bend, centred > bend
    location = (x[~low & ~high].sum() + bend * (high.sum() - low.sum())) / (~low & ~high).sum()
    return unit(np.clip((x - location) / bend, -1, 1))


def vector_on(rows, x, vector):
    result = np.zeros(len(x))
    result[rows] = vector(x[rows]) if rows.any() else np.nan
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


def weighted(X, weights, cosine=False, **options):
    def vector(x, w):
        def on_rows(positions):
            rows = positions.astype(int)
            counted = x[rows][w[rows] > 0]
            if cosine:
                return unit(w[rows] * x[rows])
            if not len(counted) or np.ptp(counted) == 0:
                return np.full(len(rows), np.nan)
            return unit(w[rows] * (x[rows] - np.average(x[rows], weights=w[rows])))

        return on_rows

    positions = np.where(np.isnan(X + weights), np.nan, np.arange(len(X))[:, None])
    vectors = [vector(x, w) for x, w in zip(X.T, weights.T, strict=True)]
    return matrix(positions, positions, vectors, vectors, **options)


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


def percentage_bend(X, Y=None, **options):
    Y = X if Y is None else Y
    return matrix(X, Y, [bend_vector] * X.shape[1], [bend_vector] * Y.shape[1], **options)


def on_shared_rows(function, X, Y=None, min_periods=2):
    def one(x, y):
        rows = ~np.isnan(x + y)
        if rows.sum() < min_periods or np.ptp(x[rows]) == 0 or np.ptp(y[rows]) == 0:
            return np.nan
        return function(x[rows], y[rows])

    return np.array([[one(x, y) for y in (X if Y is None else Y).T] for x in X.T])


def kendall(X, Y=None, **options):
    return on_shared_rows(lambda x, y: kendalltau(x, y).statistic, X, Y, **options)


def rho(d, c):
    return 1 - (1 - np.minimum(d / c, 1) ** 2) ** 3


@functools.cache
def biwt_constant(breakdown):
    def mean_rho(c):
        return quad(lambda s: rho(np.sqrt(s), c) * chi2.pdf(s, 2), 0, c * c)[0] + chi2.sf(c * c, 2)

    return brentq(lambda c: mean_rho(c) - breakdown, 1, 30)


def biwt_pair(x, y, breakdown=0.2, tol=1e-5):
    """Return the correlation, the location, the scatter and the weights."""
    points, c = np.column_stack([x, y]), biwt_constant(breakdown)
    location = np.median(points, axis=0)
    shape, last = np.diag([(mad(v) or v.std(ddof=1)) ** 2 for v in (x, y)]), np.inf
    for _ in range(1000):
        offsets = points - location
        d = np.sqrt((offsets @ np.linalg.inv(shape) * offsets).sum(axis=1))
        k = brentq(lambda k, d=d: rho(d / k, c).mean() - breakdown, 1e-9, 1e9)
        d /= k
        w = bisquare(d / c)
        if np.abs(d - last).max() <= tol:
            break
        location, last = w @ points / w.sum(), d
        shape = (w * (points - location).T) @ (points - location) / (w @ d**2)
    return shape[0, 1] / np.sqrt(shape[0, 0] * shape[1, 1]), location, k**2 * shape, w


def biwt(X, Y=None, *, min_periods=2, **options):
    def one(x, y):
        return 1.0 if np.array_equal(x, y) else biwt_pair(x, y, **options)[0]

    return on_shared_rows(one, X, Y, min_periods)
