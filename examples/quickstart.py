"""A first look: damage real data, and see which correlation survives."""

import numpy as np
from sklearn.datasets import load_breast_cancer
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import adjusted_rand_score
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline

import skrobust
from skrobust import BicorTransformer, FastAgglomerative, PearsonMissing, bicor, cor

data = load_breast_cancer()
clean, y, names = data.data, data.target, data.feature_names

rng = np.random.default_rng(0)
X = clean.copy()
X[rng.random(X.shape) < 0.02] *= 100
X[rng.random(X.shape) < 0.10] = np.nan
print(f"Breast cancer data, {X.shape[0]} x {X.shape[1]}: 2% of cells made 100 times too large,")
print("and 10% removed.\n")

print(f"Correlation of {names[0]} with {names[2]}, and the mean change over all pairs:")
for name, function in {"Pearson": cor, "bicor": bicor}.items():
    before, after = function(clean), function(X)
    change = np.abs(after - before)[np.triu_indices(len(names), 1)].mean()
    print(f"  {name:8} moves by {change:.3f}   clean {before[0, 2]:.2f}, damaged {after[0, 2]:.2f}")

grid = {"maxPOutliers": [0.01, 0.05, 1.0], "quick": [0.0, 0.1, 1.0]}
search = GridSearchCV(BicorTransformer(), grid).fit(X)
print(f"\nBest at predicting held-out correlations: {search.best_params_}")

print("\nAccuracy of a classifier on the damaged data, after:")
for scaler in PearsonMissing(), BicorTransformer(**search.best_params_):
    accuracy = cross_val_score(make_pipeline(scaler, LogisticRegression()), X, y).mean()
    print(f"  {type(scaler).__name__:17} {accuracy:.3f}")

print("\nFive clusters of variables, and their agreement with those of the clean data (1 is full):")
for metric in "pearson", "bicor":
    model = FastAgglomerative(5, metric=metric)
    expected, labels = model.fit_predict(clean.T), model.fit_predict(X.T)
    print(f"  {metric:8} {adjusted_rand_score(expected, labels):.2f}")
for label in range(5):
    members = names[labels == label]
    print(f"    {len(members):2} variables: {', '.join(members[:3])}")

print()
skrobust.show_versions()
