"""How `make docs` builds the manual."""

from router import __version__

project, release = "Bellroute", __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme_options = {"page_width": "1150px", "body_max_width": "none"}
html_show_copyright = False
myst_heading_anchors = 3
default_role = "literal"
napoleon_use_ivar = True
autodoc_typehints = "none"
autodoc_default_options = {"members": True}
toc_object_entries = False
