"""Write this release's pickles, which every later release must open.

Run it once for each release, on the oldest dependencies that pyproject.toml admits: newer NumPy and
scikit-learn read what older ones wrote, but not always the other way round.

    python -P tests/pickles/make_pickles.py

Each file holds (the object, {attribute: value}, {method: (arguments, options, result)}).
"""

import pickle
from pathlib import Path

import numpy as np
from sklearn.pipeline import make_pipeline

import skrobust as sk

rng = np.random.default_rng(0)
table = rng.normal(size=(30, 2)).repeat([4, 3], axis=1) + 0.25 * rng.normal(size=(30, 7))
table = np.column_stack([table, rng.normal(size=30)])
table[np.eye(30, 8, dtype=bool) | np.eye(30, 8, -24, dtype=bool)] = np.nan
X, NEW, y, AGE = table[:24], table[24:], np.arange(24) % 2, rng.normal(size=30)


def estimators():
    configured = sk.BicorTransformer(max_p_outliers=0.1)
    return {
        "PearsonMissing": sk.PearsonMissing(),
        "BicorTransformer": sk.BicorTransformer(maxPOutliers=0.1),
        "BiwtCorrelation": sk.BiwtCorrelation(),
        "ModifiedBisquareWeights": sk.ModifiedBisquareWeights(default_weight=0.5),
        "FastAgglomerative": sk.FastAgglomerative(metric=configured),
        "CorrelationModules": sk.CorrelationModules(correlation=configured, keep_unassigned=True),
        "SelectByCorrelation": sk.SelectByCorrelation(3, correlation=configured),
        "DropCorrelated": sk.DropCorrelated(),
        "Pipeline": make_pipeline(
            sk.DropCorrelated(0.95),
            sk.SelectByCorrelation(4),
            sk.CorrelationModules(2, correlation=configured),
            sk.ModifiedBisquareWeights(),
            sk.PearsonMissing(),
            sk.BicorTransformer(),
        ),
    }


def record(thing, attributes, calls):
    results = {
        method: (arguments, options, getattr(thing, method)(*arguments, **options))
        for method, (arguments, options) in calls.items()
        if hasattr(thing, method)
    }
    return thing, {name: getattr(thing, name) for name in attributes}, results


def record_fitted(model, **options):
    calls = {"transform": ([NEW], options), "score": ([NEW], {}), "get_feature_names_out": ([], {})}
    return record(model, [name for name in vars(model) if name.endswith("_")], calls)


def records():
    fitted = {name: record_fitted(model.fit(X, y)) for name, model in estimators().items()}
    adjusted = sk.ModifiedBisquareWeights().fit(X, covariates=AGE[:24])
    pairs, flagged = sk.top_pairs(X, n=3), sk.flag_discordant_pairs(X, min_difference=0)
    stability = sk.module_stability(sk.CorrelationModules(), X, n_resamples=2)
    return fitted | {
        "covariates": record_fitted(adjusted, covariates=AGE[24:]),
        "Pairs": record(pairs, ["i", "j", "value"], {"__len__": ([], {})}),
        "DiscordantPairs": record(flagged, ["i", "j", "pearson", "robust", "counts"], {}),
        "BiwtEstimate": record(sk.biwt_estimate(*X.T[:2]), ["correlation", "weights"], {}),
        "ModuleStability": record(stability, ["labels", "module_jaccard"], {}),
        "CorrelationTest": record(sk.correlation_test(X), [], {"adjusted_pvalue": ([], {})}),
    }


if __name__ == "__main__":
    folder = Path(__file__).parent / sk.__version__
    folder.mkdir(exist_ok=True)
    for name, contents in records().items():
        (folder / f"{name}.pkl").write_bytes(pickle.dumps(contents, protocol=5))
