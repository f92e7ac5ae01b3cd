import literal
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import N, assert_close, degenerate_columns_allowed

from skrobust import cor
from skrobust._correlation.methods import MEASURES

DEFINITIONS = {
    "pearson": literal.cor,
    "bicor": literal.bicor,
    "spearman": literal.spearman,
    "kendall": literal.kendall,
    "percentage_bend": literal.percentage_bend,
}


@st.composite
def tables(draw):
    """Whole numbers, so that shifting and doubling are exact, with any share of ties and gaps."""
    rng = np.random.default_rng(draw(st.integers(0, 10_000)))
    shape = draw(st.sampled_from([1, 2, 3, 7, 8, 9, 24, 65, 300])), draw(st.integers(2, 6))
    X = np.round(draw(st.sampled_from([0.4, 3, 1000])) * rng.standard_t(2, shape))
    X[rng.random(shape) < rng.random(shape[1]) * draw(st.sampled_from([0, 0.2, 1]))] = N
    return X


@pytest.mark.parametrize("method", DEFINITIONS)
@given(X=tables())
def test_any_pattern_of_gaps_follows_the_definition(method, X):
    with degenerate_columns_allowed():
        assert_close(cor(X, method=method), DEFINITIONS[method](X))


@pytest.mark.parametrize("method", MEASURES)
@given(X=tables())
def test_invariances(method, X):
    original, tolerance = X.copy(), 1e-9 if method == "biwt" else 1e-12
    with degenerate_columns_allowed(), pytest.MonkeyPatch.context() as patch:
        r = cor(X, method=method)
        np.testing.assert_array_equal(X, original)
        np.testing.assert_array_equal(r, r.T)
        assert not (np.abs(r) > 1).any()
        assert set(r.diagonal()[~np.isnan(r.diagonal())]) <= {1}
        assert_close(cor(4 * X[::-1] + 1000, method=method), r, tolerance)
        assert_close(cor(X[:, :1], -X[:, 1:], method=method), -r[:1, 1:], tolerance)
        patch.setattr("skrobust._base.tiles.MAX_WIDTH", 2)
        patch.setattr("skrobust._base.run.MIN_NANOSECONDS_FOR_THREADS", 0)
        assert_close(cor(X, method=method), r, tolerance)
