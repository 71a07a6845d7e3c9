"""Sphinx settings: the guides in this folder, and a reference made from the docstrings."""

import hullcert

project = "hullcert"
release = hullcert.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
templates_path = ["_templates"]
myst_heading_anchors = 3
default_role = "py:obj"

autodoc_typehints = "none"  # each docstring gives the types in words
autodoc_member_order = "groupwise"
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_rtype = False

html_theme = "furo"
html_title = f"hullcert {release}"
html_show_copyright = False
html_static_path = ["_static"]
html_css_files = ["wrap.css"]
