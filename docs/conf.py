"""The manual as a site. Its root is the repository's, so that the same links work in both."""

from pathlib import Path

import bayesalt

project, release = "bayesalt", bayesalt.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc, include_patterns = "docs/index", ["docs/*.md", "notebooks/*.ipynb"]
html_theme, html_show_copyright = "furo", False
myst_heading_anchors = 3
nb_execution_mode = "off"  # The notebooks hold their outputs, and the tests run them again.
default_role = "py:obj"
autodoc_typehints, autodoc_member_order = "none", "groupwise"
autodoc_default_options = {"members": True, "inherited-members": "BaseException, tuple"}
napoleon_use_ivar = True


def _front_door(app, error):
    if not error:
        page = '<!doctype html><meta http-equiv="refresh" content="0; url=docs/index.html">'
        Path(app.outdir, "index.html").write_text(page)


def setup(app):
    app.connect("build-finished", _front_door)
