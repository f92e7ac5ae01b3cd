"""
Does robust selection pay?
==========================

Ten of 200 columns carry the target, and each has two near copies. Four selectors choose ten
columns for the same model, on clean data and with 2% of the cells made wild. The model's inputs
are always scaled robustly, so only the choice of columns differs.

Robust scores alone gain next to nothing here: like ``f_regression``, they spend the ten places on
copies of the best few columns. Removing that redundancy more than doubles R², and with a robust
measure it does so on the contaminated data too.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.feature_selection import SelectKBest, f_regression
from sklearn.linear_model import Ridge
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

from skrobust import BicorTransformer, DropCorrelated, SelectByCorrelation

rng = np.random.default_rng(0)
clean = rng.normal(size=(400, 200))
y = clean[:, :10].sum(axis=1) + rng.normal(size=400)
clean[:, 10:30] = np.tile(clean[:, :10], 2) + 0.2 * rng.normal(size=(400, 20))
contaminated = np.where(rng.random(clean.shape) < 0.02, 50 * rng.normal(size=clean.shape), clean)

selectors = {
    "f_regression": [SelectKBest(f_regression, k=10)],
    "SelectByCorrelation": [SelectByCorrelation(10)],
    "with mRMR": [SelectByCorrelation(10, strategy="mrmr")],
    "after DropCorrelated": [DropCorrelated(0.8, correlation="bicor"), SelectByCorrelation(10)],
}
scores = {}
for data, X in {"clean": clean, "contaminated": contaminated}.items():
    for name, steps in selectors.items():
        model = make_pipeline(*steps, BicorTransformer(), Ridge())
        scores[data, name] = cross_val_score(model, X, y).mean()
        print(f"{data:13} {name:21} R² = {scores[data, name]:.2f}")

figure, axes = plt.subplots(1, 2, sharex=True, sharey=True, figsize=(8, 2.5), layout="constrained")
for ax, data in zip(axes, ["clean", "contaminated"], strict=True):
    ax.barh(list(selectors), [scores[data, name] for name in selectors])
    ax.set(title=data, xlabel="Cross-validated R²")

if __name__ == "__main__":
    plt.show()
