"""Sphinx's settings: sphinx-build -W docs site."""

import bootmetrics

project, release = "bootmetrics", bootmetrics.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_title, html_show_copyright = "furo", "bootmetrics", False
myst_heading_anchors = 2
add_module_names = False
autodoc_typehints = "none"
autodoc_default_options = {"members": True, "inherited-members": True}
napoleon_use_ivar, napoleon_use_param = True, False
toc_object_entries_show_parents = "hide"
html_static_path, html_css_files = ["site.css"], ["site.css"]
