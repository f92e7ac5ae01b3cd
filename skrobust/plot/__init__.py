"""Pictures of trees, correlation matrices and discordant pairs. They need matplotlib."""

from importlib.util import find_spec as _find_spec

if _find_spec("matplotlib") is None:
    raise ModuleNotFoundError(
        "skrobust.plot needs matplotlib. Install the extra with `pip install '.[plot]'` in "
        "skrobust's source folder, or run `pip install matplotlib`.",
        name="matplotlib",
    )

from ._dendrogram import dendrogram
from ._discordance import discordance
from ._heatmap import heatmap

__all__ = ["dendrogram", "discordance", "heatmap"]
