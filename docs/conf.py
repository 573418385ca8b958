"""Sphinx's settings for `make docs`. The site asks for nothing from the network, and a broken link fails it."""

import sys
from importlib.metadata import version as installed
from pathlib import Path

sys.path.insert(0, str(Path(__file__).with_name("tools")))

project = html_title = "gridswarm"
release = installed("gridswarm")
extensions = ["myst_parser", "sphinx.ext.autodoc", "reference", "equations"]

myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_space = myst_dmath_allow_digits = False  # so that prices in $ stay text
myst_heading_anchors = 4
smartquotes = False  # it would turn a flag's two hyphens into a dash
highlight_language = "text"

autodoc_typehints = "none"
autodoc_member_order = "bysource"
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_math_renderer = "mathml"
html_static_path = ["tools/site.css"]
html_css_files = ["site.css"]
html_show_copyright = html_copy_source = False
html_show_search_summary = False  # browsers refuse to fetch the excerpts from a folder
