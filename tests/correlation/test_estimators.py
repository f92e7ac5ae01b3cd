import numpy as np
import pandas as pd
import pytest
from scipy.stats import ConstantInputWarning
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from support import N, assert_close, degenerate_columns_allowed, dirty

from skrobust import BicorTransformer, PearsonMissing, bicor, cor

PAIRED = pytest.mark.parametrize(
    ("Estimator", "function", "options"),
    [
        (PearsonMissing, cor, {}),
        (PearsonMissing, cor, {"cosine": True}),
        (BicorTransformer, bicor, {}),
        (BicorTransformer, bicor, {"max_p_outliers": 0.05}),
        (BicorTransformer, bicor, {"cosine": True}),
        (BicorTransformer, bicor, {"pearson_fallback": "all"}),
    ],
)


@PAIRED
def test_correlation_is_that_of_the_function(Estimator, function, options, rng):
    X, options = dirty(rng), options | {"quick": 0.1, "min_periods": 32}
    assert_close(Estimator(**options).fit(X).correlation_, function(X, **options))


@PAIRED
@pytest.mark.parametrize("offset", [0, 2.0**52])
def test_transformed_columns_multiply_to_the_quick_correlation(
    Estimator, function, options, offset, rng
):
    X = np.round(50 * dirty(rng)) + offset
    X[:30, 0] = offset
    with degenerate_columns_allowed():
        Z = Estimator(**options).fit_transform(X)
        assert_close(Z.T @ Z / len(X), function(X, quick=1, **options))
    assert not Z[np.isnan(X)].any()


def test_pearson_equals_standard_scaler_on_complete_data(rng):
    X, new = dirty(rng, gaps=0), dirty(rng, gaps=0)
    ours, theirs = PearsonMissing().fit(X), StandardScaler().fit(X)
    assert_close(ours.transform(new), theirs.transform(new))
    assert_close([ours.location_, ours.scale_], [theirs.mean_, theirs.scale_])


def test_bicor_sends_a_far_outlier_to_zero(rng):
    X = dirty(rng, p=2)
    model = BicorTransformer().fit(X)
    assert_close(model.location_, np.nanmedian(X, axis=0))
    assert_close(model.transform([[1e300, N]]), [[0, 0]])


@pytest.mark.parametrize("Estimator", [PearsonMissing, BicorTransformer])
def test_undefined_columns_transform_to_zero(Estimator):
    with pytest.warns(ConstantInputWarning):
        model = Estimator().fit([[1, N], [1, N], [1, N]])
    assert_close(model.transform([[5, 5]]), [[0, 0]])


def test_r_spelling_takes_the_place_of_max_p_outliers(rng):
    X = dirty(rng)
    model = BicorTransformer(max_p_outliers=0.3, maxPOutliers=0.02).fit(X)
    assert_close(model.correlation_, bicor(X, max_p_outliers=0.02))
    with pytest.raises(ValueError, match="maxPOutliers"):
        BicorTransformer(maxPOutliers=0).fit(X)


def test_score_follows_its_definition(rng, narrow_tiles):
    X, held_out = dirty(rng), dirty(rng)
    X[20:, 0] = X[:20, 1] = held_out[:, 2] = N
    model = BicorTransformer().fit(X)
    implied = 2 * np.sin(np.pi / 6 * pd.DataFrame(held_out).corr("spearman").to_numpy())
    errors = (np.nan_to_num(model.correlation_) - implied)[np.triu_indices(8, 1)]
    assert_close(model.score(held_out), -np.nanmean(errors**2))


def test_score_needs_the_matrix_even_after_a_fit_that_had_one(rng):
    X = dirty(rng)
    model = PearsonMissing().fit(X).set_params(store_correlation=False).fit(X)
    with pytest.raises(ValueError, match="store_correlation"):
        model.score(X)


def test_grid_search_on_ozone(real_data):
    X, y = real_data("ozone").drop(columns="ozone_day"), real_data("ozone")["ozone_day"]
    grid = {"maxPOutliers": [0.01, 1.0], "quick": [0.0, 1.0]}
    pipeline = make_pipeline(BicorTransformer(), LogisticRegression(max_iter=2000))
    nested = {f"bicortransformer__{name}": values for name, values in grid.items()}
    with degenerate_columns_allowed():
        alone = GridSearchCV(BicorTransformer(), grid, n_jobs=2, error_score="raise").fit(X)
        search = GridSearchCV(pipeline, nested, scoring="roc_auc", n_jobs=2, error_score="raise")
        search.fit(X, y)
    assert len(set(alone.cv_results_["mean_test_score"])) == 4
    assert search.best_score_ > 0.8
