"""Sphinx's settings. The source folder is the project's root, and the README is the front page."""

import re
from typing import Any

import eh_gym

project, release = "eh-gym", eh_gym.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["*.md", "docs/*.md", "docs/*.rst"]
html_theme, html_title, html_show_copyright = "furo", f"eh-gym {release}", False
myst_heading_anchors = 3
autodoc_typehints, autodoc_member_order = "none", "bysource"
autodoc_default_options = {"members": True}
autodoc_inherit_docstrings = False
napoleon_use_ivar = True
default_role = "literal"


def add_contents(app: Any, page: str, source: list[str]) -> None:
    """The sidebar follows the README's table of pages, so the Markdown needs no directive."""
    if page == root_doc:
        pages = re.findall(r"^\| \[.*\]\((\S+)\.md\)", source[0], re.M)
        source[0] += "\n".join(["\n```{toctree}", ":hidden:", *pages, "docs/reference", "```"])


def setup(app: Any) -> None:
    app.connect("source-read", add_contents)
