"""Sphinx's settings. The source folder is the project's root, and the README is the front page."""

import re
import sys
from pathlib import Path
from typing import Any

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx.ext.napoleon import Config, GoogleDocstring
from sphinx.util import logging

import eh_gym

HERE = Path(__file__).parent
sys.path.append(str(HERE))

project, release = "eh-gym", eh_gym.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary"]
root_doc = "README"
include_patterns = ["*.md", "docs/*.md", "docs/*.rst", "docs/generated/*.rst"]
templates_path = [str(HERE / "templates")]
html_static_path, html_css_files = ["static"], ["site.css"]
html_theme, html_title, html_show_copyright = "furo", f"eh-gym {release}", False
html_math_renderer = "mathml"
myst_heading_anchors, myst_enable_extensions = 3, ["dollarmath"]
autodoc_typehints, autodoc_member_order = "none", "bysource"
autodoc_default_options = {"members": True}
autodoc_inherit_docstrings = False
# On a disk that ignores case, these pages would overwrite those of the functions of the same name.
autosummary_filename_map = {
    f"eh_gym.{name}": f"eh_gym.{name}-class" for name in ("Bounds", "Replay", "Score")
}
default_role = "literal"


def add_sidebar(app: Any, page: str, source: list[str]) -> None:
    """A group for each row of the README's table of pages, so the Markdown needs no directive."""
    if page == root_doc:
        table = source[0].partition("## Manual")[2]
        for group, links in re.findall(r"^\| (.+) \| (\[.*)", table, re.M):
            pages = re.findall(r"\]\((\S+)\.\w+\)", links)
            source[0] += "\n".join(
                ["\n```{toctree}", ":hidden:", f":caption: {group}", *pages, "```"]
            )


def convert_docstring(app: Any, kind: str, name: str, _: Any, __: Any, lines: list[str]) -> None:
    """From Google's style, by Napoleon.

    As an extension, it would take whatever precedes a colon for a type. Ours are annotations.
    """
    if kind in ("attribute", "data", "property"):
        return
    if "Returns:" in lines:
        first = lines.index("Returns:") + 1
        lines[first] = f"    : {lines[first].lstrip()}"  # An empty type.
    lines[:] = GoogleDocstring(lines, Config(napoleon_use_ivar=True)).lines()


def reject_types(app: Any, page: nodes.document) -> None:
    """Any that is shown was misread from a docstring."""
    for field in page.findall(nodes.field_name):
        if field.astext() in ("Type", "Return type"):
            logging.getLogger(__name__).warning("Words were taken for a type.", location=field)


def write_mathml(writer: Any, node: nodes.Element) -> None:
    """Browsers typeset MathML themselves, so the site needs no script and no network."""
    is_block = isinstance(node, nodes.math_block)
    mathml = tex2mathml(node.astext(), as_block=is_block)
    writer.body.append(f'<div class="math-wrapper">{mathml}</div>' if is_block else mathml)
    raise nodes.SkipNode


def setup(app: Any) -> None:
    from command_tables import Commands

    app.add_directive("commands", Commands)
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
    app.connect("source-read", add_sidebar)
    app.connect("autodoc-process-docstring", convert_docstring)
    app.connect("doctree-read", reject_types)
