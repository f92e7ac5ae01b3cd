"""The time and the error of `quick`, against the exact result."""

from dataclasses import dataclass

import numpy as np
from inputs import contaminated
from peers import best_time
from report import seconds

import skrobust


@dataclass(frozen=True)
class Setting:
    method: str
    quick: float

    @property
    def name(self) -> str:
        return f"{self.method}, quick={self.quick:g}"


@dataclass(frozen=True)
class Price:
    setting: Setting
    time: float
    errors: np.ndarray
    is_met = True

    def cells(self) -> dict[str, str]:
        return {
            "Setting": self.setting.name,
            "Seconds": seconds(self.time),
            "Mean error": f"{self.errors.mean():.4f}",
            "Largest error": f"{self.errors.max():.4f}",
        }


SETTINGS = [
    Setting(method, quick)
    for method in ("pearson", "bicor", "spearman")
    for quick in (0, 0.01, 0.02, 0.05, 1)
]


def measure(setting: Setting) -> Price:
    X = contaminated(200, 1500, 0.02)
    time, r = best_time(lambda: skrobust.cor(X, method=setting.method, quick=setting.quick))
    errors = np.abs(r - skrobust.cor(X, method=setting.method))
    return Price(setting, time, errors[np.triu_indices(len(r), 1)])
