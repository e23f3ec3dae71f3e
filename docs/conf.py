"""The manual's site: `sphinx-build -W docs site`. It fetches nothing, and works offline."""

from typing import Any

import latex2mathml.converter
from docutils import nodes

import pydpfa

project, release = "pydpfa", pydpfa.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
default_role = "code"
smartquotes = False  # It would turn the two hyphens of an option into a dash.
highlight_language = "pycon"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_ivar = True
html_theme, html_title = "furo", f"pydpfa {release}"
html_static_path, html_css_files = ["style"], ["manual.css"]
html_show_copyright = False
html_math_renderer = "mathml"


def write_equation(writer: Any, node: nodes.Element) -> None:
    """Browsers draw MathML themselves, so the site needs no script for its equations."""
    is_block = isinstance(node, nodes.math_block)
    math = latex2mathml.converter.convert(node.astext(), display="block" if is_block else "inline")
    writer.body.append(f'<div class="math">{math}</div>' if is_block else math)
    raise nodes.SkipNode


def setup(app: Any) -> dict[str, bool]:
    app.add_html_math_renderer("mathml", (write_equation, None), (write_equation, None))
    return {"parallel_read_safe": True}
