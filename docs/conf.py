"""How `make docs` builds the manual."""

from router import __version__

project, release = "Bellroute", __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_copybutton"]
html_theme, html_title = "furo", f"Bellroute {__version__}"
html_static_path, html_css_files = ["static"], ["manual.css"]
# From a console block, the button copies the commands without their prompts and output.
copybutton_exclude = ".linenos, .gp, .go"
html_show_copyright = False
myst_heading_anchors = 3
default_role = "literal"
napoleon_use_ivar = True
autodoc_typehints = "none"
autodoc_default_options = {"members": True}
toc_object_entries = False
