"""
Which measure survives which data?
==================================

After the simulation of Hardin, Mitani, Hicks and VanKoten (2007): pairs of variables with a known
correlation are drawn from five distributions, and estimated by four measures. *Slash* is a normal
pair divided by a uniform number. *One-wild* is normal but for one unrelated point with ten times
the spread. Efficiency is the least variance that any of the measures has, over this one's.

Pearson is best on normal data and worst on heavy tails, and Spearman is best on the skewed
lognormal. Biwt keeps about nine tenths of Pearson's efficiency on normal data, and alone is unmoved
by the wild point.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

from skrobust import biwt, cor

N_SAMPLES, N_PAIRS, BATCH = 25, 1000, 50
METHODS = ["pearson", "spearman", "percentage_bend", "biwt"]
SHAPES = ["normal", "lognormal", "beta(2,2)", "slash", "one-wild"]
CORRELATIONS = [0.5, 0.7, 0.9]
rng = np.random.default_rng(2007)


def draw(shape, rho):
    """Return x and y, each with a column for every pair."""
    z = rng.multivariate_normal([0, 0], [[1, rho], [rho, 1]], (N_PAIRS, N_SAMPLES)).T
    if shape == "one-wild":
        z[:, 0] = 10 * rng.normal(size=(2, N_PAIRS))
    if shape == "slash":
        return z / rng.random((N_SAMPLES, N_PAIRS))
    if shape == "beta(2,2)":
        return stats.beta(2, 2).ppf(stats.norm.cdf(z))
    return np.exp(z) if shape == "lognormal" else z


def paired(x, y, method):
    """Correlate each column of x with the same column of y."""
    options = {"method": method} if method != "biwt" else {"max_iter": 10_000}
    function = biwt if method == "biwt" else cor
    batches = zip(np.hsplit(x, N_PAIRS // BATCH), np.hsplit(y, N_PAIRS // BATCH), strict=True)
    return np.concatenate([function(a, b, **options).diagonal() for a, b in batches])


estimates, mean, efficiency = {}, {}, {}
print(f"{'mean (spread) efficiency':25}", *(f"{method:18}" for method in METHODS))
for shape in SHAPES:
    for rho in CORRELATIONS:
        x, y = draw(shape, rho)
        found = {method: paired(x, y, method) for method in METHODS}
        least = min(r.var() for r in found.values())
        for method, r in found.items():
            key = shape, rho, method
            estimates[key], mean[key], efficiency[key] = r, r.mean(), least / r.var()
        cells = (f"{r.mean():.2f} ({r.std():.2f}) {least / r.var():.2f}  " for r in found.values())
        print(f"{shape:10} {rho:<14}", *cells)

figure, axes = plt.subplots(
    1, len(SHAPES), sharex=True, sharey=True, figsize=(11, 3), layout="constrained"
)
for ax, shape in zip(axes, SHAPES, strict=True):
    samples = [estimates[shape, 0.9, method] for method in METHODS]
    ax.boxplot(samples, manage_ticks=False, orientation="horizontal", showfliers=False)
    ax.axvline(0.9, color="tab:red", linewidth=1)
    ax.set_title(shape)
axes[0].set_yticks(range(1, len(METHODS) + 1), METHODS)
figure.supxlabel("Estimates of a correlation of 0.9, from 25 samples")

if __name__ == "__main__":
    plt.show()
