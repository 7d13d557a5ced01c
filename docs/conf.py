"""The settings of the manual's site, which `make site` builds with Sphinx."""

from html import escape

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

from thtlaplace.version import VERSION

project, release, author = "thtlaplace", VERSION, "The thtlaplace contributors"
copyright = "the thtlaplace contributors, under the MIT licence"
extensions = ["myst_parser"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
html_theme, html_title = "furo", f"thtlaplace {VERSION}"
html_static_path, html_css_files = ["style"], ["manual.css"]
smartquotes = False  # quoted values must be fit to paste
html_show_sourcelink = html_copy_source = False
html_math_renderer = "mathml"  # browsers set it themselves, so the site needs no network


def _inline(translator: HTML5Translator, node: nodes.math) -> None:
    translator.body.append(convert(node.astext()))
    raise nodes.SkipNode


def _displayed(translator: HTML5Translator, node: nodes.math_block) -> None:
    formula = convert(node.astext().strip(), display="block")
    translator.body.append(f'<div class="formula" title="{escape(node.astext())}">{formula}</div>')
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (_inline, None), (_displayed, None))
