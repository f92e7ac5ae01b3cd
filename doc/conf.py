"""Sphinx's settings. Build with `sphinx-build -W doc doc/_build`; it needs no network."""

import re
from typing import Any

from sphinx.application import Sphinx

import skrobust

project, release = "skrobust", skrobust.__version__
author = copyright = "The skrobust developers"

extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build", "_templates"]
templates_path = ["_templates"]
html_theme = "furo"
html_title = f"skrobust {release}"

default_role = "py:obj"
myst_heading_anchors = 3
autodoc_typehints = "none"
numpydoc_show_class_members = False

sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "ignore_pattern": r"quickstart\.py|benchmarks",
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": False,
    "write_computation_times": False,
    "capture_repr": (),
}


def skip_foreign_methods(app: Sphinx, what: str, name: str, member: Any, *rest: Any) -> bool | None:
    """Leave out the methods of scikit-learn, whose docstrings link into its own manual."""
    return True if (getattr(member, "__module__", None) or "").startswith("sklearn") else None


def link_to_gallery(app: Sphinx, page: str, source: list[str]) -> None:
    """Send a link to an example's script, which works on a git host, to its page instead."""
    source[0] = re.sub(r"\(\.\./examples/(plot_\w+)\.py\)", r"(gallery/\1.rst)", source[0])


def setup(app: Sphinx) -> None:
    """Connect the hooks."""
    app.connect("autodoc-skip-member", skip_foreign_methods)
    app.connect("source-read", link_to_gallery)
